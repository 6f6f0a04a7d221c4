"""`quick` through a real Slurm. .ci/local-slurm.sh starts one."""

import shutil
import subprocess
import time

import pytest

from tests.workflow.runs import PMLMC, Run, numbers


def slurm_is_running():
    return (
        shutil.which("scontrol")
        and b"is UP" in subprocess.run(["scontrol", "ping"], capture_output=True, timeout=90).stdout
    )


def running_in(folder):
    queue = subprocess.check_output(
        ["squeue", "--noheader", "--states=R", "--format=%i %Z"], text=True
    )
    return [line.split()[0] for line in queue.splitlines() if line.endswith(str(folder))]


@pytest.mark.cluster
@pytest.mark.parametrize("profile", ["slurm", "cluster-generic"])
def test_a_cluster_gives_the_local_numbers_though_a_job_is_cancelled(profile, request, tmp_path):
    if not (request.config.getoption("markexpr") == "cluster" or slurm_is_running()):
        pytest.skip("no Slurm is running here")
    log, cancelled = tmp_path / "log", None
    with log.open("w") as output:
        command = [
            *PMLMC,
            "run",
            "quick",
            "--profile",
            profile,
            "--latency-wait",
            "5",
            "--seconds-between-status-checks",
            "2",
        ]
        run = subprocess.Popen(command, cwd=tmp_path, stdout=output, stderr=output)
    try:
        while run.poll() is None and not cancelled:
            time.sleep(0.1)
            if cancelled := running_in(tmp_path)[:1]:
                subprocess.run(["scancel", *cancelled], check=True)
        assert run.wait(timeout=1200) == 0, log.read_text()
    finally:
        run.kill()

    done = Run(log.read_text())
    assert len(done.chunks) == done.jobs["sample_chunk"] + 1  # the cancelled one was started twice
    submitted = done.output.count("has been submitted") + done.output.count("Submitted job")
    assert submitted == len(done.chunks)
    assert numbers(tmp_path, "quick") == numbers(request.getfixturevalue("quick")[0], "quick")
