"""What is made again, with other numbers, reaches all that was made from it."""

import json
import os
import random
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from pmlmc.storage.archive import Archive
from tests.studies import write_study
from tests.workflow.runs import SNAKEFILE, finished_chunks, numbers, pmlmc, snakemake

LINE = {"mesh": {"shape": "interval", "size": 1 / 8}, "field": {"modes": 8}, "chunk_size": 100}
K_EFF = {"quantity": "effective_conductivity"}
GIVEN = K_EFF | {"samples": [150, 25]}
PLANNED = K_EFF | {"tolerance": 0.06, "max_level": 3}
EDITED = [sys.executable, "-P", str(Path(__file__).with_name("edited_code.py"))]
RULES = """
    solve_eigenpairs build_mesh refine_mesh sample_chunk plan_round aggregate_estimate write_tables
    draw_figures
"""


def run(folder, edit, *words):
    return pmlmc(folder, "run", *words, command=EDITED, env=os.environ | {"EDIT": str(edit)})


def two_studies(folder):
    write_study(folder / "one.yaml", **LINE, estimates={"a": GIVEN, "b": PLANNED})
    write_study(folder / "two.yaml", **LINE, estimates={"c": GIVEN, "d": PLANNED | {"budget": 9}})


def results(folder):
    paths = (path for name in ("one", "two") for path in (folder / "results" / name).rglob("*"))
    kinds = ".json", ".csv", ".tex", ".png", ".html"
    shown = (path for path in paths if path.suffix in kinds and ".receipts" not in path.parts)
    return {path.relative_to(folder): path.read_bytes() for path in shown}


def from_the_samples_alone(folder, edit, *words):
    """The results and the printed answers of a run that has only the cached samples to go by."""
    copy = folder / "copy"
    shutil.rmtree(copy, ignore_errors=True)
    shutil.copytree(folder / "results/cache", copy / "results/cache")
    shutil.rmtree(copy / "results/cache/plans")
    two_studies(copy)
    done = run(copy, edit, "one", "two", *words)
    return results(copy), answers(done)


def answers(done):
    return done.output[done.output.index("\none\n") :]


def scramble_dates(folder, chance):
    shutil.rmtree(folder / ".snakemake")
    for path in sorted((folder / "results").rglob("*")):
        os.utime(path, (1e9, chance.uniform(1e9, 1.1e9)))


def test_samples_that_are_solved_again_reach_every_study(tmp_path):
    two_studies(tmp_path)
    run(tmp_path, 0, "one", "two", "tables")
    before = numbers(tmp_path, "two")["c"]["value"]
    forced = run(tmp_path, 4, "one", "results/one/estimates/a.json", "--forcerun", "sample_chunk")
    assert f"{before:.2f}" not in forced.output
    done = run(tmp_path, 4, "one", "two", "tables")
    assert numbers(tmp_path, "two")["c"]["value"] == pytest.approx(2 * before)
    assert (results(tmp_path), answers(done)) == from_the_samples_alone(tmp_path, 4, "tables")


@pytest.mark.slow
def test_one_levels_samples_can_be_made_and_made_again(tmp_path):
    write_study(tmp_path / "study.yaml", **LINE, estimates={"a": GIVEN})
    assert pmlmc(tmp_path, "run", "samples_level2").chunks == ["level2-random-coupled/0-25"]
    write_study(tmp_path / "study.yaml", **LINE, estimates={"a": GIVEN, "b": PLANNED})
    pmlmc(tmp_path, "run", "estimates")
    on_level_1 = [path for path in finished_chunks(tmp_path) if "level1" in path.parent.name]
    for _ in range(2):
        again = pmlmc(tmp_path, "run", "samples_level1", "--forcerun", "sample_chunk")
        assert again.chunks == sorted(f"{path.parent.name}/{path.stem}" for path in on_level_1)


@pytest.mark.slow
def test_no_estimate_is_made_from_samples_whose_eigenpairs_have_just_changed(tmp_path):
    two_studies(tmp_path)
    run(tmp_path, 0, "one", "estimates")
    run(tmp_path, 0, "one", "eigenpairs", "--forcerun", "solve_eigenpairs")
    run(tmp_path, 8, "one", "estimates", "--forcerun", "solve_eigenpairs")
    run(tmp_path, 8, "two", "estimates")
    (clean := tmp_path / "clean").mkdir()
    run(clean, 8, "../one.yaml", "../two.yaml", "estimates")
    assert [numbers(tmp_path, name) for name in ("one", "two")] == [
        numbers(clean, name) for name in ("one", "two")
    ]


