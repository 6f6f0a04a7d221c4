"""Splitting cells, joining pieces, and the faults that a sound file may hold."""

import meshio
import numpy as np
import pytest

from pmlmc import PmlmcError
from pmlmc.mesh.importing.geometry import bounding_boxes, intersecting_boxes
from pmlmc.mesh.shapes import box
from pmlmc.mesh.simplices import opposite_facets
from tests.mesh.layers import KINDS
from tests.mesh.meshes import import_mesh
from tests.mesh.writers import vtu

HEXAHEDRON = [0, 1, 3, 2, 4, 5, 7, 6]  # from a voxel's corners


def piece(points, kind, cells):
    points = np.array(points, float)
    return np.pad(points, [(0, 0), (0, 3 - points.shape[1])]), [(kind, cells, [1] * len(cells))]


def grid(low, high, divisions):
    mesh = box(low, high, divisions)
    return piece(mesh.points + low, KINDS[len(low)], mesh.cells)


def as_one_piece(first, second):
    (points, [(kind, cells, _)]), (more, [(_, others, _)]) = first, second
    return piece(np.vstack([points, more]), kind, np.vstack([cells, others + len(points)]))


def rim_size(mesh):
    facets = opposite_facets(mesh.cells).reshape(-1, mesh.dimension)
    facets, counts = np.unique(np.sort(facets), axis=0, return_counts=True)
    return mesh.facet_sizes(facets[counts == 1]).sum()


def voxels(count):
    nodes = np.arange((count + 1) ** 3).reshape((count + 1,) * 3)
    corners = np.lib.stride_tricks.sliding_window_view(nodes, (2, 2, 2)).reshape(-1, 8)
    return box([0] * 3, [1] * 3, [count] * 3).points, corners


@pytest.fixture
def read(tmp_path):
    return lambda *pieces: import_mesh(vtu(tmp_path / "m.vtu", *pieces, form="raw"))


def test_a_wound_polygon_keeps_its_area_and_the_nodes_on_its_straight_sides(read):
    ring = [[0, 0], [2, 0], [4, 0], [4, 3], [1, 3], [1, 2], [3, 2], [3, 1], [0, 1]]
    mesh, _ = read(piece(ring, "polygon", [[*range(9), 0]]))
    assert (len(mesh.cells), mesh.volumes.sum(), rim_size(mesh)) == pytest.approx((7, 8, 18))


@pytest.mark.parametrize("seed", range(3))
def test_twisted_voxels_hexahedra_and_prisms_are_cut_so_that_faces_match(read, seed):
    random, (points, corners) = np.random.default_rng(seed), voxels(4)
    points += (points % 1 > 0) * random.uniform(-0.06, 0.06, points.shape)
    prisms = corners[0::4][:, [[0, 1, 2, 4, 5, 6], [1, 3, 2, 5, 7, 6]]].reshape(-1, 6)
    blocks = [
        ("wedge", prisms),
        ("voxel", corners[1::2]),
        ("hexahedron", corners[2::4, HEXAHEDRON]),
    ]
    mesh, _ = read((points, [(kind, cells, [1] * len(cells)) for kind, cells in blocks]))
    assert (mesh.volumes.sum(), rim_size(mesh)) == pytest.approx((1, 6))


def test_polyhedra_as_vtk_stored_them_before_9_4(tmp_path):
    points, corners = voxels(2)
    faces = [[0, 1, 3, 2], [4, 5, 7, 6], [0, 1, 5, 4], [2, 3, 7, 6], [0, 2, 6, 4], [1, 3, 7, 5]]
    cells = [list(cell[faces]) for cell in corners]
    meshio.Mesh(points, [("polyhedron8", cells)]).write(tmp_path / "m.vtu")
    mesh, _ = import_mesh(tmp_path / "m.vtu")
    assert (len(mesh.cells), mesh.volumes.sum(), rim_size(mesh)) == pytest.approx((48, 1, 6))


