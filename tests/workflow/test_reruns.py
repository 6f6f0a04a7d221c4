"""Each change reruns the least that it must, and gives a clean run's numbers."""

import os
import shutil
from pathlib import Path

import pytest

from tests.studies import DATA, ROOT, aquifer, write_study
from tests.workflow.runs import (
    SMALL,
    SNAKEFILE,
    clean_numbers,
    numbers,
    pmlmc,
    snakemake,
    solved_twice,
)

CACHED = "solve_eigenpairs", "build_mesh", "refine_mesh"


class Workplace:
    def __init__(self, root, upheaval):
        self.folder, self.upheaval = root / "work", upheaval
        self.folder.mkdir()

    def run(self, name="study", **settings):
        if self.upheaval == "no .snakemake":
            shutil.rmtree(self.folder / ".snakemake", ignore_errors=True)
        elif self.upheaval == "moved":  # which also resets the files' dates
            old, self.folder = self.folder, self.folder.with_name(self.folder.name + "+")
            shutil.copytree(
                old,
                self.folder,
                ignore=shutil.ignore_patterns(".snakemake"),
                copy_function=shutil.copyfile,
            )
            shutil.rmtree(old)
        path = write_study(self.folder / f"{name}.yaml", **settings)
        run = pmlmc(self.folder, "run", path.name, "estimates", "--cores", 2)
        assert numbers(self.folder, name) == clean_numbers(path)
        return run


def cached_jobs(run):
    return [run.jobs[rule] for rule in CACHED] + [len(run.chunks)]


@pytest.fixture(
    params=[
        "in place",
        *(pytest.param(way, marks=pytest.mark.slow) for way in ("no .snakemake", "moved")),
    ]
)
def place(request, tmp_path):
    return Workplace(tmp_path, request.param)


def test_changes_to_a_study(place):
    first = SMALL | {"chunk_size": 100, "estimates": {"a": {"samples": [150, 20]}}}
    assert cached_jobs(place.run(**first)) == [1, 1, 1, 3]

    more = first | {"estimates": {"a": {"samples": [330, 20]}}}
    run = place.run(**more)
    assert run.chunks == ["level1-random/150-200", "level1-random/200-300", "level1-random/300-330"]
    assert cached_jobs(run) == [0, 0, 0, 3]

    assert cached_jobs(
        place.run(**first | {"field": {"correlation_length": 0.4, "norm": 1, "modes": 12}})
    ) == [1, 0, 0, 3]
    assert cached_jobs(place.run(**first | {"mesh": {"size": 1 / 3}})) == [0, 1, 1, 3]
    assert cached_jobs(place.run(**first)) == [0, 0, 0, 0]

    sharing = {"b": {"samples": [330, 20], "quantity": "effective_conductivity"}}
    assert (
        place.run(**first | {"estimates": first["estimates"] | sharing}).jobs["aggregate_estimate"]
        == 1
    )
    assert cached_jobs(place.run("other", **first | {"estimates": sharing})) == [0, 0, 0, 0]
    assert set(place.run(**first).jobs) == {"remove_stale_results", "estimates"}
    assert not place.run(**first).jobs


def test_a_halved_tolerance_repeats_no_chunk(place):
    def study(tolerance):
        goal = {"method": "pmlmc-corrected", "tolerance": tolerance, "max_level": 3}
        return SMALL | {"chunk_size": 800, "estimates": {"a": goal}}

    loose, tight = place.run(**study(0.05)), place.run(**study(0.025))
    assert tight.chunks
    assert not set(loose.chunks) & set(tight.chunks)
    assert not solved_twice(place.folder)
    jobs = place.run(**study(0.05)).jobs
    if place.upheaval == "moved":  # plans follow dates, and are replayed from the cache
        del jobs["plan_round"]
    assert jobs == dict.fromkeys(("remove_stale_results", "aggregate_estimate", "estimates"), 1)


