"""Ending a run within seconds of Ctrl-C or SIGTERM.

Snakemake would wait for its local jobs, and its own handler of SIGTERM can deadlock. There is no
need to wait, since every file is written by rename.
"""

import os
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue

import psutil

from pmlmc.storage.versions import CACHE

_CANCEL_SECONDS = 3  # for Snakemake to cancel a cluster's jobs

# A job that a cluster would take has run in this process, so there is nothing to cancel.
is_local_run = threading.Event()
was_stopped = threading.Event()


def stop_on_signals(last_words: Callable[[], None]) -> None:
    """From now on, have a signal call `last_words` and end this process with its jobs."""
    received = SimpleQueue[int]()  # unlike a lock, it is safe in a signal's handler

    def handle(number: int, frame: object) -> None:
        received.put(number)
        if not is_local_run.is_set():
            raise KeyboardInterrupt

    def stop() -> None:
        received.get()
        was_stopped.set()
        _kill_job_processes()
        if not is_local_run.is_set():
            time.sleep(_CANCEL_SECONDS)
            with suppress(OSError):  # our cluster profiles' sweep.sh then cancels the jobs
                (CACHE / "logs" / "cluster" / f"stopped-{os.getpid()}").touch()
        try:
            last_words()
        finally:
            os._exit(1)

    threading.Thread(target=stop, daemon=True).start()
    for number in signal.SIGINT, signal.SIGTERM:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, handle)


def _kill_job_processes() -> None:
    """Kill the processes that Snakemake started for single jobs. Their own helpers follow."""
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if any("--target-jobs" in word for word in child.cmdline()):
                child.kill()
