import numpy as np
import pytest

from tests import oracles
from tests.studies import darcy_of

meshes = pytest.mark.parametrize("mesh", [{"shape": "interval"}, {"generator": "distmesh"}])


def projected(mesh, projection):
    problem = darcy_of(mesh=mesh, field={"norm": 1, "modes": 60})
    outputs = oracles.samples(problem, 5, level=2, coupled=True, projection=projection)[1]
    return problem, {name: states[:, : -len(problem.scalars)] for name, states in outputs.items()}


@meshes
def test_what_the_h1_projection_leaves_is_orthogonal_to_the_coarse_space(mesh):
    problem, outputs = projected(mesh, "h1")
    coarse, fine, conditions = problem.mesh(1), problem.mesh(2), problem.system(1)
    hats = oracles.interpolated(coarse, np.eye(len(coarse.points))[conditions.free], fine)
    left = outputs["fine"] - oracles.interpolated(coarse, outputs["projected"], fine)
    np.testing.assert_allclose(hats @ oracles.gram_matrix(fine) @ left.T, 0, atol=1e-12)
    np.testing.assert_array_equal(left[:, conditions.fixed], 0)
    np.testing.assert_allclose(outputs["detail"], left, atol=1e-14)
    assert abs(left).max() > 1e-3


@meshes
def test_the_nodal_projection_agrees_at_the_coarse_nodes(mesh):
    problem, outputs = projected(mesh, "nodal")
    at_nodes = oracles.interpolated(problem.mesh(2), outputs["fine"], problem.mesh(1))
    np.testing.assert_allclose(outputs["projected"], at_nodes, atol=1e-14)


@meshes
def test_the_gap_is_the_projection_less_the_coarse_solution(mesh):
    problem, outputs = projected(mesh, "h1")
    gap = oracles.interpolated(
        problem.mesh(1), outputs["projected"] - outputs["coarse"], problem.mesh(2)
    )
    np.testing.assert_allclose(outputs["gap"], gap, atol=1e-14)