def test_thin_layers_that_are_warped_and_pinch_out(read):
    points, corners = voxels(3)
    x, y, z = points.T
    z = np.sin(9 * x * y) / 5 + 1e-3 * np.where(x == 1, 0, z)
    points, number = np.unique(np.column_stack([x, y, z]), axis=0, return_inverse=True)
    mesh, _ = read(piece(points, "voxel", number[corners]))
    assert mesh.volumes.sum() == pytest.approx(1e-3 * 5 / 6)


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_seam_is_a_wall_within_a_piece_and_none_between_pieces(read, dimension):
    rest = dimension - 1
    halves = [grid([x] + [0] * rest, [x + 1] + [1] * rest, [2] * dimension) for x in (0, 1)]
    walled, notices = read(as_one_piece(*halves))
    assert rim_size(walled) == pytest.approx(4 * dimension)
    assert f"{3**rest} nodes lie on other nodes" in notices[0]
    halves[1][0][:] += 1e-8
    whole, notices = read(*halves)
    assert (rim_size(whole), notices) == (pytest.approx(4 * dimension - 2), [])


def test_a_wall_goes_on_from_one_piece_into_the_next(read):
    rows = [[grid([x, y], [x + 1, y + 1], [2, 2]) for x in (0, 1)] for y in (0, 1)]
    mesh, _ = read(*(as_one_piece(*row) for row in rows))
    assert (len(mesh.points), rim_size(mesh)) == (30, 12)


@pytest.mark.parametrize(
    ("first", "second", "fault"),
    [
        (([0, 9], [100, 9.1], [1, 1]), ([9, 0], [9.1, 100], [1, 1]), r"overlap at \[9"),
        (([0, 0], [1, 1], [2, 2]), ([0, 0], [1, 1], [2, 2]), "overlap"),
        (([0, 0], [1, 1], [2, 2]), ([1, 0], [2, 1], [2, 3]), r"hanging node at \[1, "),
        (([0] * 3, [1] * 3, [2] * 3), ([0.3] * 3, [0.31] * 3, [1] * 3), r"overlap at \[0.3"),
        (([0] * 3, [1] * 3, [1] * 3), ([1, 0, 0], [2, 1, 1], [2] * 3), r"hanging node at \[1, "),
        (([0], [1], [2]), ([0.7], [2], [2]), r"overlap at \[0.7\]"),
        (([0], [1], [2]), ([1.5], [2], [2]), r"break at \[1\]"),
    ],
)
def test_a_fault_is_refused_with_its_place(read, first, second, fault):
    with pytest.raises(PmlmcError, match=fault):
        read(as_one_piece(grid(*first), grid(*second)))


def test_tetrahedra_that_cut_a_common_face_two_ways(read):
    mirrored = grid([1, 0, 0], [2, 1, 1], [1] * 3)
    mirrored[0][:, 1] = 1 - mirrored[0][:, 1]
    with pytest.raises(PmlmcError, match=r"do not match at \[1, "):
        read(grid([0] * 3, [1] * 3, [1] * 3), mirrored)


def test_a_node_that_was_moved_past_its_neighbours(read):
    points, blocks = grid([0, 0], [1, 1], [4, 4])
    points[12, 0] += 0.3
    with pytest.raises(PmlmcError, match="overlap"):
        read((points, blocks))


def test_the_tree_finds_the_boxes_that_meet():
    random = np.random.default_rng(0)
    asked, boxes = (random.random((n, 1, 3)) + random.random((n, 2, 3)) ** 4 for n in (300, 1001))
    meet = (asked.min(1)[:, None] <= boxes.max(1)) & (asked.max(1)[:, None] >= boxes.min(1))
    found = np.vstack(
        [
            np.column_stack(pairs)
            for pairs in intersecting_boxes(bounding_boxes(asked), bounding_boxes(boxes))
        ]
    )
    assert sorted(found.tolist()) == np.argwhere(meet.all(axis=2)).tolist()
