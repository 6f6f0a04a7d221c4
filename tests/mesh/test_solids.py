"""Boxes and tetrahedra: building, refining and searching them."""

from dataclasses import replace
from itertools import combinations

import meshio
import numpy as np
import pytest

from pmlmc.mesh import simplices
from pmlmc.mesh.refine import refine
from pmlmc.mesh.shapes import box
from pmlmc.mesh.vtu import write_mesh
from pmlmc.models.darcy.first_mesh import read_domain
from pmlmc.models.darcy.study import DarcySettings
from pmlmc.study.document import Document
from pmlmc.study.settings import parse_settings
from tests.mesh.meshes import cube, import_mesh
from tests.studies import DATA, write_study


@pytest.fixture(scope="module")
def block():
    return import_mesh(DATA / "block.msh")[0]


def as_set(mesh, rows):
    return {frozenset(map(tuple, corners)) for corners in mesh.points[rows].round(9).tolist()}


def test_a_refined_box_is_the_finer_box():
    refined = refine(refine(box([0, 0, 0], [8, 3, 1], [2, 1, 1])))
    finer = box([0, 0, 0], [8, 3, 1], [8, 4, 4])
    assert as_set(refined, refined.cells) == as_set(finer, finer.cells)
    for name, facets in finer.boundaries.items():
        assert as_set(refined, refined.boundaries[name]) == as_set(finer, facets)


def test_the_sides_of_a_box_in_map_coordinates():
    mesh = box([5e5, 4e6, -10], [5e5 + 4, 4e6 + 3, -8], [2, 3, 4])
    sides = {"left": (0, 0, 6), "right": (0, 4, 6), "front": (1, 0, 8), "back": (1, 3, 8)}
    for name, (axis, place, area) in (sides | {"bottom": (2, 0, 12), "top": (2, 2, 12)}).items():
        facets = mesh.boundaries[name]
        assert np.all(mesh.points[facets, axis] == place)
        assert mesh.facet_sizes(facets).sum() == pytest.approx(area)
        assert np.all(mesh.cells_beside(facets) == 1)
    nodes, weights = mesh.locate((5e5 + 1.3, 4e6 + 3, -9.1))
    assert weights @ mesh.points[nodes] == pytest.approx([1.3, 3, 0.9])


def test_a_tetrahedrons_descendants_have_three_shapes_and_its_orientation(block):
    mesh = replace(block, cells=block.cells[:1], boundaries={}, zones={})
    for _ in range(4):
        mesh = refine(mesh)
    corners = mesh.points[mesh.cells]
    lengths = [np.linalg.norm(a - b, axis=1) for a, b in combinations(corners.swapaxes(0, 1), 2)]
    assert len(np.unique(np.sort(lengths, axis=0).round(6), axis=1).T) == 3
    np.testing.assert_allclose(simplices.signed_volumes(corners), block.volumes[0] / 8**4)


def test_children_lie_in_their_parents_and_groups_keep_their_sizes(block):
    fine = refine(block)
    np.testing.assert_allclose(fine.centroids.reshape(-1, 8, 3).mean(axis=1), block.centroids)
    for name, facets in fine.boundaries.items():
        area = block.facet_sizes(block.boundaries[name]).sum()
        assert fine.facet_sizes(facets).sum() == pytest.approx(area)
        assert np.all(fine.cells_beside(facets) == 1)


def test_triangles_keep_distinct_keys_among_five_million_nodes():
    small = cube(3)
    number = np.linspace(0, 2**23 - 1, len(small.points)).astype(int)
    large = replace(small, points=np.broadcast_to(0.0, (2**23, 3)), cells=number[small.cells])
    faces = simplices.opposite_facets(large.cells).reshape(-1, 3)
    expected = np.unique(np.sort(faces), axis=0, return_inverse=True)[1]
    assert np.array_equal(np.unique(large.facet_keys(faces), return_inverse=True)[1], expected)


@pytest.mark.parametrize(
    "given",
    [{"box": [[0, 0, 0], [3, 2, 1]], "size": [1, 2, 0.5]}, {"file": str(DATA / "block.msh")}],
)
def test_sizes_are_known_before_refining(given, block, tmp_path):
    document = Document(write_study(tmp_path / "study.yaml", mesh=given))
    settings = parse_settings(document, DarcySettings)
    domain = read_domain(document, settings)[1]
    built = refine(refine(block if "file" in given else box(*given["box"], [3, 1, 2])))
    assert (domain.nodes_on(3), domain.cells_on(3)) == (len(built.points), len(built.cells))
    assert domain.nodes_on(4) == len(built.points) + len(built.edges)


def test_tetrahedra_are_written_in_the_users_coordinates(tmp_path):
    write_mesh(tmp_path / "box.vtu", box([10, 20, 30], [11, 22, 33], [1, 1, 1]))
    written = meshio.read(tmp_path / "box.vtu")
    assert written.points.max(axis=0).tolist() == [11, 22, 33]
    assert simplices.signed_volumes(written.points[written.cells_dict["tetra"]]) == pytest.approx(1)
