"""Which jobs the profile cancels when a run ends. A sleeping process stands in for the run."""

import os
import signal
import subprocess

import pytest

from tests.workflow.schedulers import wait_for
from tests.workflow.test_cluster_scripts import site, words

# It takes its id from a file, and does not answer while the file `slow` exists.
SBATCH = "touch began; while [ -e slow ]; do sleep 0.1; done; cat id"


class Run:
    def __init__(self, scripts):
        self.scripts, self.process = scripts, subprocess.Popen(["sleep", "200"])
        self.environment = scripts.environment | {"PMLMC_RUN_PID": str(self.process.pid)}
        self.logs = scripts.folder / "results/cache/logs/cluster"
        self.stop_file = self.logs / f"stopped-{self.process.pid}"

    def begin_to_submit(self, job):
        (self.scripts.folder / "id").write_text(f"{job}\n")
        script = self.scripts.folder / "job.sh"
        script.touch()
        command = [self.scripts.profile / "submit.sh", script]
        return subprocess.Popen(
            command, cwd=self.scripts.folder, env=self.environment, start_new_session=True
        )

    def submit(self, job):
        submission = self.begin_to_submit(job)
        assert submission.wait(timeout=60) == 0
        return submission

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.stop_file.touch()
        self.kill()

    def wait_for_sweep(self):
        wait_for(lambda: not list(self.logs.glob(f"*-{self.process.pid}*")), 60)


@pytest.fixture
def runs(tmp_path):
    scripts = site(tmp_path, sbatch=SBATCH, scancel="", squeue="echo '7|PENDING|Priority|a'")
    (tmp_path / "scancel.words").touch()
    both = Run(scripts), Run(scripts)
    yield both
    for each in both:
        each.kill()


@pytest.fixture
def run(runs):
    return runs[0]


def test_a_stop_cancels_the_unfinished_jobs_but_none_of_the_next_run(runs, tmp_path):
    run, next_run = runs
    first = run.submit(1)
    run.submit(2)
    run.submit(3)
    (run.logs / "2.exit").write_text("0\n")
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        os.killpg(first.pid, number)  # sweep.sh is in this group
    run.stop()
    next_run.submit(4)
    run.wait_for_sweep()
    assert words(tmp_path, "scancel") == ["1", "3"]


def test_a_kill_cancels_nothing(run, tmp_path):
    run.submit(1)
    run.kill()
    run.wait_for_sweep()
    assert not words(tmp_path, "scancel")


def test_an_earlier_process_s_stop_file_cancels_nothing(run, tmp_path):
    run.logs.mkdir(parents=True)
    run.stop_file.touch()
    run.submit(1)
    assert not run.stop_file.exists() and not words(tmp_path, "scancel")


@pytest.mark.parametrize("end", [Run.stop, Run.kill])
def test_a_job_that_is_being_submitted_as_the_run_ends_is_cancelled(end, run, tmp_path):
    (tmp_path / "slow").touch()
    submission = run.begin_to_submit(1)
    wait_for((tmp_path / "began").exists)
    os.killpg(submission.pid, signal.SIGINT)
    submission.kill()  # as Snakemake does on Ctrl-C
    submission.wait()
    end(run)
    run.wait_for_sweep()
    (tmp_path / "slow").unlink()
    wait_for(lambda: words(tmp_path, "scancel") == ["1"], 60)


def test_a_stop_cancels_a_job_that_was_taken_over(runs, tmp_path):
    killed, run = runs
    killed.submit(7)
    killed.kill()
    assert run.scripts.call("status.sh", "7", **run.environment).stdout == "running\n"
    run.stop()
    run.wait_for_sweep()
    assert words(tmp_path, "scancel") == ["7"]
