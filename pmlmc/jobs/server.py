"""Loads what jobs need, and forks a process for each client. It never runs a job itself.

Its standard input brings the names of modules to load, and closes when the run ends.
"""

import gc
import marshal
import os
import select
import shutil
import signal
import socket
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from pmlmc.jobs.warm import ONE_THREAD

_FIRST = "pmlmc.jobs.job", "pmlmc.jobs.samples"


class _Server:
    def __init__(self, listener: socket.socket) -> None:
        self._listener, self._jobs, self._modules = listener, set[int](), list(_FIRST)

    def serve(self) -> NoReturn:
        signal.signal(signal.SIGTERM, self._end)
        signal.signal(signal.SIGINT, self._end)
        while True:
            watched = 0, self._listener.fileno()
            ready, _, _ = select.select(watched, [], [], 0 if self._modules else None)
            if 0 in ready:
                names = os.read(0, 1 << 16) or self._end()
                self._modules += names.decode().split()
            elif ready:
                self._fork(self._listener.accept()[0])
            else:
                _load(self._modules.pop(0))

    def _fork(self, client: socket.socket) -> None:
        with client, suppress(OSError, EOFError):  # the client then runs the job by itself
            _, outputs, _, _ = socket.recv_fds(client, 1, 2)
            with client.makefile("rb") as request:
                folder, environment, words = marshal.loads(request.read())
            job = import_module(_FIRST[0])
            home = job.HOMES[words[3]]
            while home in self._modules:  # those that were named before it are for it too
                _load(self._modules.pop(0))
            _load(home)
            if not (child := os.fork()):
                try:
                    self._become_job(outputs, folder, environment)
                    client.sendall(b"\0")
                    client.sendall(bytes([job.run_job(*words)]))
                finally:
                    os._exit(0)
            self._jobs = {child, *(pid for pid in self._jobs if not os.waitpid(pid, os.WNOHANG)[0])}
            for descriptor in outputs:
                os.close(descriptor)

    def _become_job(self, outputs: list[int], folder: str, environment: dict[str, str]) -> None:
        for number in signal.SIGTERM, signal.SIGINT:
            signal.signal(number, signal.SIG_DFL)
        self._listener.close()
        for standard, descriptor in enumerate([os.open(os.devnull, os.O_RDONLY), *outputs]):
            os.dup2(descriptor, standard)
            os.close(descriptor)
        os.chdir(folder)
        os.environ.update(environment | ONE_THREAD)
        gc.freeze()  # or a collection would copy every page that it shares with the server
        gc.enable()

    def _end(self, *_: object) -> NoReturn:
        for job in self._jobs:
            with suppress(OSError):
                os.kill(job, signal.SIGKILL)
                os.waitpid(job, 0)
        shutil.rmtree(Path(self._listener.getsockname()).parent, ignore_errors=True)
        os._exit(0)


def _load(module: str) -> None:
    with suppress(Exception):  # the job that needs it will report why
        import_module(module)


if __name__ == "__main__":
    gc.disable()
    _Server(socket.socket(fileno=int(sys.argv[1]))).serve()
