import math
from dataclasses import replace

import numpy as np
import pytest

from pmlmc.field.circulant.embedding import Embedding, Footprint
from pmlmc.field.circulant.grid_field import cell_reader, circulant_field, wave_inputs
from pmlmc.field.circulant.spectrum import CirculantEigenproblem
from pmlmc.field.circulant.torus import wavenumbers
from pmlmc.field.covariance import Covariance
from tests.field.laws import mean_and_responses
from tests.oracles import as_rows


def embedding_of(covariance, cells=4, extra=0):
    dimension = len(covariance.lengths)
    sides = (0.0,) * dimension, (1 / cells,) * dimension, (cells,) * dimension
    return Embedding(covariance, Footprint(*sides, cells**dimension), extra)


def responses(embedding, level, points, inputs=None):
    long = CirculantEigenproblem(embedding.covariance, embedding.footprint).solve().long
    field = circulant_field(embedding, long, level, 1.0)
    read = cell_reader(embedding.covariance, embedding.torus(level), points)
    inputs = inputs or embedding.inputs(level)
    return mean_and_responses(lambda normals: as_rows(read(field(normals))).copy(), inputs)[1]


def grid_points(embedding, level):
    """With opposite corners, where a wrap-around would show."""
    torus = embedding.torus(level)
    some = np.random.default_rng(0).integers(0, torus.inner, (60, len(torus.inner)))
    return (np.vstack([some, 0 * torus.inner, torus.inner - 1]) + 0.5) * torus.spacing


KINDS = {
    "exponential": Covariance("exponential", ()),
    "p=1": Covariance("exponential", (), norm=1),
    "p=1.5": Covariance("exponential", (), norm=1.5),
    "gaussian": Covariance("gaussian", ()),
    "rough matern": Covariance("matern", (), smoothness=0.2),
    "smooth matern": Covariance("matern", (), smoothness=2.5),
}


@pytest.mark.parametrize("length", [0.03, 0.3, 3])
@pytest.mark.parametrize(("dimension", "level"), [(1, 4), (2, 3), (3, 2)])
@pytest.mark.parametrize("kind", KINDS)
def test_the_grid_has_the_covariance_of_the_formula(kind, dimension, level, length):
    covariance = replace(KINDS[kind], lengths=(length, 0.7 * length, 1.2 * length)[:dimension])
    if kind == "p=1.5" and dimension == 3:
        level = 1  # its torus is wide
    embedding = embedding_of(covariance)
    points = grid_points(embedding, level)
    rows = responses(embedding, level, points)
    np.testing.assert_allclose(rows.T @ rows, covariance(points[:, None] - points), atol=3e-4)


@pytest.mark.parametrize(
    "covariance",
    [
        Covariance("exponential", (0.5, 0.5), norm=math.inf),
        Covariance("exponential", (5.0, 0.05)),
        Covariance("exponential", (1e4, 1e4)),
    ],
    ids=["p=inf", "layered", "almost uniform"],
)
def test_the_grid_has_the_variogram_of_the_formula(covariance):
    embedding = embedding_of(covariance)
    points = grid_points(embedding, 2)
    rows = responses(embedding, 2, points)
    variogram = np.sum((rows[:, :, None] - rows[:, None]) ** 2, axis=0) / 2
    np.testing.assert_allclose(variogram, 1 - covariance(points[:, None] - points), rtol=3e-3)


@pytest.mark.parametrize(("kind", "rate"), [("exponential", 1), ("smooth matern", 3)])
def test_between_grid_points_the_error_vanishes_with_the_spacing(kind, rate):
    embedding = embedding_of(replace(KINDS[kind], lengths=(0.3, 0.3)))
    points, errors = np.random.default_rng(1).random((100, 2)), []
    for level in (3, 4):
        rows = responses(embedding, level, points)
        errors.append(abs(rows.T @ rows - embedding.covariance(points[:, None] - points)).mean())
        np.testing.assert_allclose(np.sum(rows**2, axis=0), 1, atol=1e-3)
    assert errors[1] < 1.2 * errors[0] / 2**rate
    assert errors[1] < 0.01


@pytest.mark.parametrize("norm", [1, 2])
def test_levels_share_their_large_scales(norm):
    """The means over the box of two levels differ by a tenth of their spread, or less."""
    embedding, means = embedding_of(Covariance("exponential", (0.2, 0.2), norm)), []
    for level in (2, 3):
        side = (np.arange(2 ** (level + 1)) + 0.5) / 2 ** (level + 1)
        points = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
        means.append(responses(embedding, level, points, embedding.inputs(3)).mean(axis=1))
    assert not means[0][embedding.inputs(2) :].any()
    assert np.sum((means[1] - means[0]) ** 2) < 0.01 * np.sum(means[1] ** 2)


def test_each_normal_has_one_use_and_longer_waves_come_first():
    embedding = embedding_of(Covariance("exponential", (0.2, 0.2)), extra=3)
    waves = wave_inputs(embedding, 3)
    every = np.arange(embedding.inputs(3))
    used = [*waves.ravel(), *embedding.mode_inputs(3), *every[embedding.extra_inputs]]
    assert sorted(used) == list(every)
    coarse = np.ix_(*map(wavenumbers, embedding.torus(2).points))
    np.testing.assert_array_equal(waves[coarse], wave_inputs(embedding, 2))
    squares = np.add.outer(*(wavenumbers(points) ** 2 for points in embedding.first.points))
    assert np.all(np.diff(squares.ravel()[np.argsort(wave_inputs(embedding, 1).ravel())]) >= 0)


@pytest.mark.parametrize("length", [0.001, 0.1, 10])
def test_the_share_kept_is_the_variance_of_a_cells_mean(length):
    h = 1 / 8 / length
    along_one_axis = 2 * (h - 1 + math.exp(-h)) / h**2
    share = embedding_of(Covariance("exponential", (length, length), norm=1)).share_kept(2)
    assert share == pytest.approx(along_one_axis**2, rel=1e-4)


def test_the_spectrum_of_a_short_field_is_its_spectral_density():
    embedding = embedding_of(Covariance("exponential", (0.001,), norm=1), cells=100)
    period = embedding.first.size / 100
    waves = np.arange(1, 1001) // 2 * 2 * np.pi / period
    eigenvalues = (
        CirculantEigenproblem(embedding.covariance, embedding.footprint).solve().eigenvalues
    )
    np.testing.assert_allclose(eigenvalues, 0.002 / (1 + (0.001 * waves) ** 2) / period, rtol=1e-3)
