"""Real schedulers. .ci/local-slurm.sh and .ci/local-grid-engine.sh start them."""

import json
import os
import shutil
import signal
import subprocess
import tempfile
import time

import pytest

from tests.modflow import models
from tests.studies import ROOT, write_study
from tests.workflow import test_sweep
from tests.workflow.held_runs import exit_status, running, starting_with, submitted
from tests.workflow.runs import (
    LOG,
    PMLMC,
    SMALL,
    SNAKEMAKE,
    clean_numbers,
    finished_chunks,
    numbers,
    pmlmc,
    solved_twice,
)
from tests.workflow.schedulers import GridEngine, Scripts, Slurm, wait_for

pytestmark = pytest.mark.cluster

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


@on_both
def test_cancelled_failed_and_left_over_jobs_change_no_number_and_repeat_no_chunk(
    scheduler, folder
):
    profile = "slurm" if scheduler.name == "slurm" else "cluster-generic"
    command = [*PMLMC, "run", "study.yaml", "estimates", "--profile", profile]
    with running(command, folder, scheduler) as (_, next_jobs):
        early, cancelled, doomed = left_over = next_jobs(3, [])
        wait_for(lambda: (folder / LOG).read_text().count("Submitted job") == 3)
        time.sleep(2)  # Snakemake records a job's id just after it logs it
    scheduler.release(early)
    wait_for(lambda: exit_status(folder, early))
    assert len(first := finished_chunks(folder)) == 1

    (folder / LOG).unlink()
    with running(command, folder, scheduler) as (run, next_jobs):
        # Snakemake takes over the jobs that the killed run left in the queue.
        wait_for(
            lambda: (
                (folder / LOG).exists()
                and (folder / LOG).read_text().count("Resuming incomplete job") == 2
            )
        )
        scheduler.cancel(cancelled)
        (folder / f"{doomed}.doomed").touch()
        scheduler.release(doomed)
        for retry in next_jobs(2, left_over):
            scheduler.release(retry)
        assert run.wait(timeout=240) == 0, (folder / "log").read_text()
    assert exit_status(folder, doomed) not in ("", "0")
    assert len(submitted(folder)) == 3 + 2
    assert len(finished := finished_chunks(folder)) == 3 and first.items() <= finished.items()
    assert not solved_twice(folder)
    assert numbers(folder) == clean_numbers(folder / "study.yaml")


@on_both
def test_a_sweep_gives_the_rows_of_its_single_studies(scheduler, folder):
    goals = {"k": {"quantity": "effective_conductivity", "tolerance": 0.3, "max_level": 2}}
    test_sweep.write(folder, {"field.variance": [0.5], "seed": [1, 2]}, estimates=goals)
    pmlmc(folder, "run", "tables", "--profile", "cluster-generic")
    assert submitted(folder)
    test_sweep.assert_rows_are_those_of_single_studies(folder, 2, estimates=goals)


@on_slurm
def test_rounds_towards_a_tolerance_run_in_job_groups(scheduler, folder):
    goal = {"quantity": "effective_conductivity", "tolerance": 0.2, "max_level": 2}
    study = write_study(folder / "study.yaml", **SMALL, estimates={"k": goal})
    groups = "--groups", "sample_chunk=chunks", "--group-components", "chunks=2"
    run = pmlmc(folder, "run", "estimates", "--profile", "slurm", *groups)
    assert len(submitted(folder)) < len(run.chunks)
    assert numbers(folder) == clean_numbers(study)


@on_slurm
@pytest.mark.parametrize("launcher", ["pmlmc", "snakemake"])
def test_a_waiting_run_bars_another_node_and_cancels_its_jobs_on_ctrl_c(
    launcher, scheduler, folder
):
    command, start_in = [*PMLMC, "run", "study.yaml", "--profile", "cluster-generic"], folder
    if launcher == "snakemake":
        command = [*SNAKEMAKE, "--profile", "workflow/profiles/slurm"]
        command += ["--cluster-generic-cancel-cmd=true"]  # as when Snakemake misses its jobs
        studies = json.dumps([str(folder / "study.yaml")], ensure_ascii=False)
        command, start_in = [*command, "-d", folder, "--config", f"studies={studies}"], ROOT
    blind = "import fcntl, socket\nfcntl.flock = lambda *_: None\nsocket.gethostname = lambda: 'b'"
    with running(command, folder, scheduler, start_in) as (run, next_jobs):
        jobs = next_jobs(3, [])
        other_node = starting_with(blind, folder.parent / "blind")
        second = pmlmc(folder, "run", "study.yaml", fails=True, env=other_node)
        assert "another run" in second.output and f"process {run.pid}" in second.output
        run.send_signal(signal.SIGINT)
        assert run.wait(timeout=120) != 0
    wait_for(lambda: not any(map(scheduler.remembers, jobs)), 40)


