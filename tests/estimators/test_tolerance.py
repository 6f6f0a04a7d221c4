import numpy as np
import pytest

from tests.benchmarks import validation
from tests.studies import estimate_of

COARSE = {"mesh": {"size": 1 / 4}, "field": {"correlation_length": 0.3, "norm": 1, "modes": 201}}
LOG_K = {"quantity": "log_effective_conductivity"}


@pytest.mark.parametrize("sampling", ["random", "sobol"])
@pytest.mark.parametrize("method", ["mc", "mlmc"])
def test_duality_gives_the_mean_of_ln_k(method, sampling):
    physics = COARSE | {"field": COARSE["field"] | {"mean": -3}}
    estimate = estimate_of(
        LOG_K | {"method": method, "sampling": sampling, "tolerance": 0.01}, **physics
    )
    assert estimate.converged
    assert estimate.rmse == pytest.approx(
        np.hypot(estimate.sampling_error, estimate.discretisation_bias)
    )
    assert estimate.value == pytest.approx(-3, abs=0.025)


def test_counts_follow_the_square_root_of_variance_over_cost():
    levels = estimate_of({"tolerance": 0.012}, **COARSE).levels
    efforts = [
        level["samples"] / np.sqrt(level["variance"] / level["cells"]) for level in levels[1:4]
    ]
    assert max(efforts) < 2.5 * min(efforts)


def test_plain_pmlmc_owns_up_to_its_bias():
    estimate = estimate_of({"method": "pmlmc", "tolerance": 0.01}, **COARSE)
    assert estimate.converged is False
    assert estimate.rmse > estimate.projection_bias == pytest.approx(0.023, abs=0.006)
    assert "pmlmc-corrected" in estimate.warnings[0]


@pytest.mark.parametrize(
    ("limit", "advice"),
    [
        ({"max_level": 2}, "max_level"),
        ({"max_level": 1, "budget": 0.1}, "max_level"),
        ({"budget": 2}, "budget"),
    ],
)
def test_a_hopeless_run_ends_and_says_why(limit, advice):
    estimate = estimate_of(LOG_K | {"tolerance": 1e-7} | limit, **COARSE)
    assert estimate.converged is False
    assert advice in estimate.warnings[0]


@pytest.mark.parametrize("method", ["mc", "mlmc", "pmlmc", "pmlmc-corrected"])
def test_without_randomness_a_tolerance_still_picks_the_level(method):
    goal = {"method": method, "tolerance": 0.01}
    estimate = estimate_of(
        goal, mesh={"shape": "interval"}, field={"variance": 0}, flow={"source": 1}
    )
    assert estimate.converged
    assert 1 / estimate.levels[-1]["cells"] / 12**0.5 <= 0.01  # a parabola's interpolation error


def test_fitted_rates_of_a_smooth_field_are_those_of_linear_elements():
    field = {"correlation_length": 0.5, "norm": 1, "modes": 3}
    estimate = estimate_of(
        {"samples": [4000] * 4}, mesh={"shape": "interval", "size": 1 / 16}, field=field
    )
    assert (estimate.rates["alpha"], estimate.rates["beta"]) == pytest.approx((1, 2), abs=0.15)
    assert all(level["consistency"] < 1 for level in estimate.levels[1:])


@pytest.mark.slow
@pytest.mark.parametrize("sampling", ["random", "sobol"])
@pytest.mark.parametrize("case", validation.CASES[:3], ids=lambda case: case.name)
def test_over_many_seeds_the_tolerance_is_met_and_the_intervals_cover(case, sampling):
    verdict = validation.judge(case, sampling, seeds=25, thinning=8)
    assert (0.25 if sampling == "random" else 0) <= verdict.error_over_tolerance <= 1.1
    assert verdict.covered >= 21  # true 95% intervals fall below this once in 140 times
    assert verdict.converged == 25
