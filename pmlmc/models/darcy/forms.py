"""Integrals of products of piecewise linear functions, and their assembly."""

import math

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Ints, Sparse
from pmlmc.mesh.mesh import Mesh

_CELLS_AT_ONCE = 2**12

# By dimension: from the spans x_i - x_0, as (i, axis, cell), to det(spans) grad(lambda_i).
_COFACTORS = {
    1: lambda s: np.ones_like(s),
    2: lambda s: np.array([[s[1, 1], -s[1, 0]], [-s[0, 1], s[0, 0]]]),
    3: lambda s: np.array([np.cross(s[i - 2], s[i - 1], axis=0) for i in range(3)]),
}


def blocks(mesh: Mesh) -> list[slice]:
    """Return a mesh's cells in blocks, whose temporary arrays stay in the processor's caches."""
    firsts = range(0, len(mesh.cells), _CELLS_AT_ONCE)
    return [slice(first, first + _CELLS_AT_ONCE) for first in firsts]


def stiffness(mesh: Mesh, cells: Ints | slice, factors: Floats | float) -> Floats:
    """Return the integrals of grad(lambda_i) . diag(factors) grad(lambda_j) over these cells.

    `factors` broadcasts to (all the mesh's cells, dimension). The result has shape (cells, corners,
    corners). It comes from cofactors, which is faster than inverting.
    """
    corners = mesh.points.take(mesh.cells[cells].T, axis=0).transpose(0, 2, 1).copy()
    spans = corners[1:] - corners[0]
    others = _COFACTORS[mesh.dimension](spans)
    normals = np.concatenate([-others.sum(axis=0, keepdims=True), others])
    scale = abs(np.sum(spans[0] * others[0], axis=0)) * math.factorial(mesh.dimension)
    weights = np.broadcast_to(factors, (len(mesh.cells), mesh.dimension))[cells].T / scale
    return np.einsum("iac,jac->ijc", normals * weights, normals).transpose(2, 0, 1).copy()


def mass(sizes: Floats, corners: int) -> Floats:
    """Return the integrals of phi_i phi_j over simplices with n corners.

    They are size * (1 + delta_ij) / (n (n + 1)), with shape (simplices, n, n).
    """
    return sizes[:, None, None] * (1 + np.eye(corners)) / (corners * (corners + 1))


def assemble(simplices: Ints, matrices: Floats, size: int) -> Sparse:
    """Return the sparse sum of the local `matrices`, whose unknowns are the rows of `simplices`."""
    rows, columns = np.broadcast_arrays(simplices[:, :, None], simplices[:, None, :])
    return sparse.csr_array((matrices.ravel(), (rows.ravel(), columns.ravel())), (size, size))


def by_rows(weights: Floats, columns: Ints, width: int) -> Sparse:
    """Return the sparse matrix whose row i has `weights[i]` in the columns `columns[i]`."""
    starts = np.arange(0, weights.size + 1, weights.shape[1])
    matrix = sparse.csr_array((weights.flatten(), columns.flatten(), starts), (len(weights), width))
    matrix.eliminate_zeros()
    return matrix


def spread(simplices: Ints, amounts: Floats, size: int) -> Floats:
    """Return the vector that shares each simplex's amount equally among its unknowns."""
    shares = np.repeat(amounts / simplices.shape[1], simplices.shape[1])
    return 1.0 * np.bincount(simplices.ravel(), shares, size)


def inner_product(mesh: Mesh, norm: str) -> Sparse:
    """Return the matrix of the `h1` or `l2` inner product, scaled so that u = 1 has norm 1."""
    matrices = mass(mesh.volumes, mesh.cells.shape[1])
    if norm == "h1":
        for block in blocks(mesh):
            matrices[block] += stiffness(mesh, block, 1.0)
    matrices /= mesh.volumes.sum()
    return assemble(mesh.cells, matrices, len(mesh.points))
