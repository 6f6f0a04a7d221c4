"""MODFLOW models whose stand-in is flat, blind or worse than none."""

import pytest
import yaml

from pmlmc.models.modflow.runs import ModflowRunner
from pmlmc.models.modflow.stand_in.levels.wells import Wells
from pmlmc.models.modflow.starter import modflow_study
from pmlmc.models.modflow.stresses import Stress
from tests.hard.cases import STUDIES, hastily, of_study
from tests.modflow import models  # noqa: F401 (it skips these tests without MODFLOW)

GIVEN = {"method": "mlmc", "tolerance": None}
STAIRS_SPREAD = 0.175  # from plain runs of mf6


@pytest.fixture
def blind(monkeypatch):
    """Make the stand-in hold every well's rate, as it does the flows that it does not know."""
    monkeypatch.setattr(Stress, "leaks", lambda *_: ())
    monkeypatch.setattr(Wells, "_leaks", lambda *_: ())


def test_the_quantile_of_a_yield_that_the_stand_in_follows():
    found = of_study("well-falls-short")(1)
    assert found.converged and "stand-in" in found.techniques
    assert found.value == pytest.approx(421, abs=15)


@pytest.mark.slow
def test_the_quantile_of_a_yield_that_the_stand_in_holds_fixed(blind):
    found = of_study("well-falls-short")(1)
    assert found.converged and "MODFLOW alone" in found.techniques
    assert found.value == pytest.approx(421, abs=25)
    assert abs(found.outcomes["standard_deviation"] - 43) < 8


def test_few_given_runs_give_no_such_quantile(blind):
    found = of_study("well-falls-short", samples=[1000, 32], **GIVEN)(1)
    assert found.value is None and "needs 500 samples or more, and has 32" in found.failure


def test_scouts_find_a_shortfall_that_no_run_met(blind):
    found = of_study("rare-shortfall", budget=0.6)(1)
    assert found.value == pytest.approx(150, abs=1e-4)
    assert not found.converged and found.rmse > 150 - 149.61
    assert (found.modflow_runs, found.scout_runs) == (32, 8)


def test_a_flow_that_never_varies_converges_and_says_so():
    found = of_study("rare-shortfall", quantity={"outflow": "rch"})(1)
    assert found.converged and found.value == pytest.approx(-0.0003 * 72 * 100**2)
    assert "All 32 samples on level 2 gave the same value" in found.warnings[0]


def test_a_stand_in_that_adds_variance_is_dropped_and_no_run_repeated(monkeypatch):
    fields = []

    def noting(self, factors, guess, solve=ModflowRunner.__call__):
        fields.extend(row.tobytes() for row in factors)
        return solve(self, factors, guess)

    monkeypatch.setattr(ModflowRunner, "__call__", noting)
    found = hastily(of_study("stairs"))(2)
    assert found.converged and "MODFLOW alone" in found.techniques
    assert found.value == pytest.approx(0.466, abs=0.04)
    assert len(fields) == len(set(fields)) == found.modflow_runs + found.scout_runs <= 136


def test_the_spread_is_modflows_where_the_stand_in_exaggerates_it():
    outcomes = hastily(of_study("stairs", samples=[1000, 32], **GIVEN))(1).outcomes
    error = outcomes["standard_deviation_error"]
    assert outcomes["standard_deviation"] == pytest.approx(STAIRS_SPREAD, abs=2.5 * error)
    assert error < STAIRS_SPREAD / 3


def test_init_takes_its_tolerances_from_modflow(tmp_path):
    text = modflow_study(STUDIES / "stairs" / "model", None, tmp_path / "study.yaml")
    assert yaml.safe_load(text)["estimates"]["flow"]["tolerance"] < STAIRS_SPREAD / 5
