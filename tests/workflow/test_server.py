import socket
import subprocess
import sys
from pathlib import Path

import pytest

from pmlmc.jobs import client

# A job leaves its log, even when it finds no study.
WORDS = "job.log", "study", "1", "sample_chunk"


@pytest.mark.parametrize("run_has_ended", [True, False])
def test_a_queued_job_starts_by_itself_only_while_its_run_lives(
    tmp_path, monkeypatch, run_has_ended
):
    """The server goes while the job waits. It takes its socket along only if the run has ended."""
    monkeypatch.chdir(tmp_path)
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind("jobs")
        listener.listen()
        job = subprocess.Popen([sys.executable, "-I", client.__file__, "jobs", *WORDS])
        with listener.accept()[0]:
            if run_has_ended:
                Path("jobs").unlink()
    assert job.wait(60) == 1
    assert Path("job.log").exists() != run_has_ended
