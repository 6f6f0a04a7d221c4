"""Checking that the cells tile their domain: no flat cell, no overlap and no hanging node.

If every inner facet has one cell on each side, then any region that is covered twice is bounded by
the rim. So only the rim's facets need to be tried against the cells near them.
"""

from itertools import combinations

import numpy as np

from pmlmc.arrays import Floats, Ints, Mask
from pmlmc.errors import PmlmcError
from pmlmc.mesh.importing.boxes import bounds, meeting
from pmlmc.mesh.importing.joining import SAME_PLACE, first_at_place
from pmlmc.mesh.importing.sides import Sides, flat_cells
from pmlmc.mesh.mesh import Mesh
from pmlmc.mesh.simplices import barycentric, gradients, in_batches

_TOUCHING = 1e-4  # of a cell's height, besides what the file's precision explains
_MOST_SLACK = 0.02
_NOTICEABLE = 0.01


def check_geometry(mesh: Mesh, rounding: Floats) -> list[str]:
    """Refuse a faulty mesh with the fault's place, and give notice of any seam."""
    if len(flat := flat_cells(mesh.points, mesh.cells)):
        where = mesh.describe_point(mesh.centroids[flat[0]])
        size = ("length", "area", "volume")[mesh.dimension - 1]
        raise PmlmcError(f"the cell at {where} has zero {size}; remove it or mesh that part again")
    sides = Sides.of(mesh.points, mesh.cells)
    if len(sides.folded):
        raise _overlap(mesh, mesh.centroids[sides.folded[0]])
    if mesh.dimension == 1:
        _check_chain(mesh)
        return []
    slopes = abs(gradients(mesh.points[sides.rim]))
    noise = np.max(slopes @ (2 * abs(mesh.frame.axes) @ rounding), axis=1)
    slack = np.minimum(_TOUCHING + noise, _MOST_SLACK)
    _check_overlaps(mesh, sides.rim, slack)
    _check_hanging_nodes(mesh, sides.rim, slack)
    if mesh.dimension == 3:
        _check_diagonals(mesh, sides.rim, slack)
    nodes = np.unique(sides.rim_facets)
    first = first_at_place(mesh.points[nodes], SAME_PLACE * mesh.edge_lengths.min())
    notices = []
    if doubled := np.count_nonzero(first != np.arange(len(nodes))):
        notices.append(f"{doubled} nodes lie on other nodes; no water crosses such a seam.")
    if noise.max() > _NOTICEABLE:
        notices.append(f"single precision has moved its nodes by up to {rounding.max():.1g}.")
    return notices


def _overlap(mesh: Mesh, point: Floats) -> PmlmcError:
    return PmlmcError(
        f"its cells overlap at {mesh.describe_point(point)}; subtract each inclusion from what "
        "surrounds it (in Gmsh, with BooleanFragments), and mesh again"
    )


def _check_chain(mesh: Mesh) -> None:
    ends, starts = mesh.cells[:-1, 1], mesh.cells[1:, 0]
    for cell in np.flatnonzero(ends != starts)[:1]:
        if mesh.points[starts[cell], 0] < mesh.points[ends[cell], 0]:
            raise _overlap(mesh, mesh.points[starts[cell]])
        raise PmlmcError(
            f"has lines only, and they break at {mesh.describe_point(mesh.points[ends[cell]])}; "
            "join them for a 1D mesh, or mesh the surfaces and put them in a physical group"
        )


def _check_overlaps(mesh: Mesh, rim: Ints, slack: Floats) -> None:
    """Draw each rim facet a little way into its own cell. No other cell may then meet its edges."""
    corners = mesh.points[rim]
    inwards = corners.mean(axis=1, keepdims=True) - corners[:, :-1]
    probes = corners[:, :-1] + 2 * rim.shape[1] * slack[:, None, None] * inwards
    own = np.sort(rim)
    for facet, cell in meeting(bounds(probes), in_batches(bounds, mesh.points, mesh.cells)):
        # Two cells with a common facet were seen to lie on either side of it.
        shared = np.sum(own[facet, :, None] == mesh.cells[cell, None], axis=(1, 2))
        facet, cell = facet[shared < mesh.dimension], cell[shared < mesh.dimension]
        cells, which = np.unique(cell, return_inverse=True)
        others = mesh.points[mesh.cells[cells]]
        weights = (probes[facet] - others[which, :1]) @ gradients(others)[which].transpose(0, 2, 1)
        weights[:, :, 0] += 1
        close = np.all(np.any(weights > 0, axis=1), axis=1)
        facet, weights = facet[close], weights[close]
        for a, b in combinations(range(mesh.dimension), 2):
            enters, leaves = _clip(weights[:, a], weights[:, b])
            for hit in np.flatnonzero(enters < leaves)[:1]:
                start, end = probes[facet[hit], [a, b]]
                raise _overlap(mesh, start + (enters[hit] + leaves[hit]) / 2 * (end - start))


def _clip(start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """From where to where along a segment no barycentric coordinate is negative."""
    crossing = start / np.where(start == end, 1, start - end)
    enters = np.where(start < 0, np.where(end < 0, 1, crossing), 0).max(axis=1)
    return enters, np.where(end < 0, np.where(start < 0, 0, crossing), 1).min(axis=1)


def _on_facets(mesh: Mesh, rim: Ints, slack: Floats, points: Floats) -> tuple[Ints, Ints, Floats]:
    """The points that lie on rim facets, those facets, and the weights of their corners."""
    corners = mesh.points[rim]
    margins = rim.shape[1] * slack[:, None] * np.tile(np.ptp(corners, axis=1), 2)
    found = []
    for point, facet in meeting(bounds(points[:, None]), bounds(corners[:, :-1]) - margins):
        weights = barycentric(corners[facet], points[point])
        on: Mask = (weights.min(axis=1) >= -slack[facet]) & (weights[:, -1] <= slack[facet])
        found.append((point[on], facet[on], weights[on, :-1]))
    on_points, facets, all_weights = map(np.concatenate, zip(*found, strict=True))
    return on_points, facets, all_weights


def _check_hanging_nodes(mesh: Mesh, rim: Ints, slack: Floats) -> None:
    points = mesh.points[np.unique(rim[:, :-1])]
    point, facet, weights = _on_facets(mesh, rim, slack, points)
    for hanging in point[weights.max(axis=1) < 1 - 10 * slack[facet]][:1]:
        flopy = " (from FloPy, export with smooth=True)" if mesh.dimension == 3 else ""
        raise PmlmcError(
            f"has a hanging node at {mesh.describe_point(points[hanging])}: it lies on a side of "
            f"a cell without being its corner; make neighbours share whole sides{flopy}"
        )


def _check_diagonals(mesh: Mesh, rim: Ints, slack: Floats) -> None:
    """Two cells may share a quadrilateral's nodes, and yet cut it along different diagonals."""
    facets = rim[:, :-1]
    points = np.einsum("c,fcd->fd", [0.5, 0.3, 0.2], mesh.points[facets])
    first, second, _ = _on_facets(mesh, rim, slack, points)
    shared = np.sum(facets[first, :, None] == facets[second, None], axis=(1, 2))
    apart = np.linalg.norm(
        np.mean(mesh.points[facets[first]] - mesh.points[facets[second]], 1), axis=1
    )
    for crossed in first[(shared == 2) & (apart > SAME_PLACE * mesh.edge_lengths.min())][:1]:
        raise PmlmcError(
            f"the faces of its cells do not match at {mesh.describe_point(points[crossed])}; "
            "save the prisms or hexahedra that they were cut from, or mesh again"
        )
