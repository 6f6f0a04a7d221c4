"""`mean_error` against kriging with a constant added to the covariance."""

import numpy as np
import pytest

from pmlmc.lanes.processor import LANES
from pmlmc.posterior.predictor import as_rows
from tests.studies import DATA, aquifer, darcy_of


def law(model):
    """The mean and the covariance of ln k on level 1, which is affine in the normals."""
    inputs = model.inputs(1)
    normals = np.eye(inputs + LANES - inputs % LANES, inputs)
    fields = np.log(as_rows(model.conductivity_sampler([1])(normals)[0]))
    return fields[-1], (fields - fields[-1]).T @ (fields - fields[-1])


def test_one_number_shifts_the_whole_domain_and_zones_shift_apart():
    _, covariance = law(darcy_of(**aquifer(mean_error=0.5)))
    assert covariance == pytest.approx(0.25)
    model = darcy_of(**aquifer(mean_error={"sand": 0.5, "silt": 2}))
    sand = model.mesh(1).cell_values({"sand": 1}, 0)
    assert np.allclose(
        law(model)[1], 0.25 * np.outer(sand, sand) + 4 * np.outer(1 - sand, 1 - sand)
    )


@pytest.mark.parametrize("error", [1.5, {"sand": 1.5, "silt": 0.7}])
def test_boreholes_inform_the_mean(error):
    field = {"variance": 0.8, "covariance": "gaussian", "correlation_length": 400, "modes": 120}
    field |= {"measurements": str(DATA / "boreholes.csv"), "measurement_error": 0.3}
    model = darcy_of(**aquifer(**field, mean_error=error))
    mesh, kriging = model.mesh(1), model.conductivity.kriging
    cells = [mesh.nearest_cell(point)[0] for point in kriging.points]
    shifts = [{zone: own} for zone, own in error.items()] if isinstance(error, dict) else [error]
    shifts = np.column_stack([mesh.cell_values(shift, 0) for shift in shifts])
    points, shifts = np.vstack([kriging.points, mesh.centroids]), np.vstack([shifts[cells], shifts])
    joint, count = 0.8 * kriging.covariance.between(points, points) + shifts @ shifts.T, len(cells)
    weights = np.linalg.solve(
        joint[:count, :count] + np.diag(kriging.errors**2), joint[:count, count:]
    )

    mean, covariance = law(model)
    assert np.allclose(mean, model.conductivity.means(1) + kriging.residuals @ weights, atol=1e-8)
    assert np.allclose(
        covariance, joint[count:, count:] - joint[count:, :count] @ weights, atol=1e-3
    )
