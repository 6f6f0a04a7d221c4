"""Midpoint refinement. The coarse nodes keep their numbers, and edge e gives node `nodes + e`."""

from dataclasses import replace

import numpy as np

from pmlmc.arrays import Ints
from pmlmc.mesh.mesh import Mesh


def refine(mesh: Mesh) -> Mesh:
    children = np.arange(2**mesh.dimension)
    return replace(
        mesh,
        points=np.vstack([mesh.points, mesh.points[mesh.edges].mean(axis=1)]),
        cells=_split(mesh, mesh.cells),
        boundaries={name: _split(mesh, facets) for name, facets in mesh.boundaries.items()},
        zones={
            name: (cells[:, None] * len(children) + children).ravel()
            for name, cells in mesh.zones.items()
        },
    )


def _split(mesh: Mesh, simplices: Ints) -> Ints:
    """Each point, line or triangle's children, next to each other and in its orientation."""

    def midpoint(i: int, j: int) -> Ints:
        return len(mesh.points) + mesh.edge_index(simplices[:, [i, j]])

    corners = simplices.shape[1]
    if corners == 1:
        return simplices
    if corners == 2:
        (a, b), ab = simplices.T, midpoint(0, 1)
        children = [a, ab, ab, b]
    else:
        (a, b, c), ab, bc, ca = simplices.T, midpoint(0, 1), midpoint(1, 2), midpoint(2, 0)
        children = [a, ab, ca, ab, b, bc, ca, bc, c, ab, bc, ca]
    return np.column_stack(children).reshape(-1, corners)
