"""`method: auto`, on formulas whose limit is known and on flows with exact answers."""

from dataclasses import replace

import numpy as np
import pytest

from pmlmc.errors import PmlmcError
from pmlmc.estimators.estimate import run, summarise
from pmlmc.estimators.extrapolation import without_orders
from pmlmc.estimators.methods import Request, Statistic
from pmlmc.sampling.model import Ensemble
from pmlmc.sampling.quantity import Entry
from pmlmc.sampling.source import LiveSource
from tests.formulas import Formula
from tests.studies import estimate_of, study_of

ROUGH = {"modes": "all", "norm": 2, "correlation_length": 0.1}


def outcome_of(bias, tolerance, rate=np.inf, noise=lambda level: 0.01 * 4.0**-level, **request):
    """The limit is a standard normal number."""
    model = Formula(lambda level, x: x[:, 0] + bias(2.0**-level) + noise(level) * x[:, 1])
    model.fastest_rate = rate
    request = Request(**{"method": "auto", "sampling": "sobol", "tolerance": tolerance} | request)
    return run(LiveSource(Ensemble(model, 1)), Entry(model, "it", 0), request)


def test_extrapolation_saves_levels_and_states_what_it_leaves():
    def bias(h):
        return h + h**2 + 2 * h**3

    auto, plain = (summarise(outcome_of(bias, 0.004, method=name)) for name in ("auto", "mlmc"))
    assert auto.techniques == ["Sobol' points", "extrapolation"] and plain.techniques is None
    assert auto.converged and len(auto.levels) <= len(plain.levels) - 2
    assert auto.discretisation_bias > 0 and abs(auto.value) < auto.rmse
    steps = np.diff(bias(0.5 ** np.arange(1, len(auto.levels) + 1)))
    assert [row["mean"] for row in auto.levels[1:]] == pytest.approx(steps, abs=1e-4)


def test_the_remainder_covers_a_logarithm_that_no_order_removes():
    outcome = outcome_of(lambda h: h * np.log(h), 0.02, rate=1.0)
    terms, estimate = outcome.terms, summarise(outcome)
    left = abs(terms.mean(terms.added[1:], terms.finest)[0] + 0.5 * np.log(0.5))
    assert "extrapolation" in estimate.techniques
    assert 0 < left <= estimate.discretisation_bias < 3 * left


@pytest.mark.parametrize("bias", [lambda h: h**0.5, lambda h: h * np.cos(np.pi * np.log2(h))])
def test_levels_that_follow_no_assumed_order_are_not_extrapolated(bias):
    estimate = summarise(outcome_of(bias, 0.06))
    assert "extrapolation" not in estimate.techniques
    assert estimate.converged and abs(estimate.value) < 2 * 0.06


def test_steps_that_change_sign_do_not_hide_the_bias():
    estimate = summarise(outcome_of(lambda h: h - 1.8 * h**2, 0.01, rate=1.0, max_level=3))
    assert not estimate.converged
    assert estimate.discretisation_bias == pytest.approx(1 / 8 - 1.8 / 64, rel=0.05)


@pytest.mark.parametrize("slope", [0.3, 0.05, -0.3, -0.37])
def test_steps_that_fall_faster_than_h_give_a_bias_that_covers_and_is_not_far_above(slope):
    estimate = summarise(outcome_of(lambda h: slope * h + h**2, 0.01, rate=1.0, max_level=3))
    assert abs(slope / 8 + 1 / 64) < estimate.discretisation_bias < 0.1


def test_a_quantile_is_extrapolated_too():
    estimate = summarise(outcome_of(lambda h: h, 0.01, statistic=Statistic("quantile", 0.8413)))
    assert "extrapolation" in estimate.techniques
    assert estimate.value == pytest.approx(1, abs=0.02)


def test_a_useless_first_level_is_dropped_and_still_paid_for():
    outcome = outcome_of(lambda h: h**0.7, 0.05, noise=lambda level: 5 * (level == 1))
    estimate = summarise(outcome)
    assert estimate.levels[0]["level"] == 2 and "finer first level" in estimate.techniques
    assert estimate.converged and abs(estimate.value) < 0.1
    assert estimate.cpu_seconds > outcome.terms.seconds


def test_every_sample_that_was_solved_is_paid_for():
    class Timed(LiveSource):
        def piece(self, piece):
            solved.add(piece)
            return replace(super().piece(piece), seconds=piece.samples)

    def function(level, x):
        return x[:, 0] + 2 ** (-0.7 * level) + 5 * (level == 1) * x[:, 1]

    solved, model = set(), Formula(function)
    request = Request(method="auto", sampling="random", tolerance=0.05)
    estimate = summarise(run(Timed(Ensemble(model, 1)), Entry(model, "it", 0), request))
    assert "finer first level" in estimate.techniques
    assert max(piece.stop for piece in solved if piece.series.level == 1) > 25
    assert estimate.cpu_seconds == sum(piece.samples for piece in solved)


def test_a_rough_square_meets_the_duality_on_a_coarse_mesh_where_mlmc_suggests_auto():
    goal = {"quantity": "log_effective_conductivity", "tolerance": 0.003, "max_level": 4}
    auto, plain = (
        estimate_of(goal | {"method": name}, mesh={"size": 1 / 8}, field=ROUGH)
        for name in ("auto", "mlmc")
    )
    assert auto.techniques[:3] == ["cell means", "matched constant", "Sobol' points"]
    assert auto.converged and abs(auto.value) < 0.005
    assert auto.discretisation_bias < plain.discretisation_bias / 5
    assert not plain.converged and "`method: auto`" in plain.warnings[0]


def test_an_extrapolated_water_budget_has_the_estimate_and_closes():
    goal = {"method": "auto", "quantity": {"outflow": "right"}, "tolerance": 2e-3}
    field = {"covariance": "gaussian", "correlation_length": 0.5, "modes": 6}
    estimate = estimate_of(goal, mesh={"size": 1 / 2}, field=field, flow={"source": 1})
    budget = {row["name"]: row["mean"] for row in estimate.water_budget}
    assert estimate.techniques == ["Sobol' points", "extrapolation"]
    assert budget["right"] == pytest.approx(estimate.value, rel=1e-12)
    assert budget["closure"] == pytest.approx(0, abs=1e-9)


def test_auto_takes_no_sample_counts():
    with pytest.raises(PmlmcError, match="give it just a `tolerance`"):
        study_of(estimates={"it": {"method": "auto", "samples": [100, 10]}})


@pytest.mark.parametrize("sampling", ["random", "sobol"])
def test_extrapolation_doubles_the_last_steps_error(sampling):
    """At first order it gives 2 Q_2 - Q_1, which is Q_1 plus twice the step."""
    terms = outcome_of(abs, None, method="mlmc", sampling=sampling, samples=(64, 64), level=2).terms
    base, step = (terms.standard_error([term]) for term in terms.added)
    extrapolated = without_orders(terms, (1.0,))
    assert extrapolated.standard_error(terms.added[1:]) == pytest.approx(2 * step)
    assert extrapolated.standard_error(terms.added) == pytest.approx(np.hypot(base, 2 * step))
