"""The levels' own statistics, and the fitted rates, against closed forms."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

import pmlmc
from pmlmc.estimators.rates import fitted_rates
from tests.studies import estimate_of, example


def integral(a):
    """Giles' quantity for Z = 1, from the flux 50 (peak - x)."""
    return 50 * (1 / (2 * a) + 1 / a**2 - 1 / (a * math.log1p(a)))


def rows(means, noise=0.01):
    return [
        {"level": level, "seconds_per_sample": 2.0**level, "plain_mean": 1}
        | {"mean": mean, "mean_error": noise * abs(mean)}
        | {"variance": 4.0**-level, "variance_error": 0.01 * 4.0**-level}
        for level, mean in enumerate([1, *means], 1)
    ]


def test_giles_example_has_its_rates_and_its_moments():
    estimate = pmlmc.estimate(example("elliptic"), "convergence")
    rates = estimate.rates
    assert abs(rates["alpha"] - 2) < 2 * rates["alpha_error"] < 0.05
    assert abs(rates["beta"] - 4) < 2 * rates["beta_error"] < 0.1
    mean = quad(integral, 0, 1)[0]
    variance = 3 * quad(lambda a: integral(a) ** 2, 0, 1)[0] - mean**2  # E[Z^4] = 3
    assert estimate.value == pytest.approx(mean, abs=3 * estimate.rmse)
    finest = estimate.levels[-1]
    assert finest["plain_mean"] == pytest.approx(mean, abs=3 * math.sqrt(variance / 10000))
    assert finest["plain_variance"] == pytest.approx(variance, rel=0.12)


def test_giles_example_meets_its_tolerance():
    estimate = pmlmc.estimate(example("elliptic"), "integral")
    assert estimate.converged
    assert estimate.value == pytest.approx(quad(integral, 0, 1)[0], abs=2 * estimate.tolerance)


@pytest.mark.parametrize(
    ("means", "noise", "why"),
    [
        ([0.1, 0.05, 0.02], 1, "lost in their noise"),
        ([0.0, 0.0], 0, "are 0"),
        ([0.1, 0.05, -0.02], 0.01, "change sign"),
        ([0.1, 0.001, 0.05, 0.0001], 0.01, "no one rate"),
        ([0.1], 0.01, "three levels"),
    ],
)
def test_a_rate_that_is_not_determined_says_why(means, noise, why):
    rates = fitted_rates(rows(means, noise))
    assert rates["alpha"] is None and rates["alpha_error"] is None
    assert why in rates["note"]


def test_a_noisy_level_counts_little():
    levels = rows([1, 1 / 4, 1 / 16, 1 / 64, 1.8 / 256])
    levels[-1]["mean_error"] *= 35
    assert fitted_rates(levels)["alpha"] == pytest.approx(2, abs=0.02)


def test_precise_coarse_levels_do_not_pass_their_slope_for_the_limit():
    h = 0.5 ** np.arange(1, 5)
    rates = fitted_rates(rows(h + h**2 / 2, noise=1e-3))
    assert abs(rates["alpha"] - 1) < 2 * rates["alpha_error"] < 0.05


def test_a_projected_level_gives_the_difference_that_mlmc_measures():
    physics = {"mesh": {"size": 1 / 4}, "field": {"correlation_length": 0.3, "modes": 20}}
    goal = {"quantity": {"pressure_at": [0.3, 0.4]}, "samples": [50, 50]}
    plain = estimate_of(goal, **physics).levels[1]
    level = estimate_of(goal | {"method": "pmlmc", "coupled_samples": 50}, **physics).levels[1]
    assert level["difference_variance"] == pytest.approx(plain["variance"])
    assert level["difference_mean"] == pytest.approx(plain["mean"])
    assert level["detail_mean"] + level["coupled_mean"] == pytest.approx(plain["mean"])
    assert level["plain_variance"] == pytest.approx(plain["plain_variance"])


def test_rounding_noise_gives_no_rate():
    goal = {"quantity": {"head_at": [0.3, 0.4]}, "samples": [200] * 4}
    rates = estimate_of(goal, mesh={"size": 1 / 4}, field={"variance": 0, "modes": 1}).rates
    assert (rates["alpha"], rates["beta"]) == (None, None)
