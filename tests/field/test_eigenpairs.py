import math

import gstools
import numpy as np
import pytest
from scipy import linalg
from scipy.special import gamma, kv

from pmlmc.field.covariance import Covariance
from pmlmc.field.karhunen_loeve.eigenpairs import Eigenproblem
from pmlmc.field.karhunen_loeve.galerkin import galerkin_expansion

BOX = 2.0, 1.2
TILTED = {"dim": 2, "angles": math.radians(30)}


def closed_form(lengths, extent, modes):
    return Eigenproblem(Covariance("exponential", lengths, norm=1), extent, modes).solve()


@pytest.mark.parametrize(
    ("dimension", "leading", "last", "total"),
    [
        (1, [0.18708255, 0.15604556, 0.12115435], 2.03045375e-6, 0.99797257),
        (2, [0.03499988, 0.02919340, 0.02919340], 5.76303332e-5, 0.91170784),
    ],
)
def test_eigenvalues_match_a_separate_implementation(dimension, leading, last, total):
    values = closed_form((0.1,) * dimension, (1.0,) * dimension, 1000).eigenvalues
    np.testing.assert_allclose([*values[:3], values.sum()], [*leading, total], atol=1e-8)
    assert values[-1] == pytest.approx(last, rel=1e-8)


def test_closed_form_modes_solve_the_integral_equation():
    expansion, x = closed_form((0.3,), (2.0,), 12), (np.arange(4000)[:, None] + 0.5) / 2000
    modes = expansion.scaled_modes(x)
    integrals = np.exp(-abs(x - x.T) / 0.3) @ modes / 2000
    np.testing.assert_allclose(integrals, modes * expansion.eigenvalues, atol=1e-6)
    np.testing.assert_allclose(modes.T @ modes / 2000, np.diag(expansion.eigenvalues), atol=1e-6)


@pytest.mark.parametrize(
    ("lengths", "extent"), [((0.1,), (1.0,)), ((0.1, 0.1), (1.0, 1.0)), ((0.6, 0.15), BOX)]
)
def test_numerical_eigenvalues_match_the_closed_form(lengths, extent):
    numerical = galerkin_expansion(Covariance("exponential", lengths, norm=1), extent, 200)
    np.testing.assert_allclose(
        numerical.eigenvalues[:100], closed_form(lengths, extent, 100).eigenvalues, rtol=5e-3
    )


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (
            Covariance("exponential", (0.6, 0.3), rotation=30),
            gstools.Exponential(len_scale=[0.6, 0.3], **TILTED),
        ),
        (
            Covariance("matern", (0.6, 0.3), rotation=30, smoothness=1.5),
            gstools.Matern(len_scale=np.divide([0.6, 0.3], 2**0.5), nu=1.5, **TILTED),
        ),
        (
            Covariance("gaussian", (0.6, 0.3), rotation=30),
            gstools.Gaussian(len_scale=np.multiply([0.6, 0.3], math.pi**0.5 / 2), **TILTED),
        ),
    ],
    ids=["exponential", "matern", "gaussian"],
)
def test_modes_rebuild_the_covariance_of_gstools_within_the_dropped_variance(ours, theirs):
    points = np.random.default_rng(1).random((300, 2)) * BOX
    lags = points[:, None] - points
    expected = theirs.cov_spatial(lags.reshape(-1, 2).T).reshape(300, 300)
    np.testing.assert_allclose(ours(lags), expected, atol=1e-12)

    expansion = Eigenproblem(ours, BOX, 300).solve()
    modes, dropped = expansion.scaled_modes(points), 1 - expansion.share_kept
    missing = expected - modes @ modes.T
    assert np.diag(missing).mean() == pytest.approx(dropped, rel=0.15, abs=1e-7)
    assert abs(missing).mean() < dropped + 1e-7
    assert dropped < 0.1


@pytest.mark.parametrize("norm", [1.5, 3, math.inf])
def test_any_p_norm_matches_a_dense_quadrature(norm):
    side = (np.arange(40) + 0.5) / 40
    points = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
    kernel = np.exp(-np.linalg.norm(points[:, None] - points, norm, axis=-1) / 0.5) / 1600
    values = (
        Eigenproblem(Covariance("exponential", (0.5, 0.5), norm), (1.0, 1.0), 50)
        .solve()
        .eigenvalues
    )
    np.testing.assert_allclose(values[:8], np.linalg.eigvalsh(kernel)[:-9:-1], rtol=0.01)


@pytest.mark.parametrize("norm", [1, 2])
def test_a_share_of_the_variance_takes_the_fewest_modes_that_reach_it(norm):
    expansion = Eigenproblem(Covariance("exponential", (0.5, 0.5), norm), BOX, None, 0.8).solve()
    shares = np.cumsum(expansion.eigenvalues) / math.prod(BOX)
    assert shares[-2] < 0.8 <= shares[-1]


@pytest.mark.parametrize("profile", ["gaussian", "exponential"])
def test_numerical_modes_do_not_depend_on_rounding(profile, monkeypatch):
    """On a square, many eigenvalues are equal."""
    eigh, generator = linalg.eigh, np.random.default_rng(0)

    def as_on_another_processor(matrix, *others, **options):
        noise = 1e-16 * abs(matrix).max() * generator.standard_normal(matrix.shape)
        values, vectors = eigh(matrix + noise, *others, **options)
        return values, vectors * generator.choice([-1, 1], len(values))

    problem = Eigenproblem(Covariance(profile, (0.2, 0.2)), (1.0, 1.0), 61)
    here = problem.solve().scaled_modes(points := generator.random((50, 2)))
    monkeypatch.setattr(linalg, "eigh", as_on_another_processor)
    np.testing.assert_allclose(problem.solve().scaled_modes(points), here, atol=1e-9)


@pytest.mark.parametrize("smoothness", [0.5, 0.8, 1, 1.5, 2, 2.5, 7, 29.5, 30])
def test_materns_profile_is_the_bessel_formula_at_every_distance(smoothness):
    distances = np.geomspace(1e-6, 50, 200)
    s = (2 * smoothness) ** 0.5 * distances
    exact = 2 ** (1 - smoothness) / gamma(smoothness) * s**smoothness * kv(smoothness, s)
    profile = Covariance("matern", (1.0,), smoothness=smoothness).at_distance
    np.testing.assert_allclose(profile(distances), exact, rtol=1e-12)
    np.testing.assert_allclose(profile(np.array([0, 1e9])), [1, 0], atol=1e-12)
