"""Telling the shape of a table of cells from its points, which have three coordinates each."""

import numpy as np

from pmlmc.arrays import Floats, Ints, Mask

_BY_CORNERS = {1: "vertex", 2: "line", 3: "triangle", 8: "hexahedron"}
_SIMPLICES: dict[str, list[tuple[int, ...]]] = {
    "quad": [(0, 1, 2), (0, 2, 3)],
    "hexahedron": [(0, a, b, 6) for a, b in [(1, 2), (2, 3), (3, 7), (7, 4), (4, 5), (5, 1)]],
}
_FLAT = 1e-9  # the sine of an angle that counts as none


def shape_of(points: Floats, cells: Ints) -> str:
    """Return meshio's name for cells of 1, 2, 3, 4 or 8 points.

    Four points on a curved surface are not quite flat either. So they are told from a tetrahedron
    by their neighbours, with which they share edges and no face.
    """
    if cells.shape[1] != 4:
        return _BY_CORNERS[cells.shape[1]]
    some = cells[:: 1 + len(cells) // 10_000]
    thickness = np.abs(_thickness(points[some]))
    if thickness.max() < _FLAT:
        return "quad"
    corners = points[some[thickness.argmax()]]
    reach = 1e-6 * np.linalg.norm(corners - np.roll(corners, 1, axis=0), axis=1).min()
    # By place and not by number, since each cell may have points of its own.
    touches = [(np.abs(points - each).max(axis=1) <= reach)[cells].any(axis=1) for each in corners]
    shared = np.sum(touches, axis=0)
    return "quad" if 2 in shared and 3 not in shared else "tetra"


def simplices_of(points: Floats, cells: Ints) -> Ints:
    """Return the cells, with quadrilaterals cut into triangles and hexahedra into tetrahedra."""
    parts = _SIMPLICES.get(shape_of(points, cells))
    if not parts:
        return cells
    simplices = cells[:, parts].reshape(-1, len(parts[0]))
    return simplices[np.diff(np.sort(simplices)).all(axis=1)]  # a cell may repeat a corner


def untwisted(points: Floats, cells: Ints) -> Ints:
    """Return the cells, with the corners of each quadrilateral in order round it."""
    if shape_of(points, cells) == "quad":
        for order in [0, 1, 3, 2], [0, 2, 1, 3]:
            cells = np.where(_is_twisted(points[cells])[:, None], cells[:, order], cells)
    return cells


def can_be_drawn(points: Floats, cells: Ints) -> bool:
    """Tell whether surface cells have an area, and hexahedra their corners in VTK's order."""
    shape = shape_of(points, cells)
    if shape == "hexahedron":
        parts = _thickness(points[cells[:, _SIMPLICES[shape]]])
        is_one_way = (parts.min(axis=1) > -_FLAT) | (parts.max(axis=1) < _FLAT)
        return bool(is_one_way.all() and np.abs(parts).max() > _FLAT)
    if shape in ("triangle", "quad"):
        edges = _directions(points[simplices_of(points, cells)])
        return bool((np.abs(np.cross(edges[:, 0], edges[:, 1])) > _FLAT).any())
    return True


def _directions(corners: Floats) -> Floats:
    """Return the unit vectors from each cell's first corner to its others."""
    edges = corners[..., 1:, :] - corners[..., :1, :]
    lengths = np.linalg.norm(edges, axis=-1, keepdims=True)
    return edges / np.where(lengths > 0, lengths, 1)


def _thickness(corners: Floats) -> Floats:
    """Return a signed measure of how far four corners are from a plane, between -1 and 1."""
    return np.linalg.det(_directions(corners))


def _is_twisted(corners: Floats) -> Mask:
    """Return which quadrilaterals cross themselves: they turn one way twice, and then the other."""
    sides = np.roll(corners, -1, axis=1) - corners
    turns = np.cross(sides, np.roll(sides, -1, axis=1))
    return ((turns[:, :2] * turns[:, 2:]).sum(axis=2) < 0).all(axis=1)