def in_groups(launcher, folder):
    """The command of a run in groups of two chunks, and the folder to start it in."""
    groups = "--groups", "sample_chunk=chunks", "--group-components", "chunks=2"
    if launcher == "pmlmc":
        return [*PMLMC, "run", "study.yaml", "estimates", "--profile", "slurm", *groups], folder
    command = [*SNAKEMAKE, "estimates", "--profile", "workflow/profiles/slurm", *groups]
    return [*command, "-d", folder, "--config", "studies=study.yaml"], ROOT


@on_slurm
@pytest.mark.parametrize(
    ("launcher", "stop"),
    [
        ("pmlmc", "SIGINT"),
        ("pmlmc", "SIGTERM"),
        ("pmlmc", "SIGKILL"),
        ("snakemake", "SIGINT"),
        ("snakemake", "SIGKILL"),
    ],
)
def test_a_grouped_run_goes_on_after_a_stop(launcher, stop, scheduler, folder):
    command, start_in = in_groups(launcher, folder)
    with running(command, folder, scheduler, start_in) as (run, next_jobs):
        stopped = next_jobs(2, [])
        time.sleep(2)  # Snakemake records a job's id just after it logs it
        run.send_signal(signal.Signals[stop])
        assert run.wait(timeout=120) != 0
    wait_for(lambda: not list(folder.glob("results/cache/logs/cluster/run-*")))
    if stop == "SIGKILL":
        assert all(map(scheduler.remembers, stopped))
        for job in stopped:
            scheduler.cancel(job)
    wait_for(lambda: not any(map(scheduler.remembers, stopped)), 40)

    with running(command, folder, scheduler, start_in) as (run, next_jobs):
        jobs = next_jobs(2, stopped)
        assert sorted(map(scheduler.cores, jobs)) == [1, 2]
        for job in jobs:
            scheduler.release(job)
        assert run.wait(timeout=240) == 0, (folder / "log").read_text()
    assert len(submitted(folder)) == 2 + 2
    assert numbers(folder) == clean_numbers(folder / "study.yaml")


@on_slurm
def test_a_stopped_run_cancels_the_jobs_that_it_took_over(scheduler, folder):
    command = [*PMLMC, "run", "study.yaml", "estimates", "--profile", "slurm"]
    with running(command, folder, scheduler) as (_, next_jobs):
        jobs = next_jobs(3, [])
        time.sleep(2)  # Snakemake records a job's id just after it logs it
    with running(command, folder, scheduler) as (run, _):
        watched = f"results/cache/logs/cluster/run-{run.pid}-*/[0-9]*"
        wait_for(lambda: len(list(folder.glob(watched))) == 3)
        run.terminate()
        assert run.wait(timeout=120) != 0
    wait_for(lambda: not any(map(scheduler.remembers, jobs)), 40)


@on_slurm
def test_a_cancelled_job_leaves_no_process_that_ignores_sigterm(scheduler, folder):
    scripts = Scripts(folder)
    job = scripts.submit("flock lock sh -c \"trap '' TERM; touch began; sleep 100\"")
    wait_for((folder / "began").exists)
    scripts.call("cancel.sh", "999999", job)  # the first is long forgotten
    assert subprocess.run(["flock", "--wait", "20", folder / "lock", "true"]).returncode == 0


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


@on_slurm
def test_modflow_runs_only_in_jobs_whose_time_follows_its_own(scheduler, tmp_path):
    models.aquifer(tmp_path / "model")
    limit = '$([ -z "$SLURM_JOB_ID" ] || squeue -h -j "$SLURM_JOB_ID" -o %l)'
    slowly = f'[ $# = 0 ] && echo "{limit}" >> {tmp_path}/limits && sleep 3'  # options only check
    (program := tmp_path / "mf6").write_text(f'#!/bin/sh\n{slowly}\nexec "{models.MF6}" "$@"\n')
    program.chmod(0o755)
    (tmp_path / "h.csv").write_text("x,y,layer,head\n350,350,1,24")
    models.study_file(
        tmp_path,
        {"head": models.runs({"head_at": models.POINT}, 8)},
        modflow={"executable": str(program)},
        observations={"heads": "h.csv", "head_error": 5},
    )
    pmlmc(tmp_path, "run", "estimates", "--profile", "slurm")
    limits = (tmp_path / "limits").read_text().splitlines()
    assert set(limits[:-8]) == {"2:00:00"}  # the base runs
    assert set(limits[-8:]) <= {"13:00", "14:00", "15:00"}  # 10 minutes, and 5 times 8 runs
