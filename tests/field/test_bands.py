"""The field as cell means. ln k is affine in the normals, so unit normals give its exact law."""

import numpy as np
import pytest
from scipy import integrate

from pmlmc.field.bands.layout import reading_points
from pmlmc.lanes.processor import LANES
from pmlmc.models.darcy.problem import DarcyProblem
from tests.studies import DATA, aquifer, pumping_test, study_of

WHOLE = {"modes": "all", "norm": 2}


def model_of(**settings):
    return DarcyProblem(study_of(**settings), cell_means=True).model


def law(model, levels, cells=slice(None)):
    """The mean and the covariance of ln k on some cells of the last level."""
    sample, inputs, rows = model.conductivity.sampler(levels), model.inputs(levels[0]), []
    for first in range(-1, inputs, 64 * LANES):  # the first row is all zeros
        batch = sample(np.eye(64 * LANES, inputs, first))[-1][:, cells]
        rows.append(np.log(batch).transpose(0, 2, 1).reshape(64 * LANES, -1))
    mean, *changed = np.vstack(rows)
    return mean, (changed - mean).T @ (changed - mean)


@pytest.mark.parametrize(
    ("mesh", "field", "level"),
    [
        ({"size": 1 / 8}, {"correlation_length": 0.4}, 3),
        ({"size": 1 / 8}, {"correlation_length": [3, 0.3], "rotation": 30}, 3),
        ({"size": 1 / 8}, {"correlation_length": [1, 0.3], "norm": 1}, 3),
        ({"size": 1 / 8}, {"correlation_length": 0.1, "covariance": "matern", "smoothness": 2}, 3),
        ({"size": 1 / 8}, {"correlation_length": [1, 0.04], "covariance": "gaussian"}, 3),
        ({"shape": "cube", "size": 1 / 8}, {"correlation_length": 2}, 1),
    ],
)
def test_cells_that_lie_apart_have_the_stated_covariance(mesh, field, level):
    model = model_of(mesh=mesh, field=WHOLE | field | {"variance": 2})
    mesh, covariance = model.mesh(level), model.conductivity.covariance
    cells = np.random.default_rng(1).choice(len(mesh.cells), 60, replace=False)
    corners = covariance.principal(mesh.points)[mesh.cells[cells]]
    points = reading_points(corners, model.conductivity.bands.across)
    points = points @ covariance.principal(np.eye(mesh.dimension)).T
    apart = abs(covariance.principal(points[:, None] - points)).min(axis=-1) > 0.12
    errors = law(model, [level], cells)[1] / 2 - covariance.between(points, points)
    assert abs(errors[apart]).max() < 3e-3  # between opposite edges
    assert abs(errors[apart]).mean() < 2e-4
    assert np.diag(errors).mean() == pytest.approx(
        model.describe(level).variance_kept - 1, abs=3e-3
    )


def test_on_a_line_every_level_has_the_mean_resistance_of_the_whole_field():
    field = WHOLE | {"correlation_length": 0.01, "variance": 2}
    model = model_of(mesh={"shape": "interval", "size": 1 / 64}, field=field)
    for level in 1, 3, 6:  # the last takes FFTs
        variance = np.diag(law(model, [level], slice(None, None, 7))[1])
        resistance = np.exp(variance / 2) / model.system(level).anisotropy[0, 0]
        assert resistance.mean() == pytest.approx(np.e, rel=3e-3)


def test_cells_far_wider_than_the_field_get_gelhar_and_axness_conductivity():
    lengths = [4e-4, 1e-4]
    flat = model_of(mesh={"size": 1 / 4}, field=WHOLE | {"correlation_length": lengths})
    along = integrate.quad(lambda a: 1 / (1 + 16 * np.tan(a) ** 2), 0, np.pi / 2)[0] * 2 / np.pi
    assert np.log(flat.system(1).anisotropy[0]) == pytest.approx(
        [0.5 - along, along - 0.5], abs=0.01
    )
    solid = model_of(
        mesh={"shape": "cube", "size": 1 / 2}, field=WHOLE | {"correlation_length": 1e-4}
    )
    assert np.log(solid.system(1).anisotropy[0]) == pytest.approx([1 / 6] * 3, abs=0.01)


def test_on_a_graded_mesh_with_boreholes_a_coarse_partner_is_the_level_below_and_is_kriged():
    field = WHOLE | {"variance": 1, "correlation_length": 600, "measurement_error": 0.1}
    model = model_of(**aquifer(**field, measurements=str(DATA / "boreholes.csv")))
    cells = np.argsort(model.mesh(1).volumes)[::12]
    (mean, covariance), partner = law(model, [1], cells), law(model, [2, 1], cells)
    assert mean == pytest.approx(partner[0], abs=2e-3)
    assert covariance == pytest.approx(partner[1], abs=2e-3)

    kriging, points = model.conductivity.kriging, model.mesh(1).centroids[cells]
    to_points = np.exp(-np.linalg.norm(points[:, None] - kriging.points, axis=2) / 600)
    among = np.exp(-np.linalg.norm(kriging.points[:, None] - kriging.points, axis=2) / 600)
    weights = np.linalg.solve(among + np.diag(kriging.errors**2), to_points.T).T
    kriged = model.conductivity.means(1)[cells] + weights @ kriging.residuals
    assert np.median(abs(mean - kriged)) < 2e-3
    left_out = 1 - np.sum(weights * to_points, axis=1) - np.diag(covariance)
    assert left_out.min() > 0 and left_out.max() < 0.1


def test_small_cells_at_a_well_see_the_detail_that_wide_ones_average_out():
    model = model_of(**pumping_test())
    order = np.argsort(model.mesh(1).volumes)
    variances = np.diag(law(model, [1], order[[0, 300, -1]])[1])
    assert variances[:2] == pytest.approx(1, abs=2e-3)
    assert variances[2] < 0.05
    assert model.inputs(1) < 4 * len(order)  # a uniform grid that fine has 250,000 points


def test_the_wide_cells_of_a_graded_mesh_must_come_to_resolve_the_field():
    physics = pumping_test()
    physics["field"]["correlation_length"] = length = 30
    model = model_of(**physics)
    volumes = model.mesh(1).volumes / 4 ** (model.first_resolved_level + 1)  # on the pilot's last
    assert volumes[np.sqrt(2 * volumes) <= 1.1 * length].sum() >= volumes.sum() / 2
