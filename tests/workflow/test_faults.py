import os
import resource
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil
import pytest

from tests.benchmarks import kills, stops
from tests.studies import write_study
from tests.workflow.runs import (
    PMLMC,
    SMALL,
    SNAKEFILE,
    SNAKEMAKE,
    clean_numbers,
    finished_chunks,
    numbers,
    pmlmc,
    snakemake,
)

GOALS = {"given": {"samples": [900, 300]}, "planned": {"tolerance": 0.04, "max_level": 3}}


ENDLESS = {"a": {"samples": 10**8}}
BLIND_LOCKS = """
import fcntl, socket
fcntl.flock, socket.gethostname = lambda *_: None, lambda: "login2"
"""


@contextmanager
def endless_run(folder):
    """From when it has finished a chunk."""
    write_study(folder / "study.yaml", **SMALL, chunk_size=100_000, estimates=ENDLESS)
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    run = subprocess.Popen([*PMLMC, "run", "-c2"], cwd=folder, start_new_session=True, **quiet)
    try:
        while not finished_chunks(folder):
            assert run.poll() is None
            time.sleep(0.05)
        yield run
    finally:
        with suppress(ProcessLookupError):
            os.killpg(run.pid, signal.SIGKILL)
        run.wait()


@pytest.mark.slow
def test_killed_runs_resume_and_lose_no_chunk():
    assert kills.survive(8).kills >= 8


@pytest.mark.slow
@pytest.mark.parametrize("entrance", ["pmlmc", "snakemake"])
def test_stopped_runs_leave_no_process_and_go_on(entrance):
    assert len(stops.survive(entrance, signal.SIGTERM, 3)) == 3


def test_a_run_keeps_others_out_and_takes_its_jobs_with_it(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(BLIND_LOCKS)
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    with endless_run(tmp_path) as first:
        assert "another run is using" in pmlmc(tmp_path, "run", fails=True).output
        assert "another run" in pmlmc(tmp_path, "run", "--delete-all-output", fails=True).output
        elsewhere = pmlmc(
            tmp_path, "prune", "quick", fails=True, env=os.environ | {"PYTHONPATH": path}
        )
        assert f"(process {first.pid}), though this file system's locks" in elsewhere.output
        assert first.poll() is None

        jobs = [own := psutil.Process(first.pid), *own.children(recursive=True)]
        first.kill()
        for _ in range(600):
            with suppress(psutil.NoSuchProcess):
                jobs = [job for job in jobs if job.is_running() and job.status() != "zombie"]
            time.sleep(0.05 * bool(jobs))
        assert not jobs


def test_a_signal_stops_a_long_job_at_once(tmp_path):
    with endless_run(tmp_path) as run:
        run.terminate()
        assert run.wait(60) == 1
    assert len(finished_chunks(tmp_path)) < 500  # of 1,000


@pytest.mark.slow
def test_snakemakes_report_can_be_made_after_a_kill(tmp_path):
    write_study(tmp_path / "study.yaml", **SMALL, estimates={"a": {"samples": 25}})
    die = "import os, pmlmc.jobs.outputs as o; o.write = lambda *_: os.kill(os.getpid(), 9)"
    pmlmc(tmp_path, "run")
    killed = [sys.executable, "-c", f"{die}; from pmlmc.cli.main import main; main()"]
    pmlmc(tmp_path, "run", "--forcerun", "aggregate_estimate", command=killed, fails=True)
    pmlmc(tmp_path, "run")
    pmlmc(tmp_path, "run", "--report", "all.html")
    assert "report.html" in (tmp_path / "all.html").read_text()
    assert not list(tmp_path.glob("results/cache/jobs/*"))


@pytest.mark.slow
def test_a_run_that_cannot_fit_in_memory_is_refused_before_any_work(tmp_path):
    def little_memory():
        resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9, 4 * 10**9))

    cube = {"shape": "cube", "size": 1 / 160}
    write_study(tmp_path / "study.yaml", mesh=cube, estimates={"a": {"samples": [2]}})
    run = pmlmc(tmp_path, "run", fails=True, preexec_fn=little_memory)
    assert run.output.startswith("Error: study.yaml") and "MB of memory" in run.output
    assert not list(tmp_path.rglob("*.npz"))


