"""Each check of the error, on a formula that breaks its assumption."""

import math

import numpy as np
import pytest
from scipy import stats

from pmlmc.estimators.methods import Statistic
from tests.hard import cases
from tests.hard.cases import of_formula
from tests.studies import estimate_of

BY_NAME = {case.name: case for case in cases.CASES}
PLAIN = {"method": "mlmc", "sampling": "random"}


def geometric(rate):
    """Its bias on a level is exactly 2^(-rate level)."""
    return lambda level, normals: normals[:, 0] + 2 ** (-rate * level)


@pytest.mark.parametrize(
    ("name", "seed"),
    [
        ("A rate of 0.3", 3),
        ("A rate that slows", 1),
        ("Errors that cancel", 2),
        ("A tail in one step", 12),
        ("A log-normal tail", 4),
        ("A flat first level", 1),
        ("A median beside a gap", 1),
        ("A quantile in a pile", 1),
    ],
)
def test_a_hard_case_converges_to_its_true_value(name, seed):
    found = BY_NAME[name].estimate(seed)
    assert found.converged
    assert found.value == pytest.approx(BY_NAME[name].truth, abs=1.5 * found.tolerance)


@pytest.mark.parametrize("rate", [0.15, 0.3, 0.6, 1, 2])
def test_the_bias_is_right_at_any_rate(rate):
    found = of_formula(geometric(rate), 1, samples=(25,) * 5, **PLAIN)
    assert found.discretisation_bias == pytest.approx(2 ** (-5 * rate), rel=0.03)


def test_the_last_steps_rate_counts_where_the_early_ones_fall_faster():
    steps = [0, 0, 64, 16, 4, 2.5]
    found = of_formula(lambda n, x: x[:, 0] + sum(steps[: n + 1]), 1, samples=(25,) * 5, **PLAIN)
    assert found.discretisation_bias == pytest.approx(2.5 / (4 / 2.5 - 1), rel=0.01)


@pytest.mark.slow
def test_one_lucky_step_among_slow_ones_is_no_order():
    found = BY_NAME["Checkerboard"].estimate(8)
    assert not found.converged
    assert "extrapolation" not in found.techniques


def test_a_rate_too_slow_for_the_tolerance_is_named():
    found = of_formula(geometric(0.2), 1, tolerance=0.1, max_level=6)
    assert not found.converged
    assert "falls only as h to the power 0.2" in found.warnings[0]


def test_alpha_gives_the_bias_from_one_step():
    found = of_formula(geometric(0.25), 1, samples=(25, 25), alpha=0.25, **PLAIN)
    assert found.discretisation_bias == pytest.approx(2**-0.5)
    assert not found.warnings


def test_auto_extrapolates_by_alpha():
    found = of_formula(geometric(0.25), 1, tolerance=0.02, alpha=0.25)
    assert found.converged and "extrapolation" in found.techniques and not found.warnings
    assert found.value == pytest.approx(0, abs=0.04)


@pytest.mark.parametrize(("alpha", "effect"), [(2, "underrated"), (0.5, "overrated")])
def test_levels_that_contradict_alpha_get_a_warning(alpha, effect):
    found = of_formula(geometric(1), 1, samples=(25,) * 4, alpha=alpha, **PLAIN)
    (warning,) = found.warnings
    assert f"fall at a rate of 1. So the bias may be {effect}" in warning


def test_a_study_passes_alpha_on():
    asked = {"quantity": "effective_conductivity", "samples": [50, 25]}
    site = {"mesh": {"size": 1 / 4}, "field": {"modes": 10}}
    found = estimate_of(asked | {"alpha": 3}, **site)
    assert found.discretisation_bias == pytest.approx(abs(found.levels[1]["mean"]) / 7)


@pytest.mark.parametrize(("deviation", "least", "most"), [(0.01, 1, 1), (3, 4, 6)])
def test_only_a_heavy_tail_raises_the_variance(deviation, least, most):
    found = of_formula(lambda n, x: np.exp(deviation * x[:, 0]), 1, samples=(2000,), **PLAIN)
    factor = found.sampling_error**2 * 2000 / found.levels[0]["variance"]
    assert least - 1e-9 < factor < most + 1e-9
    assert ("A few samples dominate" in "".join(found.warnings)) == (most > 1)


def test_a_quantile_of_given_samples_needs_no_density_on_the_first_level():
    low = Statistic("quantile", 0.05)
    found = of_formula(cases.flat_first_level, 1, samples=(100, 4000), statistic=low, **PLAIN)
    error = math.sqrt(0.05 * 0.95 / 4000) / stats.norm.pdf(stats.norm.ppf(0.05))
    assert found.value == pytest.approx(stats.norm.ppf(0.05) + 1, abs=3 * error)
    assert error / 1.3 < found.sampling_error < 5 * error


def test_a_median_at_a_gap_has_an_error_of_the_gaps_size():
    median = Statistic("quantile", 0.5)
    found = of_formula(cases.two_modes, 1, samples=(1000,), statistic=median, **PLAIN)
    assert 1 < found.sampling_error < 3


def test_the_spreads_error_is_its_scatter_between_seeds():
    def stretched(level, normals):
        return normals[:, 0] * (1 if level == 1 else 1.5)

    runs = [of_formula(stretched, n, samples=(400, 50), **PLAIN).outcomes for n in range(60)]
    deviations = [each["standard_deviation"] for each in runs]
    stated = np.mean([each["standard_deviation_error"] for each in runs])
    assert np.mean(deviations) == pytest.approx(1.5, abs=0.04)
    assert stated == pytest.approx(np.std(deviations), rel=0.25)


def test_a_projection_bias_that_is_lost_in_its_noise_is_not_0():
    asked = {"method": "pmlmc", "norm": "l2", "samples": [50, 25], "coupled_samples": 4}
    site = {"mesh": {"size": 1 / 8}, "field": {"correlation_length": 0.3, "modes": 200, "norm": 1}}
    for seed in range(4):
        found = estimate_of(asked, seed=seed, **site)
        noise = math.sqrt(found.levels[1]["coupled_variance"] / 4)
        assert found.projection_bias >= noise * (1 - 1e-9)


def test_a_level_whose_outcomes_are_unlike_the_firsts_gives_the_density():
    def narrowed(level, normals):
        return normals[:, 0] * (100 if level == 1 else 1)

    low = Statistic("quantile", 0.1)
    found = of_formula(narrowed, 1, samples=(100_000, 600), statistic=low, **PLAIN)
    assert found.smoothing_bias == 0
    assert found.sampling_error < 1


def test_a_quantile_follows_every_step():
    def widened(level, normals):
        return normals[:, 0] * (1, 1.2, 1.4)[level - 1]

    high = Statistic("quantile", 0.9)
    found = of_formula(widened, 1, samples=(20_000, 4000, 4000), statistic=high, **PLAIN)
    assert found.value == pytest.approx(1.4 * stats.norm.ppf(0.9), abs=0.06)
