"""A near-equilateral mesh of the unit square, by Persson and Strang's truss method.

The edges of a Delaunay triangulation are bars that push when they are shorter than a rest length,
and the nodes move with the net force (SIAM Review 46, 2004). Here the boundary nodes are fixed at
equal steps, so that the number of boundary edges is the one asked for.
"""

import numpy as np
from scipy.spatial import Delaunay

from pmlmc.arrays import Floats
from pmlmc.mesh.mesh import Mesh
from pmlmc.mesh.shapes import square_with_sides
from pmlmc.mesh.simplices import signed_volumes

_COMPRESSION = 1.2  # rest length over mean length: most bars push, so the nodes fill the square
_TIME_STEP = 0.2
_TRIANGULATIONS = 12  # a fixed count, since a stopping test could fall differently on two machines
_STEPS_BETWEEN = 10
_MARGIN = 0.4  # in edge lengths: inner nodes keep this far from the sides


def distmesh_square(divisions: int) -> Mesh:
    """Return a near-equilateral mesh of the unit square with `divisions` edges along each side."""
    boundary = _boundary_nodes(divisions)
    inner = _inner_nodes(divisions)
    points = np.vstack([boundary, inner])
    margin = _MARGIN / divisions
    for _ in range(_TRIANGULATIONS):
        bars = _triangulate(points).edges
        for _ in range(_STEPS_BETWEEN):
            vectors = points[bars[:, 0]] - points[bars[:, 1]]
            lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
            rest = _COMPRESSION * np.sqrt(np.mean(lengths**2))
            pushes = np.maximum(rest / lengths - 1, 0) * vectors
            force = np.zeros_like(points)
            np.add.at(force, bars[:, 0], pushes)
            np.subtract.at(force, bars[:, 1], pushes)
            moved = (points + _TIME_STEP * force)[len(boundary) :]
            points[len(boundary) :] = np.clip(moved, margin, 1 - margin)
    return _triangulate(points.round(12))


def distmesh_nodes(divisions: int) -> int:
    """Return the number of nodes of `distmesh_square(divisions)`, without building the mesh."""
    return 4 * divisions + len(_inner_nodes(divisions))


def _boundary_nodes(divisions: int) -> Floats:
    """Return equally spaced points around the unit square, anticlockwise from the origin."""
    up = np.arange(divisions)
    zero = np.zeros(divisions, int)
    x = np.concatenate([up, zero + divisions, divisions - up, zero])
    return np.column_stack([x, np.roll(x, divisions)]) / divisions


def _inner_nodes(divisions: int) -> Floats:
    """Return the inner nodes' starting positions, on a slightly perturbed triangular lattice."""
    rows = round(divisions * 2 / np.sqrt(3))
    lattice = [
        ((column + row % 2 / 2) / divisions, row / rows)
        for row in range(1, rows)
        for column in range(1 - row % 2, divisions)
    ]
    points = np.reshape(lattice, (-1, 2))
    # Break the symmetry by a fixed pattern, or rounding would decide between equal triangulations.
    return points + 1e-3 / divisions * np.sin(np.arange(points.size) ** 2).reshape(-1, 2)


def _triangulate(points: Floats) -> Mesh:
    """Return the Delaunay mesh of points in the unit square, with every cell anticlockwise."""
    cells = np.unique(np.sort(Delaunay(points).simplices, axis=1), axis=0).astype(np.int64)
    clockwise = signed_volumes(points[cells]) < 0
    cells[clockwise] = cells[clockwise, ::-1]
    return square_with_sides(points, cells)
