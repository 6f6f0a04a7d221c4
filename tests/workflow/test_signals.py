"""A signal ends a run, whichever thread gets it and whatever the others wait for."""

import subprocess
import sys

import pytest

STUCK = """
import signal, threading
from pmlmc.jobs import stopping

never = threading.Event()
stopping.is_local_run.set()
stopping._LAST_SECONDS = 0.5
stopping.stop_on_signals({last_words})
threading.Timer(0.2, lambda: signal.pthread_kill(threading.get_ident(), signal.SIGTERM)).start()
never.wait()
"""


@pytest.mark.parametrize("last_words", ["lambda: None", "never.wait"])
def test_a_signal_to_another_thread_ends_the_process(last_words):
    code = STUCK.format(last_words=last_words)
    ended = subprocess.run([sys.executable, "-c", code], timeout=60, capture_output=True)
    assert (ended.returncode, ended.stderr) == (1, b"")
