"""What users stored with a release opens whole in every later one."""

import json
import shutil

import pytest
import yaml

from tests.studies import ROOT, write_study
from tests.workflow.runs import clean_numbers, finished_chunks, numbers, pmlmc

TRAVEL = ROOT / "tests/data/format-1-observations/travel.yaml"
PEAKS = ROOT / "tests/data/format-1-peaks/study.yaml"
STORED = sorted(set(ROOT.glob("tests/data/format-*/*.yaml")) - {TRAVEL, PEAKS})
SHARED_STAGES = {"solve_eigenpairs", "build_mesh", "refine_mesh"}


def rounded(content):
    """The cache may come from another processor."""
    return json.loads(json.dumps(content), parse_float=lambda x: pytest.approx(float(x), abs=1e-9))


def new_series(folder, before):
    """The series that are new. A run to a tolerance may extend the others, but repeat nothing."""
    now = finished_chunks(folder)
    assert before.items() <= now.items()
    stops = {}
    for path in before:
        stops[path.parent] = max(stops.get(path.parent, 0), int(path.stem.split("-")[1]))
    written = now.keys() - before.keys()
    assert all(int(path.stem.split("-")[0]) >= stops.get(path.parent, 0) for path in written)
    return {path.parent for path in written} - stops.keys()


def upgrade(path):
    """Take the changelog's step for a study that relied on the earlier defaults."""
    settings = yaml.safe_load(path.read_text())
    if "field" in settings:
        settings["field"] = {"modes": 1000, "norm": 1} | settings["field"]
    write_study(path, **settings)


@pytest.mark.parametrize("stored", STORED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_no_stored_sample_is_solved_again(stored, tmp_path):
    shutil.copytree(stored.parent, tmp_path, dirs_exist_ok=True)
    upgrade(tmp_path / stored.name)
    before = finished_chunks(tmp_path)
    run = pmlmc(tmp_path, "run", stored.name, "estimates")
    assert not SHARED_STAGES & set(run.jobs)
    assert new_series(tmp_path, before) == set()
    assert "damaged" not in run.output
    assert numbers(tmp_path, stored.stem) == rounded(clean_numbers(tmp_path / stored.name))


def test_stored_travel_times_serve_and_only_where_the_paths_end_is_new(tmp_path):
    shutil.copytree(TRAVEL.parent, tmp_path, dirs_exist_ok=True)
    before = finished_chunks(tmp_path)
    pmlmc(tmp_path, "run", TRAVEL.name, "estimates")
    (new_key,) = {folder.parent for folder in new_series(tmp_path, before)}
    assert new_key not in {path.parents[1] for path in before}
    after = numbers(tmp_path, "travel")
    assert after == rounded(clean_numbers(tmp_path / TRAVEL.name))
    assert {row["name"]: row["share"] for row in after["time"]["destinations"]}["right"] == 1


def test_what_the_earlier_defaults_cached_does_not_pass_for_the_new_ones(tmp_path):
    shutil.copytree(ROOT / "tests/data/format-1-observations", tmp_path, dirs_exist_ok=True)
    before = numbers(tmp_path, "defaults")
    run = pmlmc(tmp_path, "run", "defaults.yaml", "estimates")
    assert run.chunks == ["level1-random/0-50", "level2-random-coupled/0-25"]
    after = numbers(tmp_path, "defaults")
    assert after == rounded(clean_numbers(tmp_path / "defaults.yaml"))
    assert after["k-eff"]["value"] != pytest.approx(before["k-eff"]["value"], abs=1e-3)


def test_samples_that_missed_a_second_peak_are_made_again_in_one_run(tmp_path):
    shutil.copytree(PEAKS.parent, tmp_path, dirs_exist_ok=True)
    before = finished_chunks(tmp_path)
    run = pmlmc(tmp_path, "run", PEAKS.name, "estimates")
    assert "every explanation" in run.output
    assert not before.items() & finished_chunks(tmp_path).items()
    assert numbers(tmp_path, PEAKS.stem) == rounded(clean_numbers(tmp_path / PEAKS.name))
    assert not pmlmc(tmp_path, "run", PEAKS.name, "estimates").jobs
