"""The process that a user's model runs in, as seen from outside."""

import json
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

from pmlmc.models.own.faults import Fault, Overdue
from pmlmc.models.own.sources import Watch, users_line

LOAD_SECONDS = 60.0  # at least, to import the model and build it
_GLANCE_SECONDS = 0.2
_ONE_THREAD = "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"

_WORKER = (
    "import sys; sys.path.insert(0, sys.argv.pop()); "
    "from pmlmc.models.own.worker import main; del sys.path[0]; main()"
)
# Its input closes when this process ends, even by SIGKILL. It then kills its process group: the
# worker, which may be stuck in C code, and any programs that the model has started.
_GUARD = "/bin/sh", "-c", "read _; kill -s KILL 0"


def default_time_limit(cost: float) -> float:
    """Return the seconds after which work of this stated cost, in seconds, is overdue."""
    return 30.0 + 100 * cost


class ModelProcess:
    """It starts when it is first asked, and again after it has been closed or has died."""

    def __init__(self, recipe: str, folder: Path, files: dict[str, str], limit: float = 0) -> None:
        self._recipe, self._folder, self._watch = json.loads(recipe), folder, Watch(folder, files)
        self.patience = max(LOAD_SECONDS, limit)
        self._child: _Child | None = None

    def ask(self, request: str, *arguments: Any, seconds: float | None = None) -> Any:
        """Call a method of the model's host."""
        to_load, to_answer = self.patience, seconds or self.patience
        if self._recipe["kind"] == "umbridge":  # its client limits each request itself
            to_load = to_answer = math.inf
        self._watch.check()
        try:
            if not (self._child and self._child.is_usable()):
                self._child = _Child(self._folder)
                self._child.exchange(self._recipe, to_load)
            return self._child.exchange((request, arguments), to_answer)
        finally:
            self._watch.check()  # an edit voids the answer, and explains a fault

    def close(self) -> None:
        if self._child:
            self._child.end()


class _Child:
    def __init__(self, folder: Path) -> None:
        self._folder, self._owner = folder, os.getpid()
        self._stacks = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the worker)
        self._connection, theirs = Pipe()
        guard = subprocess.Popen(_GUARD, stdin=subprocess.PIPE, process_group=0)
        shared = theirs.fileno(), self._stacks.fileno()
        package = Path(__file__).parents[3]
        with theirs:
            self._worker = subprocess.Popen(
                [sys.executable, "-BPuc", _WORKER, *map(str, (*shared, folder, package))],
                stdin=subprocess.DEVNULL,
                stdout=2,  # what a model prints must not end up in a command's own output
                pass_fds=shared,
                process_group=guard.pid,
                env=os.environ | dict.fromkeys(_ONE_THREAD, "1"),
            )
        self.end = weakref.finalize(self, _end, self._owner, guard, self._worker)
        self._is_built = False

    def is_usable(self) -> bool:
        return self._is_built and self.end.alive and self._owner == os.getpid()

    def exchange(self, message: Any, seconds: float) -> Any:
        try:
            self._connection.send(message)
            self._wait(seconds)
            answer = self._connection.recv()
        except (EOFError, OSError):
            raise self._death() from None
        except BaseException:  # an answer that came later would be taken for the next one's
            self.end()
            raise
        if isinstance(answer, Fault):
            raise answer
        self._is_built = True
        return answer

    def _wait(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not self._connection.poll(_GLANCE_SECONDS):
            if self._worker.poll() is not None:
                raise EOFError
            if time.monotonic() > deadline:
                self._worker.send_signal(signal.SIGUSR1)  # it writes its stack, and ends
                self._settle()
                raise Overdue(
                    f"gave no answer within {seconds:.3g} s{self._place()}; if it is slow and not "
                    "stuck, raise `time_limit` under `model`"
                )

    def _death(self) -> Fault:
        code = self._settle()
        self.end()
        if code is None or code >= 0:
            return Fault(f"ended its process, with exit code {code}")
        advice = "; it may have run out of memory" if code == -signal.SIGKILL else ""
        return Fault(f"crashed ({signal.strsignal(-code)}){self._place()}{advice}")

    def _settle(self) -> int | None:
        with suppress(subprocess.TimeoutExpired):
            return self._worker.wait(2)
        return None

    def _place(self) -> str:
        self._stacks.seek(0)
        text = self._stacks.read().decode("unicode_escape", errors="replace")
        frames = re.findall(r'File "(.*)", line (\d+)', text)
        return users_line([(file, int(line)) for file, line in frames], self._folder)


def _end(owner: int, guard: subprocess.Popen[bytes], worker: subprocess.Popen[bytes]) -> None:
    if owner == os.getpid():  # and not a fork of it
        with suppress(OSError):
            os.killpg(guard.pid, signal.SIGKILL)
        worker.kill()
        worker.wait()
        guard.communicate()
