import numpy as np
import pytest

from pmlmc.mesh.distmesh import distmesh_square
from pmlmc.mesh.refine import refine
from tests.mesh.meshes import structured_square
from tests.studies import aquifer, darcy_of


def smallest_angle(mesh):
    sides = mesh.points[mesh.cells] - mesh.points[np.roll(mesh.cells, 1, axis=1)]
    sides /= np.linalg.norm(sides, axis=2, keepdims=True)
    return np.degrees(np.arccos(-np.sum(sides * np.roll(sides, 1, axis=1), axis=2))).min()


def test_the_papers_mesh_has_its_size_and_is_the_same_every_time():
    mesh = distmesh_square(32)
    assert 1150 <= len(mesh.points) <= 1350
    assert sum(map(len, mesh.boundaries.values())) == 128
    np.testing.assert_array_equal(mesh.points, distmesh_square(32).points)


@pytest.mark.parametrize("divisions", [1, 2, 3, 6, 11, 32])
def test_distmesh_fills_the_square_with_well_shaped_cells(divisions):
    mesh = distmesh_square(divisions)
    assert smallest_angle(mesh) >= 25
    assert mesh.volumes.sum() == pytest.approx(1)


def test_refining_a_structured_square_gives_the_finer_one():
    def triangles(mesh):
        return {frozenset(map(tuple, corners)) for corners in mesh.points[mesh.cells].tolist()}

    assert triangles(refine(refine(structured_square(2)))) == triangles(structured_square(8))


def test_boundaries_and_zones_survive_refinement():
    problem = darcy_of(**aquifer())

    def sizes(mesh):
        lengths = {name: mesh.facet_sizes(facets).sum() for name, facets in mesh.boundaries.items()}
        return lengths | {
            name: mesh.volumes[cells] @ mesh.centroids[cells, 0]
            for name, cells in mesh.zones.items()
        }

    assert sizes(problem.mesh(3)) == pytest.approx(sizes(problem.mesh(1)))


@pytest.mark.parametrize("mesh", [{"shape": "interval"}, {"size": 0.2}, {"generator": "distmesh"}])
def test_sizes_are_known_before_a_mesh_is_built(mesh):
    problem = darcy_of(mesh=mesh)
    domain, built = problem.domain, problem.mesh(3)
    assert (domain.nodes_on(3), domain.cells_on(3)) == (len(built.points), len(built.cells))
