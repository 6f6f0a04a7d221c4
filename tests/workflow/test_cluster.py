"""Real schedulers. .ci/local-slurm.sh and .ci/local-grid-engine.sh start them."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager

import pytest
import yaml

from tests.workflow.runs import PMLMC, SMALL, clean_numbers, finished_chunks, numbers, solved_twice
from tests.workflow.schedulers import GridEngine, Scripts, Slurm, wait_for

pytestmark = pytest.mark.cluster

ESTIMATE = {"method": "mc", "quantity": "effective_conductivity", "samples": [300]}
STUDY = SMALL | {"chunk_size": 100, "estimates": {"k": ESTIMATE}}
SLURM, GRID_ENGINE = pytest.param(Slurm(), id="slurm"), pytest.param(GridEngine(), id="sge")
on_both = pytest.mark.parametrize("scheduler", [SLURM, GRID_ENGINE])
on_slurm = pytest.mark.parametrize("scheduler", [SLURM])


@pytest.fixture(autouse=True)
def chosen(scheduler, request, monkeypatch):
    if not scheduler.is_running():
        absent = pytest.fail if request.config.getoption("markexpr") == "cluster" else pytest.skip
        absent(f"no {type(scheduler).__name__} is running here")
    monkeypatch.setenv("PMLMC_SCHEDULER", scheduler.name)


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "nappe à l'est").mkdir()
    return folder


def submitted(folder):
    return {path.stem for path in folder.glob("results/cache/logs/cluster/*.exit")}


def exit_status(folder, job):
    return (folder / f"results/cache/logs/cluster/{job}.exit").read_text().strip()


@contextmanager
def running(folder, profile, scheduler):
    """Its jobs are held until released. One dies as it starts if a file ID.doomed exists."""
    doom = f"os.path.exists(os.environ.get({scheduler.job_variable!r}, '') + '.doomed')"
    (site := folder.parent / "site").mkdir(exist_ok=True)
    (site / "sitecustomize.py").write_text(f"import os\nif {doom}: os._exit(3)\n")
    path = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
    with (folder / "log").open("w") as log:
        run = subprocess.Popen(
            # A failure that was taken for a success would wait this long for its output.
            [*PMLMC, "run", "study.yaml", "estimates", "--profile", profile, "--latency-wait=900"],
            cwd=folder,
            env=os.environ | {"PMLMC_SUBMIT_OPTIONS": scheduler.hold, "PYTHONPATH": path},
            stdout=log,
            stderr=log,
        )

    def next_jobs(count, known):
        def are_queued():
            assert run.poll() is None, (folder / "log").read_text()
            return len(new := sorted(submitted(folder) - set(known))) >= count and new

        return wait_for(are_queued)

    try:
        yield run, next_jobs
    finally:
        run.kill()
        run.wait()


@on_both
def test_cancelled_failed_and_left_over_jobs_change_no_number_and_repeat_no_chunk(
    scheduler, folder
):
    profile = "slurm" if scheduler.name == "slurm" else "cluster-generic"
    (folder / "study.yaml").write_text(yaml.safe_dump(STUDY))
    with running(folder, profile, scheduler) as (_, next_jobs):
        early, *late = left_over = next_jobs(3, [])
    scheduler.release(early)
    wait_for(lambda: exit_status(folder, early))
    assert len(first := finished_chunks(folder)) == 1

    with running(folder, profile, scheduler) as (run, next_jobs):
        cancelled, doomed = next_jobs(2, left_over)
        scheduler.cancel(cancelled)
        (folder / f"{doomed}.doomed").touch()
        scheduler.release(doomed)
        for retry in next_jobs(2, [*left_over, cancelled, doomed]):
            scheduler.release(retry)
        assert run.wait(timeout=240) == 0, (folder / "log").read_text()
    assert exit_status(folder, doomed) not in ("", "0")
    assert len(submitted(folder)) == 3 + 2 + 2
    assert len(finished := finished_chunks(folder)) == 3 and first.items() <= finished.items()

    for job in late:
        scheduler.release(job)
    wait_for(lambda: all(exit_status(folder, job) for job in late))
    assert [exit_status(folder, job) for job in late] == ["0", "0"]
    assert finished_chunks(folder) == finished and not solved_twice(folder)
    assert numbers(folder) == clean_numbers(folder / "study.yaml")


@on_both
def test_each_end_is_told_after_the_scheduler_has_forgotten_the_job(scheduler, folder):
    scripts = Scripts(folder)
    # 100 would put a job of Grid Engine in an error state, and 99 would queue it again.
    jobs = [scripts.submit(f"exit {status}") for status in (0, 99, 100)]
    jobs.append(cancelled := scripts.submit("sleep 200"))
    wait_for(lambda: scheduler.is_executing(cancelled))
    assert scripts.status(cancelled) == ("running", "")
    scheduler.cancel(cancelled)
    wait_for(lambda: not any(map(scheduler.remembers, jobs)))
    assert [scripts.status(job)[0] for job in jobs] == ["success", "failed", "failed", "failed"]


@on_both
def test_a_held_job_counts_as_running_until_the_profile_cancels_it(scheduler, folder):
    scripts = Scripts(folder)
    job = scripts.submit(options=scheduler.hold)
    assert scripts.status(job) == ("running", "")
    assert scripts.call("cancel.sh", job).returncode == 0
    assert scripts.outcome(job)[0] == "failed"


@pytest.mark.parametrize(
    ("scheduler", "options", "cause"),
    [
        (Slurm(), "--partition=brief", "PartitionTimeLimit"),
        (GridEngine(), "-i /no/such/file", "/no/such/file"),
    ],
    ids=["slurm", "sge"],
)
def test_a_job_that_can_never_start_is_cancelled_with_its_cause(scheduler, options, cause, folder):
    scripts = Scripts(folder)
    verdict, message = scripts.outcome(job := scripts.submit(options=options))
    assert verdict == "failed" and cause in message
    wait_for(lambda: not scheduler.remembers(job))


@on_slurm
@pytest.mark.skipif(os.geteuid() != 0, reason="it changes user")
def test_a_job_in_a_hidden_partition_is_followed(scheduler):
    """As nobody, since root sees every partition."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.chown(folder, "nobody")
        scripts = Scripts(folder, "nobody", SQUEUE_PARTITION="debug")
        job = scripts.submit(options="--hold", slurm_partition="hidden")
        plain = ["squeue", "--noheader", "--format=%i"]
        assert job not in subprocess.check_output(plain, user="nobody", text=True).split()
        assert scripts.status(job) == ("running", "")
        scheduler.release(job)
        assert scripts.outcome(job) == ("success", "")
