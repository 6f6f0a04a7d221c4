"""What users stored with a release opens whole in every later one."""

import json
import shutil

import pytest

from tests.studies import ROOT
from tests.workflow.runs import clean_numbers, numbers, pmlmc


def rounded(content):
    """The cache may come from another processor."""
    return json.loads(json.dumps(content), parse_float=lambda x: pytest.approx(float(x), abs=1e-9))


@pytest.mark.parametrize("stored", sorted(ROOT.glob("tests/data/format-*")), ids=lambda p: p.name)
def test_a_stored_cache_serves_without_any_new_sample(stored, tmp_path):
    shutil.copytree(stored, tmp_path, dirs_exist_ok=True)
    run = pmlmc(tmp_path, "run", "estimates")
    assert set(run.jobs) == {
        "estimates",
        "plan_round",
        "aggregate_estimate",
        "remove_stale_results",
    } | (set() if (stored / "results/study").exists() else {"export_mesh"})
    assert "damaged" not in run.output
    assert numbers(tmp_path) == rounded(clean_numbers(tmp_path / "study.yaml"))
