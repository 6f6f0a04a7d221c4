"""What `pmlmc run` shows in place of Snakemake's log, which goes to a file.

Standard error is diverted as a descriptor. Neither `logging` nor a logger plugin of Snakemake's
would catch what jobs in processes of their own, a cluster's scripts or compiled libraries print.
"""

import os
import sys
import tempfile
import threading
import time
from contextlib import suppress
from typing import Self

from pmlmc.cli.progress import Progress
from pmlmc.jobs.run import Run
from pmlmc.jobs.stopping import was_stopped
from pmlmc.storage.files import cannot_write
from pmlmc.storage.versions import CACHE

LOG = CACHE / "logs" / "run.log"

_REFRESH_SECONDS = 0.25
_LOG_LINES = 60  # that are shown of a failure for which no job gave a cause
_SCHEDULER = "pmlmc: job "  # begins a line that tells why a submitted job ended without a word
_NOTHING_TO_DO = "Nothing to be done"


class Display:
    """Diverts standard error, and shows the progress once Snakemake begins to run jobs.

    If it never does, as with `--dry-run` or `--lint`, all that it printed is shown in the end.
    """

    def __init__(self, is_verbose: bool, is_quiet: bool) -> None:
        self.has_run = False
        self.is_refused = False  # by pmlmc, with a message that says all
        self._is_verbose = is_verbose
        self._is_quiet = is_quiet
        self._screen = os.fdopen(os.dup(2), "w", buffering=1)
        self._log = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        self._notices = set[str]()
        self._progress: Progress | None = None
        self._has_ended = threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)

    def __enter__(self) -> Self:
        os.dup2(self._log.fileno(), 2)
        self._watcher.start()
        return self

    def begin(self, run: Run) -> None:
        """Start the run's log file and its progress. The run holds the results folder by now."""
        self._show_notices()
        self.has_run = True
        if self._is_verbose:
            self._show_log()
            return
        try:
            LOG.parent.mkdir(parents=True, exist_ok=True)
            LOG.unlink(missing_ok=True)
            LOG.write_text(self._logged(), "utf-8")
            self._log = LOG.open("a+b")
        except OSError as error:
            raise cannot_write(LOG, error) from None
        os.dup2(self._log.fileno(), 2)
        if not self._is_quiet:
            self._progress = Progress(run, self._screen)

    def __exit__(self, *_: object) -> None:
        self._end_watch()
        with suppress(OSError):
            sys.stderr.flush()
        if not self.has_run:
            self.has_run = _NOTHING_TO_DO in self._logged()
            if self._is_verbose or not (self.has_run or self.is_refused):
                self._show_log()
        os.dup2(self._screen.fileno(), 2)

    def _show_log(self) -> None:
        """Show what was logged so far, and stop diverting standard error."""
        os.dup2(self._screen.fileno(), 2)
        for line in self._logged().splitlines():
            if line.strip() not in self._notices and not line.startswith("Config file "):
                print(line, file=self._screen)

    def failure(self, run: Run) -> str:
        """Return why the run failed: what its jobs and the scheduler said, or the log's end."""
        if was_stopped.is_set():
            return run.failure()
        lines = self._logged().splitlines()
        told = list(dict.fromkeys(line for line in lines if line.startswith(_SCHEDULER)))
        if not self._is_verbose:
            told.append(f"Log: {LOG}")
            if not run.causes():
                told = lines[-_LOG_LINES:] + told
        return "\n".join([*told, run.failure()])

    def stop(self, run: Run) -> None:
        """Take the progress off the screen, and say that the run was stopped."""
        with suppress(OSError):
            self._end_watch()
            print(self.failure(run), file=self._screen)

    def _watch(self) -> None:
        """Redraw until the display ends."""
        spent = 0.0
        while not self._has_ended.wait(max(_REFRESH_SECONDS, 20 * spent)):
            began = time.thread_time()
            self._redraw()
            spent = time.thread_time() - began
        self._redraw()

    def _redraw(self) -> None:
        with suppress(OSError):  # a closed pipe or terminal must not stop the run
            if self._progress:
                self._progress.show()
            elif not self.has_run:
                self._show_notices()

    def _end_watch(self) -> None:
        self._has_ended.set()
        self._watcher.join()
        if self._progress:
            self._progress.close()

    def _show_notices(self) -> None:
        """Show the notices among what was logged before the run began, each once."""
        for line in self._logged().splitlines():
            if line.startswith("Notice: ") and line not in self._notices:
                self._notices.add(line)
                print(line, file=self._screen)

    def _logged(self) -> str:
        descriptor = self._log.fileno()
        return os.pread(descriptor, os.fstat(descriptor).st_size, 0).decode("utf-8", "replace")
