"""What `pmlmc run` shows in place of Snakemake's log, which goes to a file."""

import os
import select
import signal
import sys
import tempfile
import threading
import time
from contextlib import suppress
from typing import Self

from pmlmc.cache.files import cannot_write
from pmlmc.cache.keys import CACHE
from pmlmc.cli.progress import Progress
from pmlmc.jobs.run import Run

LOG = CACHE / "logs" / "run.log"

_REFRESH_SECONDS = 0.25
_LOG_LINES = 60  # that are shown of a failure for which no job gave a cause
_SCHEDULER = "pmlmc: job "  # begins a line that tells why a submitted job ended without a word
_NOTHING_TO_DO = "Nothing to be done"


class Display:
    """Diverts standard error, and shows the progress once Snakemake begins to run jobs.

    If it never does, as with `--dry-run` or `--lint`, all that it printed is shown in the end.
    """

    def __init__(self, is_verbose: bool) -> None:
        self._is_verbose, self.has_run, self._is_stopped = is_verbose, False, False
        self._screen = os.fdopen(os.dup(2), "w", buffering=1)
        self._log, self._notices = tempfile.TemporaryFile("a+b"), set[str]()  # noqa: SIM115
        self._progress: Progress | None = None
        self._signals, self._wake = os.pipe()
        self._watcher = threading.Thread(target=self._watch, daemon=True)

    def __enter__(self) -> Self:
        if not self._is_verbose:
            os.dup2(self._log.fileno(), 2)
        os.set_blocking(self._wake, False)
        signal.set_wakeup_fd(self._wake)  # which tells of signals, whoever handles them
        self._watcher.start()
        return self

    def begin(self, run: Run) -> None:
        """Start the run's log file and its progress. The run holds the results folder by now."""
        self._show_notices()
        self.has_run = True
        if self._is_verbose:
            return
        try:
            LOG.parent.mkdir(parents=True, exist_ok=True)
            LOG.unlink(missing_ok=True)
            LOG.write_text(self._logged(), "utf-8")
            self._log = LOG.open("a+b")
        except OSError as error:
            raise cannot_write(LOG, error) from None
        os.dup2(self._log.fileno(), 2)
        self._progress = Progress(run, self._screen)

    def __exit__(self, *_: object) -> None:
        os.write(self._wake, b"\0")
        self._watcher.join()
        with suppress(OSError):
            sys.stderr.flush()
        os.dup2(self._screen.fileno(), 2)
        if self._progress:
            self._progress.close()
        elif not self.has_run:
            self.has_run = _NOTHING_TO_DO in (logged := self._logged())
            rest = (line for line in logged.splitlines(True) if line.strip() not in self._notices)
            rest = (line for line in rest if not line.startswith("Config file "))  # said every time
            self._screen.write("" if self.has_run else "".join(rest))

    def failure(self, run: Run) -> str:
        """Return why the run failed: what its jobs and the scheduler said, or the log's end."""
        lines = self._logged().splitlines()
        told = list(dict.fromkeys(line for line in lines if line.startswith(_SCHEDULER)))
        if self._is_stopped and not run.lock_losses:
            told = ["Stopped."]
        elif not self._is_verbose:
            told += [f"Log: {LOG}"]
            told = told if run.causes() else [*lines[-_LOG_LINES:], *told]
        return "\n".join([*told, run.failure()])

    def _watch(self) -> None:
        """Redraw until the display ends, and stop at once on a signal, once jobs have begun."""
        spent, received = 0.0, b""
        while b"\0" not in received:
            ready, _, _ = select.select([self._signals], [], [], max(_REFRESH_SECONDS, 20 * spent))
            received, began = os.read(self._signals, 64) if ready else b"", time.thread_time()
            self._is_stopped |= bool({signal.SIGINT, signal.SIGTERM} & {*received})
            with suppress(OSError):  # a closed pipe or terminal must not stop the run
                self._progress.show() if self._progress else self._show_notices()
            spent = time.thread_time() - began
            # Snakemake would wait for its jobs, and its handler of SIGTERM can deadlock between
            # them. We need not wait: files are written by rename.
            if self._is_stopped and self.has_run and Run.latest:
                run = Run.latest
                with suppress(OSError):
                    if self._progress:
                        self._progress.close()
                    print(self.failure(run), file=self._screen)
                run.release()
                with suppress(OSError):  # a cluster profile's sweep.sh then cancels the jobs
                    (LOG.parent / "cluster" / f"stopped-{os.getpid()}").touch()
                os._exit(1)

    def _show_notices(self) -> None:
        for line in [] if self.has_run else self._logged().splitlines():
            if line.startswith("Notice: ") and line not in self._notices:
                self._notices.add(line)
                print(line, file=self._screen)

    def _logged(self) -> str:
        descriptor = self._log.fileno()
        return os.pread(descriptor, os.fstat(descriptor).st_size, 0).decode("utf-8", "replace")