@pytest.mark.slow
def test_jobs_in_processes_of_their_own_record_the_same_sources(tmp_path):
    found = []
    for name, options in ("threads", ["--force-use-threads"]), ("processes", []):
        (folder := tmp_path / name).mkdir()
        write_study(folder / "study.yaml", **LINE, estimates={"b": PLANNED | {"tolerance": 0.2}})
        words = "-s", SNAKEFILE, "-c2", "--workflow-profile", "none", *options
        snakemake(folder, "tables", *words, "--config", "studies=study.yaml")
        receipts = map(json.loads, map(Path.read_text, folder.glob("results/*/.receipts/*.json")))
        sources = {each["main"]: each["sources"] for each in receipts if "main" in each}
        mains = "estimates/b.json", "tables/tables.json"
        found.append([{path for path in sources[main] if "checked" not in path} for main in mains])
    assert found[0] == found[1]


@pytest.mark.slow
def test_a_chunk_that_another_has_replaced_outdates_its_estimate(tmp_path):
    for name, count in ("one", 25), ("two", 100):
        goal = K_EFF | {"method": "mc", "samples": count}
        write_study(tmp_path / f"{name}.yaml", **LINE, estimates={"a": goal})
    run(tmp_path, 0, "one", "estimates")
    before = numbers(tmp_path, "one")["a"]["value"]
    shutil.rmtree(tmp_path / "results/cache/samples")
    run(tmp_path, 4, "two", "estimates")
    for path in (tmp_path / "results/cache").rglob("*"):
        os.utime(path, (1e9, 1e9))
    run(tmp_path, 4, "one", "estimates")
    assert numbers(tmp_path, "one")["a"]["value"] == pytest.approx(2 * before)


@pytest.mark.slow
def test_neither_dates_nor_a_mesh_that_comes_back_the_same_cost_samples(tmp_path):
    two_studies(tmp_path)
    pmlmc(tmp_path, "run", "one", "two", "estimates")
    scramble_dates(tmp_path, random.Random(0))
    for stage in "eigenpairs", "meshes":
        shutil.rmtree(tmp_path / "results/cache" / stage)
    assert pmlmc(tmp_path, "run", "one", "eigenpairs", "meshes").jobs["solve_eigenpairs"] == 1
    assert not pmlmc(tmp_path, "run", "one", "two", "estimates").chunks


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("SEEDS", 2))))
def test_after_random_forced_reruns_the_plain_command_leaves_nothing_stale(tmp_path, seed):
    chance = random.Random(seed)
    two_studies(tmp_path)
    run(tmp_path, 0, "one", "two")
    (eigenpairs,) = tmp_path.glob("results/cache/eigenpairs/*.npz")
    for edits in (1, 2, 3), (4, 5):
        eigenvalues = Archive(eigenpairs)["eigenvalues"]
        chunks = {path.read_bytes() for path in finished_chunks(tmp_path)}
        for edit in edits:
            run(tmp_path, edit, *something_forced(tmp_path, chance))
        if chance.random() < 0.5:
            scramble_dates(tmp_path, chance)
        done = run(tmp_path, edit, "one", "two")
        assert (results(tmp_path), answers(done)) == from_the_samples_alone(tmp_path, edit)
        if not np.array_equal(eigenvalues, Archive(eigenpairs)["eigenvalues"]):
            assert used_chunks(tmp_path)
            assert not chunks & {path.read_bytes() for path in used_chunks(tmp_path)}
    assert not run(tmp_path, edit, "one", "two").jobs


def something_forced(folder, chance):
    study = chance.choice(["one", "two"])
    if chance.random() < 0.5:
        stage = chance.choice(["meshes", "samples", "samples_level1", "estimates", "tables"])
        return study, stage, "--forcerun", chance.choice(RULES.split())
    files = [[*folder.glob("results/cache/eigenpairs/*.npz")], used_chunks(folder, study)]
    files.append(sorted(folder.glob(f"results/{study}/estimates/*.json")))
    file = chance.choice(chance.choice([each for each in files if each]))
    return study, file.relative_to(folder), "--force"


def used_chunks(folder, study="*"):
    receipts = folder.glob(f"results/{study}/.receipts/*.json")
    sources = (
        name for path in receipts for name in json.loads(path.read_text()).get("sources", ())
    )
    return sorted({folder / name for name in sources if "/samples/" in name})
