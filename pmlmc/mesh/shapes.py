"""Intervals, rectangles and boxes, cut into simplices."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.mesh.frame import Frame
from pmlmc.mesh.mesh import Mesh

_ACROSS = ("left", "right")
_DEEP = ("front", "back")
_UP = ("bottom", "top")
_SIDES = {1: [_ACROSS], 2: [_ACROSS, _UP], 3: [_ACROSS, _DEEP, _UP]}


def box(low: Sequence[float], high: Sequence[float], divisions: Sequence[int]) -> Mesh:
    """Return Kuhn's triangulation of a box with `divisions` grid cells along each axis.

    Nodes are numbered along x first, then y, then z. The box's sides are the named boundaries.
    """
    dimension = len(divisions)
    shape = [count + 1 for count in divisions]
    steps = np.indices(shape[::-1]).reshape(dimension, -1)[::-1].T
    nodes = np.arange(len(steps)).reshape(shape[::-1])
    sides = {
        name: _kuhn_simplices(nodes.take([end], axis=-1 - axis).squeeze(-1 - axis))
        for axis, names in enumerate(_SIDES[dimension])
        for name, end in zip(names, (0, -1), strict=True)
    }
    points = np.ascontiguousarray(steps / divisions * np.subtract(high, low))
    frame = Frame(np.pad(np.array(low, float), (0, 3 - dimension)), np.eye(3)[:dimension])
    return Mesh(points, _kuhn_simplices(nodes), frame, sides)


def square_with_sides(points: Floats, cells: Ints) -> Mesh:
    """Return a triangulation of the unit square as a mesh whose four sides are named."""
    boundaries: dict[str, Ints] = {}
    for axis, names in enumerate(_SIDES[2]):
        for value, name in enumerate(names):
            nodes = np.flatnonzero(points[:, axis] == value)
            nodes = nodes[np.argsort(points[nodes, 1 - axis])]
            boundaries[name] = np.column_stack([nodes[:-1], nodes[1:]])
    return Mesh(points, cells, Frame(np.zeros(3), np.eye(3)[:2]), boundaries)


def _kuhn_simplices(grid: Ints) -> Ints:
    """Cut a grid of node numbers into positively oriented simplices.

    Each grid cell gives one simplex for each path along the axes from its first corner to its last.
    """
    simplices = []
    for order in permutations(reversed(range(grid.ndim))):
        corner = [slice(None, -1)] * grid.ndim
        path = [grid[tuple(corner)]]
        for axis in order:
            corner[axis] = slice(1, None)
            path.append(grid[tuple(corner)])
        if np.linalg.det(np.eye(grid.ndim)[list(order), ::-1]) < 0:
            # Make the volume positive, by a swap that keeps the diagonal that refinement cuts.
            path[1], path[-1] = path[-1], path[1]
        simplices += path
    return np.stack(simplices, axis=-1).reshape(-1, grid.ndim + 1)