def test_a_job_that_outlives_its_run_changes_no_number(tmp_path):
    """It is started as a cluster's node starts it."""

    def leftover(key, **outcome):
        job = f"sample_chunk:key={key},chunk=level1-random/0-25"
        options = "--mode", "remote", "--force", "--nolock", "--allowed-rules", "sample_chunk"
        words = "-s", SNAKEFILE, "-c1", "--target-jobs", job, "--config", "studies=study.yaml"
        return snakemake(tmp_path, *words, *options, **outcome)

    study = write_study(tmp_path / "study.yaml", **SMALL, estimates={"a": {"samples": 25}})
    pmlmc(tmp_path, "run", "samples")
    (chunk,) = finished_chunks(tmp_path)
    assert leftover(chunk.parent.parent.name).chunks == ["level1-random/0-25"]
    assert "the study has changed" in leftover("0123", fails=True).output
    assert not pmlmc(tmp_path, "run", "estimates").chunks
    assert numbers(tmp_path) == clean_numbers(study)


@pytest.mark.slow
def test_an_edit_during_a_run_does_not_reach_jobs_in_processes_of_their_own(tmp_path):
    study = write_study(tmp_path / "study.yaml", **SMALL, estimates={"a": {"samples": 25}})
    expected = clean_numbers(study)
    words = "estimates", "-s", SNAKEFILE, "-c2", "--workflow-profile", "none"
    command = [*SNAKEMAKE, *words, "--config", "studies=study.yaml"]
    with subprocess.Popen(command, cwd=tmp_path) as run:
        while not list(tmp_path.glob("results/cache/jobs/*/study.npz")):
            assert run.poll() is None
            time.sleep(0.05)
        study.write_text("no longer a study")
    assert run.returncode == 0
    assert numbers(tmp_path) == expected


def test_damaged_cache_files_are_recomputed(tmp_path):
    study = write_study(tmp_path / "study.yaml", **SMALL, chunk_size=800, estimates=GOALS)
    pmlmc(tmp_path, "run", "estimates")
    for index, path in enumerate(sorted(tmp_path.glob("results/cache/**/*.npz"))):
        content = path.read_bytes()
        path.write_bytes(
            content[:-40] if index % 2 else content[:200] + b"\xff" * 4 + content[204:]
        )
    for path in tmp_path.glob("results/study/estimates/*.json"):
        path.unlink()
    run = pmlmc(tmp_path, "run", "estimates")
    assert "was damaged, and has to be made again" in run.output
    assert {"solve_eigenpairs", "refine_mesh", "sample_chunk", "plan_round"} <= set(run.jobs)
    assert numbers(tmp_path) == clean_numbers(study)


@pytest.mark.slow
def test_a_write_that_runs_out_of_room_leaves_no_partial_file(tmp_path):
    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    study = write_study(
        tmp_path / "study.yaml",
        field={"norm": 1, "modes": 9},
        estimates={"a": {"samples": [20, 900]}},
    )
    assert (
        "check free space"
        in pmlmc(tmp_path, "run", "estimates", fails=True, preexec_fn=little_room).output
    )
    assert not list(tmp_path.glob("results/cache/samples/*/level2*/*"))
    pmlmc(tmp_path, "run", "estimates")
    assert numbers(tmp_path) == clean_numbers(study)


def test_a_sample_that_is_not_finite_stops_the_run_with_its_cause(tmp_path):
    write_study(
        tmp_path / "study.yaml",
        field={"variance": 1e4, "norm": 1, "modes": 50},
        estimates={"a": {"samples": 50}},
    )
    closing_lines = pmlmc(tmp_path, "run", "estimates", fails=True).output.splitlines()[-8:]
    assert "lower field.variance" in "".join(closing_lines)
    assert not finished_chunks(tmp_path)


@pytest.mark.slow
def test_many_jobs_compile_at_once_for_two_processors_without_a_home(tmp_path):
    study = write_study(
        tmp_path / "study.yaml", **SMALL, chunk_size=50, estimates={"a": {"samples": 200}}
    )
    script = (
        f"import pmlmc; print(pmlmc.estimate(pmlmc.load_study({str(study)!r}), 'a').sampling_error)"
    )
    (tmp_path / "file").touch()  # nothing can be made under a file, not even by root
    homeless = os.environ | {
        "XDG_CACHE_HOME": str(tmp_path / "file"),
        "TMPDIR": str(tmp_path),
        "NUMBA_CACHE_DIR": "",
    }
    for _ in "cold", "warm":
        jobs = [
            subprocess.Popen([PMLMC[0], "-c", script], env=homeless | cpu, stdout=subprocess.PIPE)
            for cpu in 2 * [{}, {"NUMBA_CPU_NAME": "generic"}]
        ]
        errors = [float(job.communicate()[0]) for job in jobs]
        assert errors == pytest.approx(4 * [clean_numbers(study)["a"]["sampling_error"]], rel=1e-12)
    assert len(list(tmp_path.glob("pmlmc-*/numeric-*"))) == 2
