"""`sensitivity: true` on a MODFLOW model."""

import csv
import math

import pytest

import pmlmc
from tests.modflow import models
from tests.modflow.test_estimates import HEAD
from tests.workflow import runs

UNCERTAIN = {
    "rain": {"input": "rch.recharge", "variance": 0.04},
    "pumping": {"input": "wel.q", "variance": 0.09},
}
SUPPLY = {"method": "auto", "quantity": {"outflow": ["rch", "wel"]}, "tolerance": 5}


def variance_of(median, log_variance):
    return median**2 * math.exp(log_variance) * math.expm1(log_variance)


# The net supply is 420 of recharge less 150 of pumping, each log-normal, whatever K is.
RAIN_SHARE = variance_of(420, 0.04) / (variance_of(420, 0.04) + variance_of(150, 0.09))


def estimate(folder, simulation, goal, **settings):
    settings = {"simulation": simulation, "uncertain": UNCERTAIN} | settings
    return pmlmc.estimate(models.study(folder, {"it": goal}, **settings), "it")


def effects(found):
    return {row["input"]: row["total_effect"] for row in found.sensitivity}


def test_the_effects_are_the_closed_forms_and_leave_the_estimate_alone(tmp_path, steady):
    plain = estimate(tmp_path, steady, SUPPLY)
    found = estimate(tmp_path, steady, SUPPLY | {"sensitivity": True})
    expected = {"rain": RAIN_SHARE, "pumping": 1 - RAIN_SHARE, "field": 0}
    assert effects(found) == pytest.approx(expected, abs=0.025)
    assert found.sensitivity_runs == 0
    assert found.value == plain.value
    assert found.modflow_runs == plain.modflow_runs
    assert "Total effects: rain 0.7" in repr(found)


def test_the_effects_are_those_before_the_observations(tmp_path, steady):
    data = {"outflows": {"rch": {"value": -420, "error": 5}}}
    goal = {"samples": [64, 4], "quantity": SUPPLY["quantity"], "sensitivity": True}
    found = estimate(tmp_path, steady, goal, observations=data, modflow={"max_runs": 4})
    assert effects(found)["rain"] == pytest.approx(RAIN_SHARE, abs=0.025)
    assert found.sensitivity[0]["error"] is None  # matched runs bound nothing of the prior


@pytest.mark.parametrize("most", [0, 5])
def test_the_limit_on_runs_holds(tmp_path, steady, most):
    log = tmp_path / "runs"
    log.touch()
    program = models.wrapper(tmp_path, f"echo >> {log}") | {"max_runs": most}
    goal = {"method": "auto", "quantity": HEAD, "tolerance": 0.01, "sensitivity": True}
    found = estimate(tmp_path, steady, goal, modflow=program)
    assert len(log.read_text()) == most
    assert (found.sensitivity[0]["error"] is None) == (most == 0)
    assert "total effects" in found.warnings[-1]


def test_a_map_and_another_kind_of_model_refuse_the_key(tmp_path, steady):
    goal = {"tolerance": 1, "sensitivity": True}
    with pytest.raises(pmlmc.PmlmcError, match="sensitivity: is for a scalar"):
        models.study(tmp_path, {"it": goal}, simulation=steady)
    with pytest.raises(pmlmc.PmlmcError, match="sensitivity: applies to a `modflow` model only"):
        pmlmc.load_study({"estimates": {"it": goal | {"quantity": {"outflow": "left"}}}})


@pytest.mark.slow
def test_the_workflow_adds_a_table_and_a_figure_and_keeps_the_samples(tmp_path, steady):
    goal = models.runs(SUPPLY["quantity"], 4)
    models.study_file(tmp_path, {"it": goal}, steady, uncertain=UNCERTAIN)
    runs.pmlmc(tmp_path, "run", "estimates")
    before = runs.finished_chunks(tmp_path)
    asked = {"it": goal | {"sensitivity": True}}
    path = models.study_file(tmp_path, asked, steady, uncertain=UNCERTAIN)
    assert "Total effects: rain" in runs.pmlmc(tmp_path, "run").output
    assert before.items() < runs.finished_chunks(tmp_path).items()

    results = tmp_path / "results" / "study"
    rows = list(csv.DictReader((results / "tables" / "sensitivity.csv").read_text().splitlines()))
    assert list(rows[0]) == ["estimate", "input", "total_effect", "error"]
    live = pmlmc.estimate(pmlmc.load_study(path), "it")
    assert {row["input"]: float(row["total_effect"]) for row in rows} == effects(live)
    assert runs.numbers(tmp_path)["it"]["sensitivity_runs"] == 125  # `mc` has no paired runs
    assert 'alt="it: which inputs matter"' in (results / "report.html").read_text()
    runs.pmlmc(tmp_path, "prune", path)
    assert not runs.pmlmc(tmp_path, "run").chunks


@pytest.mark.slow
def test_a_sweep_gathers_the_effects(tmp_path, steady):
    goal = {"it": SUPPLY | {"sensitivity": True}}
    swept = {"uncertain.pumping.variance": [0, 0.09]}
    models.study_file(tmp_path, goal, steady, uncertain=UNCERTAIN, sweep=swept)
    runs.pmlmc(tmp_path, "run", "tables")
    table = tmp_path / "results" / "study" / "tables" / "sensitivity.csv"
    rows = csv.DictReader(table.read_text().splitlines())
    of_rain = [float(row["total_effect"]) for row in rows if row["input"] == "rain"]
    assert of_rain == pytest.approx([1, RAIN_SHARE], abs=0.025)
