"""Starting the server that this machine's jobs are forked from.

Loading the libraries and kernels takes a job longer than most jobs' work. So one process loads
them while Snakemake starts. Without it, as on a cluster's nodes, jobs just start afresh.
"""

import atexit
import os
import shlex
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

# Jobs share the cores, and the thread count changes the rounding.
ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class Server:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._address = ""

    def start(self) -> None:
        """Unless it runs already. Its socket lies in a folder that only this user can enter."""
        if self._process:
            return
        with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
            self._folder = tempfile.TemporaryDirectory(prefix="pmlmc-", ignore_cleanup_errors=True)
            listener.bind(address := f"{self._folder.name}/jobs")
            listener.listen(socket.SOMAXCONN)  # so that jobs can queue while it loads
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "pmlmc.jobs.server", str(listener.fileno())],
                bufsize=0,
                stdin=subprocess.PIPE,  # which closes when this process ends, however it ends
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[listener.fileno()],
                env=os.environ | ONE_THREAD,
            )
            self._address = address
            atexit.register(self.stop)

    def preload(self, modules: Iterable[str]) -> None:
        """It imports them in order, when it is idle or a job needs one of the later ones."""
        if self._process and self._process.stdin:
            with suppress(OSError):
                self._process.stdin.write("".join(f"{name}\n" for name in modules).encode())

    def interrupt(self) -> None:
        """It ends, with any jobs that it still has."""
        if self._process:
            self._process.terminate()

    def stop(self) -> None:
        if self._process:
            self.interrupt()
            self._process.communicate()
            self._folder.cleanup()
            self._process, self._address = None, ""

    def launcher(self) -> str:
        """The shell command that runs a job."""
        client = "-I", "-S", str(Path(__file__).with_name("client.py")), self._address
        return shlex.join(
            [sys.executable, *(client if self._address else ("-P", "-m", "pmlmc.jobs"))]
        )


SERVER = Server()
