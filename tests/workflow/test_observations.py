"""A study with observations, as the workflow runs it."""

import csv

import meshio
import pytest

from tests.studies import write_study
from tests.workflow.runs import SMALL, clean_numbers, numbers, pmlmc

HEADS = "well,x,y,head\nA,0.3,0.3,0.8\n=B,0.6,0.7,0.3\n"
STUDY = SMALL | {
    "observations": {
        "heads": "heads.csv",
        "head_error": 0.05,
        "outflows": {"right": {"value": 2, "error": 0.2}},
    },
    "estimates": {
        "map": {"norm": "l2", "samples": [200, 50]},
        "flow": {"method": "auto", "quantity": {"outflow": "right"}, "tolerance": 0.05},
    },
    "realisations": {"count": 1},
}


@pytest.mark.slow
def test_the_optimum_is_cached_and_follows_the_table(tmp_path):
    (table := tmp_path / "heads.csv").write_text(HEADS)
    path, results = write_study(tmp_path / "study.yaml", **STUDY), tmp_path / "results" / "study"
    assert pmlmc(tmp_path, "run", path.name, "--cores", 2).jobs["find_optimum"] == 1
    assert numbers(tmp_path) == clean_numbers(path)
    rows = list(csv.DictReader((results / "tables" / "observations.csv").read_text().splitlines()))
    assert [row["name"] for row in rows] == ["A", "'=B", "outflow through right"]
    for row in rows:
        assert abs(float(row["misfit"])) < 1
        assert (
            float(row["standard_deviation_after"]) < float(row["standard_deviation_before"]) / 1.5
        )
    assert "weight" in meshio.read(results / "realisations" / "level1-sample0.vtu").cell_data

    write_study(path, **STUDY, seed=1)
    reseeded = pmlmc(tmp_path, "run", path.name, "estimates")
    assert reseeded.chunks and not reseeded.jobs["find_optimum"]

    table.write_text(HEADS.replace("0.8", "8"))
    refused = pmlmc(tmp_path, "run", path.name, fails=True)
    assert "heads.csv, line 2 (A)" in refused.output and not refused.chunks
