"""Quantiles and probabilities, against log-normal closed forms and against counting."""

import math

import numpy as np
import pytest
from scipy import stats

import pmlmc
from pmlmc.estimators.estimate import run, summarise
from pmlmc.estimators.methods import Request, Statistic
from pmlmc.sampling.model import Ensemble
from pmlmc.sampling.quantity import Entry
from pmlmc.sampling.source import LiveSource
from tests import oracles
from tests.formulas import Formula, series_sum
from tests.studies import darcy_of, estimate_of, study_of

ONE_MODE = {"mesh": {"size": 1 / 2}, "field": {"correlation_length": 1e6, "norm": 1, "modes": 1}}
SMALL = {"mesh": {"size": 1 / 4}, "field": {"correlation_length": 0.4, "norm": 1, "modes": 12}}
K_EFF = {"quantity": "effective_conductivity"}
SIGMA = math.sqrt(math.pi**4 / 90)


def estimate_for(function, statistic, **request):
    model = Formula(function)
    asked = Request(statistic=statistic and Statistic(*statistic), max_level=7, **request)
    return summarise(run(LiveSource(Ensemble(model, 1)), Entry(model, "it", 0), asked))


@pytest.mark.parametrize("sampling", ["random", "sobol"])
@pytest.mark.parametrize("method", ["mc", "mlmc"])
@pytest.mark.parametrize(
    ("statistic", "expected", "tolerance"),
    [
        (("quantile", 0.01), stats.lognorm.ppf(0.01, SIGMA), 0.003),
        (("quantile", 0.95), stats.lognorm.ppf(0.95, SIGMA), 0.08),
        (("above", 5), stats.lognorm.sf(5, SIGMA), 0.002),
        (("below", 1), 0.5, 0.004),
    ],
)
def test_a_log_normal_with_a_bias(statistic, expected, tolerance, method, sampling):
    estimate = estimate_for(
        lambda level, x: np.exp(series_sum(x)),
        statistic,
        tolerance=tolerance,
        method=method,
        sampling=sampling,
    )
    assert estimate.converged
    assert estimate.value == pytest.approx(expected, abs=3 * tolerance)
    assert estimate.outcomes["mean"] == pytest.approx(math.exp(SIGMA**2 / 2), rel=0.1)
    assert dict(estimate.outcomes["quantiles"])[0.5] == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("spread", [0, 1e-4, 1])
def test_a_bias_that_dwarfs_the_spread_is_still_found(spread):
    def drifting(level, x):
        return spread * x[:, 0] + 4.0**-level

    estimate = estimate_for(drifting, ("quantile", 0.5), tolerance=0.005)
    assert estimate.converged
    assert estimate.discretisation_bias == pytest.approx(4.0 ** -len(estimate.levels), rel=0.05)
    assert estimate.value == pytest.approx(0, abs=0.012)


def test_whole_numbers_are_not_smoothed():
    def dice(level, x):
        return np.ceil(6 * stats.norm.cdf(x[:, 0] + 8.0**-level * x[:, 1]))

    assert estimate_for(dice, ("quantile", 0.4), tolerance=0.01).value == pytest.approx(3)
    estimate = estimate_for(dice, ("above", 4), tolerance=0.004)
    assert (estimate.value, estimate.smoothing_bias) == (pytest.approx(1 / 3, abs=0.012), 0)


def test_infinite_samples_are_reported_and_neither_dropped_nor_averaged_in():
    def sometimes_never(level, x):
        return np.where(x[:, 0] > stats.norm.ppf(0.8), np.inf, series_sum(x[:, :1]))

    for statistic in None, ("quantile", 0.9):
        estimate = estimate_for(sometimes_never, statistic, tolerance=0.01)
        assert (estimate.value, estimate.rmse, estimate.converged) == (None, None, False)
        assert "is infinite" in estimate.warnings[0]
    median = estimate_for(sometimes_never, ("quantile", 0.5), tolerance=0.01)
    assert median.value == pytest.approx(0, abs=0.03)
    assert "beyond every threshold" in median.warnings[0]


@pytest.mark.parametrize("sampling", ["random", "sobol"])
@pytest.mark.parametrize("side", ["above", "below"])
def test_an_event_that_no_sample_has_is_called_too_rare(side, sampling):
    goal = K_EFF | {"statistic": {side: 1e4}, "tolerance": 0.001, "sampling": sampling}
    estimate = estimate_of(goal, **ONE_MODE)
    low, high = estimate.confidence_interval
    assert 0 <= low <= estimate.value == (side == "below") <= high <= 1
    assert high - low > 1 / estimate.levels[0]["samples"]
    assert "too rare" in estimate.warnings[0]


def test_a_quantile_beyond_the_budget_gets_no_number():
    goal = K_EFF | {"statistic": {"quantile": 1e-9}, "tolerance": 0.1, "budget": 1}
    estimate = estimate_of(goal, **ONE_MODE)
    assert (estimate.value, estimate.converged) == (None, False)
    assert "too rare for the budget" in estimate.warnings[0]


def test_close_quantiles_with_unlike_tolerances_stay_in_order():
    goals = {
        f"q{index}": K_EFF | {"statistic": {"quantile": 0.3 + index / 1e4}, "tolerance": tolerance}
        for index, tolerance in enumerate([0.05, 0.01, 0.1, 0.02])
    }
    study = study_of(estimates=goals, **SMALL)
    estimates = [pmlmc.estimate(study, name) for name in goals]
    assert all(estimate.converged for estimate in estimates)
    assert np.all(np.diff([estimate.value for estimate in estimates]) > 0)


@pytest.mark.parametrize("method", ["mlmc", "pmlmc", "pmlmc-corrected"])
def test_the_pressure_in_the_middle_is_as_often_above_a_half_as_below(method):
    goal = {"quantity": {"pressure_at": [0.5, 0.5]}, "statistic": {"above": 0.5}}
    estimate = estimate_of(goal | {"method": method, "tolerance": 0.01}, **SMALL)
    assert estimate.converged
    assert estimate.value == pytest.approx(0.5, abs=0.025)


def test_a_map_counts_the_samples_at_each_node():
    problem = darcy_of(**SMALL)
    estimate = estimate_of({"statistic": {"below": 0.4}, "samples": [200, 50]}, **SMALL)
    base = oracles.samples(problem, 200)[1]["fine"][:, :25]
    pair = oracles.samples(problem, 50, 2, coupled=True)[1]
    coarse = (base < 0.4).mean(axis=0) - (pair["coarse"][:, :25] < 0.4).mean(axis=0)
    expected = oracles.interpolated(problem.mesh(1), coarse, problem.mesh(2))
    expected += (pair["fine"][:, :81] < 0.4).mean(axis=0)
    np.testing.assert_allclose(estimate.probability, expected.clip(0, 1), atol=1e-12)
    plain = estimate_of({"samples": [200, 50]}, **SMALL)
    np.testing.assert_allclose(estimate.mean, plain.mean, atol=1e-12)
    assert estimate.norm == "l2"


def test_a_mean_looks_past_a_pilot_that_is_all_the_same():
    rare = estimate_for(lambda level, x: 1000.0 * (x[:, 0] > 3), None, tolerance=0.2)
    assert rare.value == pytest.approx(1000 * stats.norm.sf(3), abs=0.5)
    constant = estimate_for(lambda level, x: 0 * x[:, 0] + 0.1, None, tolerance=0.2)
    assert "gave the same value" in constant.warnings[0]
