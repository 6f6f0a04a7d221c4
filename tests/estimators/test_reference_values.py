"""Against exact facts, and against values from a separate implementation on scikit-fem."""

import numpy as np
import pytest

from tests import oracles
from tests.studies import PAPERS_FIELD, darcy_of, estimate_of

PAPER_1D = {"mesh": {"shape": "interval", "size": 1 / 2048}, "field": PAPERS_FIELD}
PAPER_2D = {"mesh": {"generator": "distmesh", "size": 1 / 32}, "field": PAPERS_FIELD}
COARSE = {"mesh": {"size": 1 / 4}, "field": {"correlation_length": 0.3, "norm": 1, "modes": 200}}


@pytest.mark.parametrize(
    ("physics", "projection", "count", "expected", "margin"),
    [
        (PAPER_1D, "h1", 8000, [0.975, 5.69e-4, 7.17e-6], 0.05),
        (PAPER_2D, "h1", 1000, [0.450, 0.0468, 0.00316], 0.1),
        (PAPER_2D, "nodal", 1000, [0.450, 0.0487, 0.00344], 0.15),
    ],
)
def test_level_variances(physics, projection, count, expected, margin):
    goal = {
        "method": "pmlmc",
        "samples": [count, count],
        "coupled_samples": count,
        "projection": projection,
    }
    first, second = estimate_of(goal, **physics).levels
    np.testing.assert_allclose(
        [first["variance"], second["variance"], second["coupled_variance"]], expected, rtol=margin
    )


@pytest.mark.parametrize(
    ("quantity", "expected", "margin"),
    [({"pressure_at": 0.25}, 0.746674, 8e-6), ("effective_conductivity", 0.74652, 2e-5)],
)
def test_means_in_1d(quantity, expected, margin):
    estimate = estimate_of(
        {"samples": [32768, 64], "sampling": "sobol", "quantity": quantity}, **PAPER_1D
    )
    assert estimate.sampling_error < 3e-4
    assert estimate.value == pytest.approx(expected, abs=3 * (estimate.sampling_error + margin))


def test_the_mean_resistance_in_1d_is_a_lognormal_sum():
    problem = darcy_of(
        mesh={"shape": "interval", "size": 1 / 32}, field={"modes": 5, "mean": 0.4, "variance": 1.5}
    )
    resistances = 1 / oracles.samples(problem, 4096, stream="sobol")[1]["fine"][:, -2]
    variances = 1.5 * np.sum(
        problem.preprocessor.spectrum.scaled_modes(problem.mesh(1).centroids) ** 2, axis=1
    )
    assert resistances.mean() == pytest.approx(np.mean(np.exp(variances / 2 - 0.4)), rel=0.01)


@pytest.mark.parametrize(("levels", "expected"), [(2, 0.015), (3, 0.022), (4, 0.024)])
def test_more_levels_do_not_cure_the_projection_bias(levels, expected):
    counts = [16, 16384, 4096, 2048][:levels]
    goal = {
        "method": "pmlmc",
        "sampling": "sobol",
        "samples": counts,
        "coupled_samples": counts[1:],
    }
    assert estimate_of(goal, **COARSE).projection_bias == pytest.approx(expected, abs=0.001)


@pytest.mark.parametrize("projection", ["h1", "nodal"])
def test_the_corrected_method_agrees_with_mlmc_where_the_plain_one_does_not(projection):
    shared = {"samples": [65536, 32768, 16384, 4096], "sampling": "sobol", "projection": projection}
    mlmc = estimate_of(shared, seed=1, **COARSE)
    plain = estimate_of(shared | {"method": "pmlmc"}, **COARSE)
    corrected = estimate_of(
        shared | {"method": "pmlmc-corrected", "coupled_samples": [16384, 4096, 1024]}, **COARSE
    )
    gram = oracles.gram_matrix(darcy_of(**COARSE).mesh(4))

    def distance_in_errors(other):
        gap = other.mean - mlmc.mean
        return np.sqrt(gap @ gram @ gap) / np.hypot(other.sampling_error, mlmc.sampling_error)

    assert distance_in_errors(corrected) < 1.3
    assert distance_in_errors(plain) > 4
