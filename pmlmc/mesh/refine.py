"""Midpoint refinement.

The coarse nodes keep their numbers, edge e gives node `nodes + e`, and cell c's children are
2^d c to 2^d c + 2^d - 1, in its orientation. The first d + 1 of them lie at its corners.

A tetrahedron's inner octahedron is cut from the middle of edge 02 to that of edge 13. With the
children's corners in Bey's order (Computing 55, 1995), all its descendants have one of three
shapes, and a Kuhn triangulation stays one.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.mesh.mesh import Mesh
from pmlmc.mesh.simplices import in_batches, signed_volumes

# The children of a simplex, by its number of corners. "02" is the middle of the edge from 0 to 2.
_CHILDREN = {
    1: ["0"],
    2: ["0 01", "01 1"],
    3: ["0 01 02", "01 1 12", "02 12 2", "01 12 02"],
    4: [
        *("0 01 02 03", "01 1 12 13", "02 12 2 23", "03 13 23 3"),
        *("01 02 03 13", "12 02 01 13", "02 03 13 23", "13 12 02 23"),
    ],
}
# Each of these makes a different one of the three inner diagonals run from edge 02 to edge 13.
_CORNER_ORDERS = np.array([[0, 1, 2, 3], [0, 2, 3, 1], [0, 3, 1, 2]])


def refine(mesh: Mesh) -> Mesh:
    """Return the next level's mesh, in which every cell is split at its edges' midpoints."""
    children = np.arange(2**mesh.dimension)
    return replace(
        mesh,
        points=np.vstack([mesh.points, mesh.points[mesh.edges].mean(axis=1)]),
        cells=_children(mesh, mesh.cells),
        boundaries={name: _children(mesh, facets) for name, facets in mesh.boundaries.items()},
        zones={
            name: (cells[:, None] * len(children) + children).ravel()
            for name, cells in mesh.zones.items()
        },
    )


def order_for_refinement(points: Floats, tetrahedra: Ints) -> Ints:
    """Reorder each tetrahedron's corners so that `refine` cuts its shortest inner diagonal.

    The returned tetrahedra all have positive volume.
    """
    turned = np.sort(tetrahedra)[:, _CORNER_ORDERS]
    diagonals = [in_batches(_inner_diagonal_lengths, points, turned[:, turn]) for turn in range(3)]
    # Rounded, so that the last digits of a file's coordinates do not break a tie.
    shortest = np.argmin(np.round(diagonals / np.maximum(np.max(diagonals, axis=0), 1e-300), 6), 0)
    cells = turned[np.arange(len(turned)), shortest]
    inverted = in_batches(signed_volumes, points, cells) < 0
    cells[inverted] = cells[inverted][:, [2, 1, 0, 3]]
    return cells


def _inner_diagonal_lengths(corners: Floats) -> Floats:
    """Return twice the distance from the middle of edge 02 to that of edge 13, by tetrahedron."""
    return np.linalg.norm(corners[:, 0] - corners[:, 1] + corners[:, 2] - corners[:, 3], axis=1)


def _children(mesh: Mesh, simplices: Ints) -> Ints:
    """Return the children of cells or facets, as rows of the refined mesh's node numbers."""
    corners = simplices.shape[1]
    nodes = {str(i): simplices[:, i] for i in range(corners)}
    for i, j in combinations(range(corners), 2):
        nodes[f"{i}{j}"] = len(mesh.points) + mesh.edge_index(simplices[:, [i, j]])
    children = [nodes[name] for child in _CHILDREN[corners] for name in child.split()]
    return np.column_stack(children).reshape(-1, corners)
