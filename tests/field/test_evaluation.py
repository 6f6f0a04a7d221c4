from types import SimpleNamespace

import gstools
import numpy as np
import pytest

from pmlmc.field.boreholes.kriging import Kriging
from pmlmc.field.covariance import Covariance
from pmlmc.field.karhunen_loeve.eigenpairs import Eigenproblem
from pmlmc.field.karhunen_loeve.evaluation import grid_sum
from pmlmc.models.darcy.truncated_conductivity import TruncatedConductivity
from tests.oracles import as_rows


@pytest.mark.parametrize("modes", [1, 2, 151, 601, 1000, 5000])
@pytest.mark.parametrize(
    ("profile", "extent"),
    [
        ("exponential", (1.0,)),
        ("exponential", (2.0, 0.7)),
        ("gaussian", (1.0,)),
        ("gaussian", (2.0, 0.7)),
    ],
)
def test_the_grid_gives_the_modes_values_at_the_points_themselves(profile, extent, modes):
    exact = profile == "exponential"
    covariance = Covariance(profile, (0.1,) * len(extent), norm=1 if exact else 2)
    expansion = Eigenproblem(covariance, extent, modes if exact else min(modes, 60)).solve()
    generator = np.random.default_rng(0)
    point_sets = [generator.random((500, len(extent))) * extent, np.outer([0, 1], extent)]
    normals = generator.normal(size=(16, len(expansion.eigenvalues)))
    for points, batch in zip(
        point_sets, grid_sum(expansion, 1.5, point_sets)(normals), strict=True
    ):
        np.testing.assert_allclose(
            as_rows(batch), 1.5 * normals @ expansion.scaled_modes(points).T, atol=3e-10, rtol=0
        )


def conditioned_moments(covariance, modes, boreholes, values, errors, points):
    """ln k is affine in the normals, so unit vectors give its exact mean and variance."""
    expansion = Eigenproblem(covariance, (1.0, 1.0), modes).solve()
    mesh = SimpleNamespace(centroids=points, cell_values=lambda mean: np.full(len(points), mean))
    preprocessor = SimpleNamespace(spectrum=expansion, mesh=lambda level: mesh)
    square = SimpleNamespace(extent=(1.0, 1.0), dimension=2)
    conductivity = TruncatedConductivity(preprocessor, square, covariance, 2.0, -7.0, [], modes)
    conductivity.kriging = Kriging(covariance, 2.0, boreholes, values + 7, errors)
    field, inputs = conductivity.sampler([1]), conductivity.inputs(1)
    normals = np.eye(inputs // 8 * 8 + 8, inputs, k=-1)
    mean, *others = np.log(as_rows(field(normals)[0]))
    return mean, np.sum((others - mean) ** 2, axis=0), 2.0 * (1 - expansion.share_kept)


@pytest.mark.parametrize("error", [0.0, 0.4])
def test_conditioning_matches_the_simple_kriging_of_gstools(error):
    generator = np.random.default_rng(3)
    boreholes, values, points = (
        generator.random((9, 2)),
        generator.normal(-7, 1, 9),
        generator.random((200, 2)),
    )
    covariance = Covariance("matern", (0.3, 0.3), smoothness=1.5)
    mean, variance, dropped = conditioned_moments(
        covariance, 300, boreholes, values, np.full(9, error), points
    )

    model = gstools.Matern(dim=2, var=2.0, len_scale=0.3 / 2**0.5, nu=1.5)
    their_mean, their_variance = gstools.krige.Simple(
        model, boreholes.T, values, mean=-7, cond_err=np.full(9, error**2)
    )(points.T)
    np.testing.assert_allclose(mean, their_mean, atol=1e-9)
    np.testing.assert_allclose(variance, their_variance, atol=5 * dropped)
    assert dropped < 2e-3


def test_close_boreholes_are_met_exactly_and_do_not_make_the_field_ring():
    boreholes, values = np.array([[0.5, 0.5], [0.501, 0.5]]), np.array([-6.0, -8.0])
    points = np.vstack([boreholes, np.random.default_rng(0).random((500, 2))])
    mean, variance, _ = conditioned_moments(
        Covariance("exponential", (0.3, 0.3), 1), 20, boreholes, values, np.zeros(2), points
    )
    np.testing.assert_allclose([*mean[:2], *variance[:2]], [*values, 0, 0], atol=1e-9)
    assert abs(mean + 7).max() < 1 + 1e-9
