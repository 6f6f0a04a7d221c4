"""Total effects on a log-normal formula, for which they are known."""

import numpy as np
import pytest
from scipy import stats

from pmlmc.estimators.estimate import run, summarise
from pmlmc.estimators.methods import Request, Statistic
from pmlmc.estimators.sensitivity import Sensitivity
from pmlmc.lanes.layout import as_batch
from pmlmc.sampling.model import Ensemble, Flag
from pmlmc.sampling.quantity import Entry
from pmlmc.sampling.redrawn import Redrawn
from pmlmc.sampling.source import LiveSource
from tests.estimators.test_costly_level import LogNormal

SLOPES = np.array([0.3, 0.1, 0.15, 0.0])
BLOCKS = {"pair": [0, 1], "single": [2], "idle": [3], "empty": []}
VARIANCES = np.array([(SLOPES[block] ** 2).sum() for block in BLOCKS.values()])
EFFECTS = np.expm1(-VARIANCES) / np.expm1(-VARIANCES.sum())

CLOSE = np.array([0.3, 0.102, 0.15, 0.0])
LACKING = SLOPES * [1, 1, 0, 1]


class Product(LogNormal):
    """Each level gives exp(slopes . normals). A share of the runs fails."""

    def __init__(self, stand_in, truth=SLOPES, failing=0.0):
        self.slopes = {1: stand_in, 2: truth}
        self.failing = failing

    def input_blocks(self, level):
        return {name: np.array(block, int) for name, block in BLOCKS.items()}

    def states(self, level, normals):
        states = np.zeros((len(normals), self.entries(level)))
        fails = (level == 2) & (normals[:, 0] > stats.norm.isf(self.failing))
        states[:, Flag.FAILED] = fails
        states[:, 0] = np.exp(
            np.where(fails, normals @ self.slopes[1], normals @ self.slopes[level])
        )
        return as_batch(states)


def estimate_of(model, seed=1, may_add_runs=True, **keys):
    usual = {"method": "auto", "sampling": "sobol", "max_level": 2, "tolerance": 0.05}
    request = Request(**usual | {"paired_level": 2, "scouted_level": 2, "budget": 600} | keys)
    source = LiveSource(Ensemble(model, seed))
    outcome = run(source, Entry(model, "it", 0), request)
    redrawn = LiveSource(Ensemble(Redrawn(model), seed))
    return Sensitivity(source, outcome, redrawn, may_add_runs).added_to(summarise(outcome))


def column(estimate, name):
    return np.array([row[name] for row in estimate.sensitivity], float)


def deviations(estimate):
    return abs(column(estimate, "total_effect") - EFFECTS)


@pytest.mark.parametrize("statistic", [None, Statistic("quantile", 0.9)])
def test_a_close_stand_in_gives_the_effects_without_further_runs(statistic):
    found = estimate_of(Product(CLOSE), statistic=statistic)
    assert [row["input"] for row in found.sensitivity] == list(BLOCKS)
    assert found.sensitivity_runs == 0
    assert (deviations(found) <= 3 * column(found, "error")).all()
    assert column(found, "error").max() < 0.02
    assert column(found, "total_effect")[2:].tolist() == [0, 0]


@pytest.mark.parametrize("stand_in", [LACKING, 0 * SLOPES, np.array([0, 0, 0, 1.0])])
def test_runs_correct_a_stand_in_that_lacks_an_input_or_is_useless(stand_in):
    found = estimate_of(Product(stand_in))
    assert found.sensitivity_runs > 0
    assert (deviations(found) <= 3 * column(found, "error")).all()
    assert column(found, "error").max() < 0.03


def test_without_further_runs_the_error_covers_what_the_stand_in_lacks():
    found = estimate_of(Product(LACKING), may_add_runs=False)
    assert found.sensitivity_runs == 0
    assert column(found, "total_effect")[1] == 0
    assert (deviations(found) <= column(found, "error")).all()
    assert "`max_runs`" in found.warnings[-1]


def test_the_budget_holds_for_the_estimate_and_its_effects_together():
    found = estimate_of(Product(LACKING), budget=2)
    runs = found.levels[-1]["samples"] + found.sensitivity_runs
    assert found.sensitivity_runs > 0
    assert 0.01 * runs <= 2
    assert found.warnings[-1].endswith("Raise `budget`.")


def test_failed_runs_are_counted_and_add_to_the_error():
    found = estimate_of(Product(LACKING, failing=0.05))
    share = found.failed_sensitivity_runs / found.sensitivity_runs
    assert column(found, "error")[0] > share > 0
    assert f"{found.failed_sensitivity_runs} failed" in " ".join(found.warnings)


def test_a_constant_has_no_effects():
    found = estimate_of(Product(0 * SLOPES, 0 * SLOPES))
    assert found.sensitivity[0] == {"input": "pair", "total_effect": None, "error": None}
    assert "the same in every sample" in found.warnings[-1]
