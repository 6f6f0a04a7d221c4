import os
import random
import resource
import signal
import subprocess
import time

import pytest

from tests.studies import write_study
from tests.workflow.runs import PMLMC, SMALL, Run, clean_numbers, numbers, pmlmc

GOALS = {"given": {"samples": [900, 300]}, "planned": {"tolerance": 0.04, "max_level": 3}}


def start(folder, log):
    """In a process group of its own, so that it can be killed with its jobs."""
    with log.open("w") as output:
        return subprocess.Popen(
            [*PMLMC, "run", "--cores", "2"],
            cwd=folder,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )


def finished_chunks(folder):
    return {
        path: path.stat().st_mtime_ns for path in folder.glob("results/cache/samples/*/*/*.npz")
    }


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_a_killed_run_resumes_and_repeats_no_finished_chunk(tmp_path, seed):
    """The moments are spread over the run's jobs. Odd seeds leave the running jobs alive."""
    study, log = (
        write_study(tmp_path / "study.yaml", **SMALL, chunk_size=400, estimates=GOALS),
        tmp_path / "log",
    )
    run = start(tmp_path, log)
    while Run(log.read_text()).jobs.total() < seed and run.poll() is None:
        time.sleep(0.01)
    time.sleep(random.Random(seed).uniform(0, 0.8))
    assert run.poll() is None, "the run ended before it could be killed"
    (os.kill if seed % 2 else os.killpg)(run.pid, signal.SIGKILL)
    run.wait()

    finished = finished_chunks(tmp_path)
    pmlmc(tmp_path, "run", "--cores", 2)
    assert numbers(tmp_path) == clean_numbers(study)
    assert finished.items() <= finished_chunks(tmp_path).items()
    assert (tmp_path / "results/study/report.html").read_text().endswith("</html>")
    assert not list(tmp_path.rglob("*.draft"))


def test_a_second_run_is_refused_while_the_first_lives(tmp_path):
    write_study(tmp_path / "study.yaml", **SMALL, estimates={"a": {"samples": 10**8}})
    first = start(tmp_path, log := tmp_path / "log")
    try:
        while not Run(log.read_text()).jobs and first.poll() is None:
            time.sleep(0.1)
        for words in ("run",), ("prune", "quick"):
            assert "another run is using" in pmlmc(tmp_path, *words, fails=True).output
        assert first.poll() is None
    finally:
        os.killpg(first.pid, signal.SIGKILL)
        first.wait()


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
    assert "was damaged, and is being recomputed" in pmlmc(tmp_path, "run", "estimates").output
    assert numbers(tmp_path) == clean_numbers(study)


@pytest.mark.slow
def test_a_write_that_runs_out_of_room_leaves_no_partial_file(tmp_path):
    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    study = write_study(
        tmp_path / "study.yaml", field={"modes": 9}, estimates={"a": {"samples": [20, 900]}}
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
        field={"variance": 1e5, "modes": 50},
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
