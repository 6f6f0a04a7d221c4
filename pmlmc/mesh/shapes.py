"""The unit interval and the unit square."""

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.mesh.frame import Frame
from pmlmc.mesh.mesh import Mesh

_SIDES = {"left": (0, 0.0), "right": (0, 1.0), "bottom": (1, 0.0), "top": (1, 1.0)}


def interval(divisions: int) -> Mesh:
    nodes = np.arange(divisions + 1)
    ends: dict[str, Ints] = {"left": np.array([[0]]), "right": np.array([[divisions]])}
    cells = np.column_stack([nodes[:-1], nodes[1:]])
    return Mesh(nodes[:, None] / divisions, cells, Frame.standard(1), ends)


def structured_square(divisions: int) -> Mesh:
    """Squares, each cut from its lower left corner to its upper right."""
    side = divisions + 1
    y, x = np.divmod(np.arange(side * side), side)
    corner = np.flatnonzero((x < divisions) & (y < divisions))
    cells = corner[:, None, None] + np.array([[0, 1, side + 1], [0, side + 1, side]])
    return square_with_sides(np.column_stack([x, y]) / divisions, cells.reshape(-1, 3))


def square_with_sides(points: Floats, cells: Ints) -> Mesh:
    """Name the sides of a triangulation of the unit square."""
    boundaries: dict[str, Ints] = {}
    for name, (axis, value) in _SIDES.items():
        nodes = np.flatnonzero(points[:, axis] == value)
        nodes = nodes[np.argsort(points[nodes, 1 - axis])]
        boundaries[name] = np.column_stack([nodes[:-1], nodes[1:]])
    return Mesh(points, cells, Frame.standard(2), boundaries)
