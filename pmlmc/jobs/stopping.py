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

import psutil

from pmlmc.storage.versions import CACHE

_CANCEL_SECONDS = 3  # for Snakemake to cancel a cluster's jobs
_LAST_SECONDS = 4.5  # after which the process ends whatever it is waiting for
_SIGNALS = signal.SIGINT, signal.SIGTERM

# A job that a cluster would take has run in this process, so there is nothing to cancel.
is_local_run = threading.Event()
was_stopped = threading.Event()


def stop_on_signals(last_words: Callable[[], None]) -> None:
    """From now on, have a signal call `last_words` and end this process with its jobs."""
    # Python's handlers wait for the main thread, which sleeps on if another thread got the signal.
    received, sent = os.pipe()
    os.set_blocking(sent, False)
    signal.set_wakeup_fd(sent)

    def handle(number: int, frame: object) -> None:
        if not is_local_run.is_set():
            raise KeyboardInterrupt

    def stop() -> None:
        while ord(os.read(received, 1)) not in _SIGNALS:
            pass
        was_stopped.set()
        threading.Timer(_LAST_SECONDS, os._exit, [1]).start()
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
    for number in _SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, handle)


def _kill_job_processes() -> None:
    """Kill the processes that Snakemake started for single jobs. Their own helpers follow."""
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if any("--target-jobs" in word for word in child.cmdline()):
                child.kill()
