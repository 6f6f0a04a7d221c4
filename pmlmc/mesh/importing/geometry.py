"""Checking that the cells tile their domain: no flat cell, no overlap and no hanging node.

If every inner facet has one cell on each side, then any region that is covered twice is bounded by
outer facets. So only those need to be tested against the cells near them.

Below, `outer` is `Adjacency.outer`, and `slack` is the tolerance for each of its rows, in
barycentric coordinates.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

from pmlmc.arrays import Floats, Ints
from pmlmc.errors import PmlmcError
from pmlmc.mesh.importing.adjacency import Adjacency, flat_cells
from pmlmc.mesh.importing.joining import SAME_PLACE, first_coincident
from pmlmc.mesh.mesh import Mesh
from pmlmc.mesh.simplices import barycentric, gradients, in_batches

_TOUCHING = 1e-4  # the least slack, as a fraction of a cell's height
_MOST_SLACK = 0.02
_NOTICEABLE_ROUNDING = 0.01  # as a fraction of a cell's height
_PAIRS_AT_A_TIME = 2**15  # in the search for intersecting boxes


def check_geometry(mesh: Mesh, rounding: Floats) -> list[str]:
    """Refuse a mesh whose cells do not fit together, and return notices of walls and rounding.

    `rounding` is how far the file's precision may have moved a node along x, y and z.
    """
    flat = flat_cells(mesh.points, mesh.cells)
    if len(flat):
        where = mesh.describe_point(mesh.centroids[flat[0]])
        size = ("length", "area", "volume")[mesh.dimension - 1]
        raise PmlmcError(f"the cell at {where} has zero {size}; remove it or mesh that part again")
    adjacency = Adjacency(mesh.points, mesh.cells)
    if len(adjacency.folded):
        raise _overlap_error(mesh, mesh.centroids[adjacency.folded[0]])
    if mesh.dimension == 1:
        _check_unbroken_line(mesh)
        return []
    slopes = abs(gradients(mesh.points[adjacency.outer]))
    noise = np.max(slopes @ (2 * abs(mesh.frame.axes) @ rounding), axis=1)
    slack = np.minimum(_TOUCHING + noise, _MOST_SLACK)
    _check_overlaps(mesh, adjacency.outer, slack)
    _check_hanging_nodes(mesh, adjacency.outer, slack)
    if mesh.dimension == 3:
        _check_diagonals(mesh, adjacency.outer, slack)
    nodes = np.unique(adjacency.outer_facets)
    first = first_coincident(mesh.points[nodes], SAME_PLACE * mesh.edge_lengths.min())
    notices = []
    doubled = np.count_nonzero(first != np.arange(len(nodes)))
    if doubled:
        notices.append(
            f"{doubled} nodes lie on other nodes; they form a wall that no water crosses."
        )
    if noise.max() > _NOTICEABLE_ROUNDING:
        notices.append(f"single precision has moved its nodes by up to {rounding.max():.1g}.")
    return notices


def _overlap_error(mesh: Mesh, point: Floats) -> PmlmcError:
    """Return the error that refuses cells which overlap at this point."""
    return PmlmcError(
        f"its cells overlap at {mesh.describe_point(point)}; subtract each inclusion from what "
        "surrounds it (in Gmsh, with BooleanFragments), and mesh again"
    )


def _check_unbroken_line(mesh: Mesh) -> None:
    """Refuse a 1D mesh in which a cell does not start where the one before it ends."""
    joints = mesh.cells.ravel()[1:-1].reshape(-1, 2)  # each cell's end, and the next one's start
    breaks = joints[joints[:, 0] != joints[:, 1]]
    if len(breaks):
        end, start = mesh.points[breaks[0]]
        if start[0] < end[0]:
            raise _overlap_error(mesh, start)
        raise PmlmcError(
            f"has lines only, and they break at {mesh.describe_point(end)}; "
            "join them for a 1D mesh, or mesh the surfaces and put them in a physical group"
        )


def _check_overlaps(mesh: Mesh, outer: Ints, slack: Floats) -> None:
    """Refuse cells that overlap.

    Each outer facet is moved a little way into its own cell. No other cell may then meet its edges.
    """
    corners = mesh.points[outer]
    inwards = corners.mean(axis=1, keepdims=True) - corners[:, :-1]
    probes = corners[:, :-1] + 2 * outer.shape[1] * slack[:, None, None] * inwards
    own = np.sort(outer)
    for facet, cell in intersecting_boxes(
        bounding_boxes(probes), in_batches(bounding_boxes, mesh.points, mesh.cells)
    ):
        # Skip cells with a common facet: they are already known to lie on either side of it.
        shared = np.sum(own[facet, :, None] == mesh.cells[cell, None], axis=(1, 2))
        facet = facet[shared < mesh.dimension]
        cell = cell[shared < mesh.dimension]
        cells, which = np.unique(cell, return_inverse=True)
        others = mesh.points[mesh.cells[cells]]
        weights = (probes[facet] - others[which, :1]) @ gradients(others)[which].transpose(0, 2, 1)
        weights[:, :, 0] += 1
        close = np.all(np.any(weights > 0, axis=1), axis=1)
        facet = facet[close]
        weights = weights[close]
        for a, b in combinations(range(mesh.dimension), 2):
            enters, leaves = _part_inside_cell(weights[:, a], weights[:, b])
            if np.any(enters < leaves):
                hit = np.argmax(enters < leaves)
                start, end = probes[facet[hit], [a, b]]
                raise _overlap_error(mesh, start + (enters[hit] + leaves[hit]) / 2 * (end - start))


def _part_inside_cell(start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """Return the fractions of a segment's length at which it enters and leaves a cell.

    The ends are in barycentric coordinates. A segment that misses the cell leaves before it enters.
    """
    crossing = start / np.where(start == end, 1, start - end)
    enters = np.where(start < 0, np.where(end < 0, 1, crossing), 0).max(axis=1)
    return enters, np.where(end < 0, np.where(start < 0, 0, crossing), 1).min(axis=1)


def _points_on_facets(
    mesh: Mesh, outer: Ints, slack: Floats, points: Floats
) -> tuple[Ints, Ints, Floats]:
    """Return the pairs of a point and an outer facet that it lies on, and its weights there.

    The three arrays are the points' indices, the rows of `outer`, and the barycentric coordinates.
    """
    corners = mesh.points[outer]
    margins = outer.shape[1] * slack[:, None] * np.tile(np.ptp(corners, axis=1), 2)
    found = []
    for point, facet in intersecting_boxes(
        bounding_boxes(points[:, None]), bounding_boxes(corners[:, :-1]) - margins
    ):
        weights = barycentric(corners[facet], points[point])
        on = (weights.min(axis=1) >= -slack[facet]) & (weights[:, -1] <= slack[facet])
        found.append((point[on], facet[on], weights[on, :-1]))
    on_points, facets, all_weights = map(np.concatenate, zip(*found, strict=True))
    return on_points, facets, all_weights


def _check_hanging_nodes(mesh: Mesh, outer: Ints, slack: Floats) -> None:
    """Refuse a node that lies on an outer facet without being one of its corners."""
    points = mesh.points[np.unique(outer[:, :-1])]
    point, facet, weights = _points_on_facets(mesh, outer, slack, points)
    hanging = points[point[weights.max(axis=1) < 1 - 10 * slack[facet]]]
    if len(hanging):
        flopy = " (from FloPy, export with smooth=True)" if mesh.dimension == 3 else ""
        raise PmlmcError(
            f"has a hanging node at {mesh.describe_point(hanging[0])}: it lies on a side of "
            f"a cell without being its corner; make neighbours share whole sides{flopy}"
        )


def _check_diagonals(mesh: Mesh, outer: Ints, slack: Floats) -> None:
    """Refuse two cells that cut a common quadrilateral face along different diagonals."""
    facets = outer[:, :-1]
    points = np.einsum("c,fcd->fd", [0.5, 0.3, 0.2], mesh.points[facets])
    first, second, _ = _points_on_facets(mesh, outer, slack, points)
    shared = np.sum(facets[first, :, None] == facets[second, None], axis=(1, 2))
    shifts = np.mean(mesh.points[facets[first]] - mesh.points[facets[second]], axis=1)
    is_apart = np.linalg.norm(shifts, axis=1) > SAME_PLACE * mesh.edge_lengths.min()
    crossed = points[first[(shared == 2) & is_apart]]
    if len(crossed):
        raise PmlmcError(
            f"the faces of its cells do not match at {mesh.describe_point(crossed[0])}; "
            "save the prisms or hexahedra that they were cut from, or mesh again"
        )


def bounding_boxes(corners: Floats) -> Floats:
    """Return each simplex's bounding box as a row: its lowest coordinates, then minus its highest.

    With that sign, the box around two boxes is their elementwise minimum.
    """
    by_corner = np.ascontiguousarray(corners.transpose(1, 0, 2))
    return np.hstack([by_corner.min(axis=0), -by_corner.max(axis=0)])


def intersecting_boxes(asked: Floats, boxes: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Yield batches of the index pairs (i, j) for which box `asked[i]` intersects `boxes[j]`.

    Both come from `bounding_boxes`. The search descends a binary tree in which each node bounds its
    two children, so it copes with millions of boxes of any size and shape.
    """
    low, high = np.hsplit(boxes, 2)
    typical = np.maximum(np.median(-high - low, axis=0), 1e-100)
    order = KDTree((low - high) / typical, leafsize=2).indices  # neighbours end up side by side
    levels = [boxes[order].T]
    while levels[-1].shape[1] > 1:
        if levels[-1].shape[1] % 2:
            levels[-1] = np.pad(levels[-1], [(0, 0), (0, 1)], constant_values=np.inf)
        levels.append(np.minimum(levels[-1][:, ::2], levels[-1][:, 1::2]))
    levels = [np.ascontiguousarray(level) for level in levels]
    limits = np.ascontiguousarray(-np.roll(asked, low.shape[1], axis=1).T)

    waiting: list[tuple[int, Ints, Ints]]
    waiting = [(len(levels) - 1, np.arange(len(asked)), np.zeros(len(asked), np.int64))]
    while waiting:
        depth, i, j = waiting.pop()
        if len(i) > _PAIRS_AT_A_TIME:
            middle = len(i) // 2
            waiting += [(depth, i[middle:], j[middle:]), (depth, i[:middle], j[:middle])]
            continue
        meet = np.all(levels[depth].take(j, axis=1) <= limits.take(i, axis=1), axis=0)
        i = i[meet]
        j = j[meet]
        if depth and len(i):
            waiting.append((depth - 1, np.repeat(i, 2), (2 * j[:, None] + np.arange(2)).ravel()))
        elif len(i):
            yield i, order[j]
