"""The cut-off field in 3D."""

import math

import gstools
import numpy as np
import pytest

from pmlmc.field.covariance import Covariance
from pmlmc.field.karhunen_loeve.eigenpairs import Eigenproblem
from pmlmc.field.karhunen_loeve.evaluation import volume_sum
from pmlmc.field.karhunen_loeve.galerkin import galerkin_expansion
from tests.oracles import as_rows

BOX = 1.2, 2.0, 0.5
SEPARABLE = Covariance("exponential", (0.6, 0.5, 0.3), norm=1)


@pytest.mark.slow
def test_closed_form_eigenvalues_are_the_largest_products_of_those_in_1d():
    along = [
        Eigenproblem(Covariance("exponential", (length,), 1), (side,), 80).solve().eigenvalues
        for length, side in zip(SEPARABLE.lengths, BOX, strict=True)
    ]
    expected = np.sort(np.einsum("i,j,k", *along).ravel())[::-1][:80]
    np.testing.assert_allclose(Eigenproblem(SEPARABLE, BOX, 80).solve().eigenvalues, expected)
    numerical = galerkin_expansion(SEPARABLE, BOX, 80).eigenvalues
    np.testing.assert_allclose(numerical, expected, rtol=0.015)


def test_rotated_modes_rebuild_the_covariance_of_gstools_within_the_dropped_variance():
    lengths = np.array([0.9, 0.6, 0.4])
    ours = Covariance("gaussian", tuple(lengths), rotation=30)
    theirs = gstools.Gaussian(dim=3, len_scale=lengths * math.pi**0.5 / 2, angles=math.radians(30))
    points = np.random.default_rng(1).random((200, 3)) * BOX
    expected = theirs.cov_spatial((points[:, None] - points).reshape(-1, 3).T).reshape(200, 200)
    expansion = Eigenproblem(ours, BOX, 150).solve()
    modes = expansion.scaled_modes(points)
    assert abs(expected - modes @ modes.T).mean() < 1 - expansion.share_kept < 1e-4


@pytest.mark.parametrize(
    ("covariance", "modes"),
    [
        (SEPARABLE, 1),
        (SEPARABLE, 300),
        (SEPARABLE, 3000),
        pytest.param(Covariance("exponential", BOX), 60, marks=pytest.mark.slow),
    ],
)
def test_the_grids_give_the_modes_values_at_the_points_themselves(covariance, modes):
    expansion, generator = Eigenproblem(covariance, BOX, modes).solve(), np.random.default_rng(0)
    point_sets = [generator.random((200, 3)) * BOX, np.outer([0, 1], BOX)]
    normals = generator.normal(size=(8, modes))
    batches = volume_sum(expansion, 1.5, point_sets)(normals)
    for points, batch in zip(point_sets, batches, strict=True):
        expected = 1.5 * normals @ expansion.scaled_modes(points).T
        np.testing.assert_allclose(as_rows(batch), expected, atol=2e-6, rtol=0)
