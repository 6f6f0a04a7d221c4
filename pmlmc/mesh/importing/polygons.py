"""Cutting quadrilaterals and polygons into triangles, without adding nodes.

A loop is a polygon's nodes in order around it. A table holds loops of equal length, one to a row.
"""

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.errors import PmlmcError
from pmlmc.readers.meshes.ragged import EMPTY, Ragged

_STRAIGHT = 1e-6  # an angle whose sine is below this counts as straight
_MOST_CORNERS = 1_000


def halve_quadrilaterals(points: Floats, quads: Ints) -> Ints:
    """Return two triangles for each quadrilateral, as (quads, 2, 3) nodes.

    The cut follows the shorter diagonal, unless that lies outside the quadrilateral.
    """
    _, first, same = np.unique(np.sort(quads), axis=0, return_index=True, return_inverse=True)
    quads = quads[first[same.ravel()]]  # a cell that is listed twice must be cut the same way
    a, b, c, d = points[quads].transpose(1, 0, 2)
    ac_inside = np.sum(np.cross(b - a, c - a) * np.cross(c - a, d - a), axis=1) > 0
    bd_inside = np.sum(np.cross(c - b, d - b) * np.cross(d - b, a - b), axis=1) > 0
    bd_shorter = np.linalg.norm(d - b, axis=1) < np.linalg.norm(c - a, axis=1)
    turn = ~ac_inside | (bd_inside & bd_shorter)
    quads = np.where(turn[:, None], np.roll(quads, -1, axis=1), quads)
    return quads[:, [[0, 1, 2], [0, 2, 3]]]


def triangulate(points: Floats, loops: Ragged, rank: Ints, fans: bool) -> tuple[Ints, Ints]:
    """Cut polygons into triangles, and return these and the index of each one's polygon.

    The cuts depend on the nodes' `rank`, and not on where a loop starts. With `fans`, they spread
    from a polygon's lowest-ranking node wherever that is possible.
    """
    loops = _without_repeats(loops)
    triangles = [EMPTY.reshape(0, 3)]
    owners = [EMPTY]
    for rows, table in loops.tables(np.flatnonzero(loops.sizes >= 3)):
        corners = table.shape[1]
        if corners > _MOST_CORNERS:
            raise PmlmcError(f"has a polygon of over {_MOST_CORNERS:,} corners; mesh its inside")
        table = _start_at_lowest(table, rank)
        cut = table[:, [[0, i, i + 1] for i in range(1, corners - 1)]]
        normals = _normals(points[table])
        unfit = np.any(_shape_quality(points[cut], normals[:, None]) < _STRAIGHT, axis=1)
        unfit |= not fans
        cut[unfit] = _clip_ears(points, table[unfit], normals[unfit])
        triangles.append(cut.reshape(-1, 3))
        owners.append(np.repeat(rows, corners - 2))
    return np.vstack(triangles), np.concatenate(owners)


def _without_repeats(loops: Ragged) -> Ragged:
    """Drop each node that equals the next in its loop, as when a ring repeats its first node."""
    following = np.arange(1, len(loops.values) + 1)
    following[loops.starts + loops.sizes - 1] = loops.starts
    kept = loops.values != loops.values[following]
    return Ragged(np.bincount(loops.rows[kept], minlength=len(loops.sizes)), loops.values[kept])


def _start_at_lowest(table: Ints, rank: Ints) -> Ints:
    """Reorder each loop to start at its lowest-ranking node and go on to the lower neighbour."""
    steps = rank[table].argmin(axis=1)[:, None] + np.arange(table.shape[1])
    table = np.take_along_axis(table, steps % table.shape[1], axis=1)
    backwards = rank[table[:, -1]] < rank[table[:, 1]]
    table[backwards, 1:] = table[backwards, :0:-1]
    return table


def _normals(corners: Floats) -> Floats:
    """Return the unit normal of each polygon, from coordinates of shape (polygons, corners, 3)."""
    spokes = corners - corners[:, :1]
    normals = np.cross(spokes[:, :-1], spokes[:, 1:]).sum(axis=1)
    return normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)


def _shape_quality(triangles: Floats, normals: Floats) -> Floats:
    """Return twice each triangle's area over its longest side squared, negative if flipped."""
    sides = np.roll(triangles, -1, axis=-2) - triangles
    areas = np.sum(np.cross(sides[..., 0, :], sides[..., 1, :]) * normals, axis=-1)
    return areas / np.maximum(np.sum(sides**2, axis=-1).max(axis=-1), 1e-300)


def _clip_ears(points: Floats, table: Ints, normals: Floats) -> Ints:
    """Triangulate polygons by ear clipping, and return (polygons, corners - 2, 3) nodes.

    Each step cuts off the best-shaped corner that holds no other node. A loop that crosses itself
    runs out of such corners, and `check_geometry` then finds that its triangles overlap.
    """
    rows = np.arange(len(table))
    cut = []
    for count in range(table.shape[1], 3, -1):
        ears = np.stack([np.roll(table, 1, axis=1), table, np.roll(table, -1, axis=1)], axis=2)
        merit = _shape_quality(points[ears], normals[:, None]).round(9)
        best = merit.argmax(axis=1)
        open_rows = rows
        while len(open_rows):
            ear = ears[open_rows, best[open_rows]]
            blocked = _holds_a_node(points, ear, table[open_rows], normals[open_rows])
            open_rows = open_rows[blocked & (merit[open_rows, best[open_rows]] > 0)]
            merit[open_rows, best[open_rows]] = 0
            best[open_rows] = merit[open_rows].argmax(axis=1)
        cut.append(ears[rows, best])
        table = table[np.arange(count) != best[:, None]].reshape(-1, count - 1)
    return np.stack([*cut, table], axis=1)


def _holds_a_node(points: Floats, ears: Ints, table: Ints, normals: Floats) -> Ints:
    """Return for each polygon whether another of its nodes lies in or on the triangle `ears`."""
    inside = np.all(table[:, :, None] != ears[:, None], axis=2)
    for start, end in ((0, 1), (1, 2), (2, 0)):
        side = points[ears[:, end]] - points[ears[:, start]]
        offsets = points[table] - points[ears[:, start], None]
        heights = np.einsum("pnd,pd->pn", offsets, np.cross(normals, side))
        inside &= heights >= -_STRAIGHT * np.sum(side**2, axis=1, keepdims=True)
    return inside.any(axis=1)
