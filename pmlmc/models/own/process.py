"""Starting, calling and ending the worker process in which a user's model runs."""

import math
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
import weakref
from contextlib import suppress
from multiprocessing import Pipe
from pathlib import Path
from typing import Any

from pmlmc.guard import GUARD
from pmlmc.models.own.errors import ModelError, ModelTimeoutError
from pmlmc.models.own.sources import user_location
from pmlmc.models.own.written import FileGuard

LOAD_SECONDS = 60.0  # at least, to import the model and build it
_POLL_SECONDS = 0.2
_ONE_THREAD = "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"

_WORKER = (
    "import sys; sys.path.insert(0, sys.argv.pop()); "
    "from pmlmc.models.own.worker import main; del sys.path[0]; main()"
)


def default_time_limit(cost: float) -> float:
    """Return the seconds after which work of this stated cost, in seconds, is overdue."""
    return 30.0 + 100 * cost


class ModelProcess:
    """A handle on a model's worker process, which is started on demand, and restarted if it ends.

    The worker builds the model from `recipe`. `files` has the hash of each of the model's files, by
    its path from `folder`. `limit` is the study's time limit in seconds. A handle serves one thread
    at a time.
    """

    def __init__(
        self,
        recipe: dict[str, Any],
        folder: Path,
        files: dict[str, str],
        limit: float | None = None,
    ) -> None:
        self._recipe = recipe
        self._folder = folder
        self._file_guard = FileGuard(folder, files, recipe)
        self.load_seconds = max(LOAD_SECONDS, limit or 0)
        self._worker: _Worker | None = None

    def ask(self, request: str, *arguments: Any, seconds: float | None = None) -> Any:
        """Call the method `request` of the model's `Host` in the worker, and return its result.

        Raise `ModelError` if the model fails or takes more than `seconds`.
        """
        to_load = self.load_seconds
        to_answer = seconds or self.load_seconds
        if self._recipe["kind"] == "umbridge":  # its client limits each request itself
            to_load = to_answer = math.inf
        self._file_guard.check()
        try:
            if not (self._worker and self._worker.is_usable()):
                self._worker = _Worker(self._folder)
                self._worker.exchange(self._recipe, to_load)
            return self._worker.exchange((request, arguments), to_answer)
        finally:
            self._file_guard.check()  # an edit invalidates the answer, and may explain an error

    def close(self) -> None:
        """End the worker, and any programs that it has started."""
        if self._worker:
            self._worker.end()


class _Worker:
    """One running worker process, with its connection and the guard that kills it if we die."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._owner = os.getpid()
        self._stacks = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the worker)
        self._connection, theirs = Pipe()
        guard = subprocess.Popen(GUARD, stdin=subprocess.PIPE, process_group=0)
        shared = theirs.fileno(), self._stacks.fileno()
        package = Path(__file__).parents[3]
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-BPuc", _WORKER, *map(str, (*shared, folder, package))],
                stdin=subprocess.DEVNULL,
                stdout=2,  # what a model prints must not end up in a command's own output
                pass_fds=shared,
                process_group=guard.pid,
                env=os.environ | dict.fromkeys(_ONE_THREAD, "1"),
            )
        self.end = weakref.finalize(self, _end, self._owner, guard, self._process)
        self._is_built = False

    def is_usable(self) -> bool:
        """Tell whether the worker has built its model, is alive, and is this process's."""
        return self._is_built and self.end.alive and self._owner == os.getpid()

    def exchange(self, message: Any, seconds: float) -> Any:
        """Send a message, and return the worker's answer, or raise the error that it sends back."""
        try:
            self._connection.send(message)
            self._wait(seconds)
            answer = self._connection.recv()
        except (EOFError, OSError):
            raise self._exit_error() from None
        except BaseException:  # an answer that came later would be taken for the next one's
            self.end()
            raise
        if isinstance(answer, ModelError):
            raise answer
        self._is_built = True
        return answer

    def _wait(self, seconds: float) -> None:
        """Wait for an answer. Raise EOFError if the worker dies, and a timeout after `seconds`."""
        deadline = time.monotonic() + seconds
        while not self._connection.poll(_POLL_SECONDS):
            if self._process.poll() is not None:
                raise EOFError
            if time.monotonic() > deadline:
                self._process.send_signal(signal.SIGUSR1)  # it writes its stack, and ends
                self._exit_code()
                raise ModelTimeoutError(
                    f"gave no answer within {seconds:.3g} s{self._place()}; if it is slow and not "
                    "stuck, raise `time_limit` under `model`"
                )

    def _exit_error(self) -> ModelError:
        """Clean up after a worker that has died, and return the error that says how."""
        code = self._exit_code()
        self.end()
        if code is None or code >= 0:
            return ModelError(f"ended its process, with exit code {code}")
        advice = "; it may have run out of memory" if code == -signal.SIGKILL else ""
        return ModelError(f"crashed ({signal.strsignal(-code)}){self._place()}{advice}")

    def _exit_code(self) -> int | None:
        """Wait up to 2 seconds for the worker to end, and return its exit code or None."""
        with suppress(subprocess.TimeoutExpired):
            return self._process.wait(2)
        return None

    def _place(self) -> str:
        """Return a phrase for the user's line in the stack that the worker dumped, if any."""
        self._stacks.seek(0)
        text = self._stacks.read().decode("unicode_escape", errors="replace")
        frames = re.findall(r'File "(.*)", line (\d+)', text)
        return user_location(frames, self._folder)


def _end(owner: int, guard: subprocess.Popen[bytes], worker: subprocess.Popen[bytes]) -> None:
    """Kill the worker and every program that it started, unless this is a fork of their owner."""
    if owner == os.getpid():
        with suppress(OSError):
            os.killpg(guard.pid, signal.SIGKILL)
        worker.kill()
        worker.wait()
        guard.communicate()