def test_edits_to_the_input_files(place):
    def edit(name, old, new):
        (place.folder / name).write_text((place.folder / name).read_text().replace(old, new))

    for name in "aquifer.msh", "boreholes.csv":
        shutil.copyfile(DATA / name, place.folder / name)
    settings = aquifer(
        "aquifer.msh", variance=1, correlation_length=200, measurements="boreholes.csv"
    ) | {"estimates": {"a": {"samples": 20}}}
    assert cached_jobs(place.run(**settings)) == [1, 1, 0, 1]
    edit("boreholes.csv", "BH-", "Borehole ")
    assert not place.run(**settings).jobs
    edit("boreholes.csv", "1.6e-3", "1.7e-3")
    assert cached_jobs(place.run(**settings)) == [0, 0, 0, 1]
    shutil.copyfile(ROOT / "tests" / "data" / "aquifer-quads.msh", place.folder / "aquifer.msh")
    assert cached_jobs(place.run(**settings)) == [0, 1, 0, 1]


def test_a_change_reaches_the_last_stage_that_is_asked_for(tmp_path):
    for samples in 25, 37:
        write_study(tmp_path / "study.yaml", **SMALL, estimates={"a": {"samples": samples}})
        assert pmlmc(tmp_path, "run", "tables").jobs["write_tables"] == 1
        assert f",{samples}," in "".join(map(Path.read_text, tmp_path.rglob("*.csv")))


ESTIMATE = "results/study/estimates/a.json"
PLAIN = "-s", SNAKEFILE, "-c2", "--config", "studies=study.yaml"


@pytest.mark.parametrize(
    ("launch", "words", "keeps_dates"),
    [
        (pmlmc, ["run", ESTIMATE], False),
        pytest.param(snakemake, ["estimates", *PLAIN], True, marks=pytest.mark.slow),
        pytest.param(
            snakemake,
            [ESTIMATE, "--rerun-triggers", "mtime", *PLAIN],
            False,
            marks=pytest.mark.slow,
        ),
    ],
    ids=["pmlmc with one file", "snakemake with a stage", "snakemake with one file"],
)
def test_an_edit_and_its_undoing_leave_nothing_stale(tmp_path, launch, words, keeps_dates):
    """With no .snakemake/, and with or without dates that tell of the edit."""
    for tolerance in 0.2, 0.1, 0.2:
        shutil.rmtree(tmp_path / ".snakemake", ignore_errors=True)
        goals = {"a": {"tolerance": tolerance, "max_level": 3}}
        study = write_study(tmp_path / "study.yaml", **SMALL, estimates=goals)
        if not keeps_dates:
            os.utime(study, (1e9, 1e9))
        launch(tmp_path, *words)
        assert numbers(tmp_path) == clean_numbers(study)


def test_a_dry_run_sees_a_change_and_touches_nothing(tmp_path):
    place = Workplace(tmp_path, "in place")
    place.run(**SMALL, estimates={"a": {"samples": 25}})
    before = numbers(place.folder)
    write_study(place.folder / "study.yaml", **SMALL, estimates={"a": {"samples": 50}})
    target = "results/study/estimates/a.json"
    assert "samples level1-random/25-50\n" in pmlmc(place.folder, "run", target, "-n").output
    assert numbers(place.folder) == before
    pmlmc(place.folder, "run", target)
    assert numbers(place.folder)["a"]["levels"][0]["samples"] == 50


@pytest.mark.slow
def test_one_core_gives_what_two_give(quick, tmp_path):
    pmlmc(tmp_path, "run", "quick", "--cores", 1)
    assert numbers(tmp_path, "quick") == numbers(quick[0], "quick")
    assert (
        len(
            {
                (folder / "results/quick/tables/error.csv").read_text()
                for folder in (tmp_path, quick[0])
            }
        )
        == 1
    )


def test_another_directory_gets_the_whole_run(tmp_path):
    study = write_study(tmp_path / "study.yaml", **SMALL, estimates={"a": {"tolerance": 0.3}})
    run = pmlmc(tmp_path, "run", "--until", "aggregate_estimate", "-d", "out")
    assert "That meets the tolerance" in " ".join(run.output.split())
    assert numbers(tmp_path / "out") == clean_numbers(study)
    assert not (tmp_path / "results").exists()
