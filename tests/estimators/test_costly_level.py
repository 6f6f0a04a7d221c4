"""A costly last level with a cheap control variate, on a formula whose answers are known."""

import math

import numpy as np
import pytest
from scipy import sparse, stats

from pmlmc.estimators.estimate import run, summarise
from pmlmc.estimators.methods import Request, Statistic
from pmlmc.lanes.layout import as_batch
from pmlmc.sampling.model import Ensemble, Flag, Model, Solver
from pmlmc.sampling.quantity import Entry
from pmlmc.sampling.source import LiveSource

TRUTH = stats.lognorm(math.hypot(0.5, 0.05), scale=math.exp(0.2))


def close_control(normals):
    """It has most of the truth's variance, but is a fifth too low."""
    return np.exp(0.5 * normals[:, 0])


def useless_control(normals):
    return 3 * normals[:, 2]


class LogNormal(Model):
    """A run gives a sample of TRUTH. The last normal says which runs bear each flag."""

    keeps_values = True
    costly_level = 2
    scout_candidates = 256

    def __init__(self, control=close_control, **shares):
        self.control = control
        self.shares = {Flag[name]: share for name, share in shares.items()}

    def inputs(self, level):
        return 4

    def seconds(self, series):
        return 1e-2 if series.level == 2 else 1e-5

    def megabytes(self, level):
        return 100

    def entries(self, level):
        return 1 + len(Flag)

    def prolongation(self, level):
        return sparse.eye_array(self.entries(level), format="csr")

    def solver(self, series):
        return _Evaluation(self, series)

    def traits(self):
        return lambda normals: normals.copy(), np.ones((2, 4))

    def states(self, level, normals):
        states = np.zeros((len(normals), self.entries(level)))
        for flag, share in self.shares.items():
            if level == 2 or flag == Flag.UNUSUAL:
                states[:, flag] = normals[:, 3] > stats.norm.isf(share)
        truth = np.exp(0.2 + 0.5 * normals[:, 0] + 0.05 * normals[:, 1])
        has_run = (level == 2) & (states[:, Flag.FAILED] == 0)
        states[:, 0] = np.where(has_run, truth, self.control(normals))
        return as_batch(states)


class _Evaluation(Solver):
    batch_size = 4096

    def __init__(self, model, series):
        self._model = model
        self._levels = series.states()

    def __call__(self, normals, count):
        return {name: self._model.states(level, normals) for name, level in self._levels.items()}


def outcome_of(model, seed=1, **keys):
    request = Request(**{"method": "auto", "max_level": 2, "paired_level": 2} | keys)
    return run(LiveSource(Ensemble(model, seed)), Entry(model, "it", 0), request)


@pytest.mark.parametrize("sampling", ["random", "sobol"])
def test_the_mean_is_the_costly_levels_from_a_third_of_the_runs(sampling):
    outcome = outcome_of(LogNormal(), tolerance=0.01, sampling=sampling, scouted_level=2)
    found = summarise(outcome)
    assert found.converged
    assert found.discretisation_bias == 0
    assert found.value == pytest.approx(TRUTH.mean(), abs=0.03)
    assert found.variance == pytest.approx(TRUTH.var(), rel=0.2)
    assert outcome.terms.runs.total < TRUTH.var() / 0.01**2 / 3


@pytest.mark.parametrize(
    ("statistic", "truth"),
    [(Statistic("quantile", 0.1), TRUTH.ppf(0.1)), (Statistic("above", 2), TRUTH.sf(2))],
)
def test_so_are_its_statistics(statistic, truth):
    found = summarise(outcome_of(LogNormal(), tolerance=0.01, statistic=statistic))
    assert found.converged
    assert found.value == pytest.approx(truth, abs=0.03)


def test_a_useless_control_is_dropped():
    found = summarise(outcome_of(LogNormal(useless_control), tolerance=0.05))
    assert [row["level"] for row in found.levels] == [2]
    assert found.value == pytest.approx(TRUTH.mean(), abs=0.15)


def test_the_limit_on_runs_holds():
    outcome = outcome_of(LogNormal(), tolerance=0.005, max_runs=40)
    assert outcome.terms.runs.total == 37
    assert summarise(outcome).converged is False


def test_each_flag_is_counted_and_failed_runs_add_to_the_error():
    model = LogNormal(UNUSUAL=0.5, RETRIED=0.3, FAILED=0.1)
    outcome = outcome_of(model, method="mlmc", samples=(4000, 2000))
    runs = outcome.terms.runs
    assert [runs.unusual, runs.retried, runs.failed] == pytest.approx([1000, 600, 200], rel=0.15)
    assert runs.foreseen_share == pytest.approx(0.5, abs=0.03)
    true_bias = 0.1 * (TRUTH.mean() - math.exp(0.5**2 / 2))
    assert summarise(outcome).rmse >= outcome.terms.failure_bias > true_bias


def test_there_is_no_value_if_every_run_fails():
    found = summarise(outcome_of(LogNormal(FAILED=1), tolerance=0.1))
    assert found.value is None
    assert "runs of the model failed" in found.failure
