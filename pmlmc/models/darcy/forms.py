"""Integrals of products of piecewise linear functions."""

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Ints, Sparse
from pmlmc.mesh.mesh import Mesh


def stiffness(volumes: Floats, gradients: Floats, factors: Floats | float = 1.0) -> Floats:
    """Return the integrals of grad(phi_i) . diag(factors) grad(phi_j) over each cell.

    The result has shape (cells, corners, corners).
    """
    return (volumes[:, None, None] * factors * gradients) @ gradients.transpose(0, 2, 1)


def mass(sizes: Floats, corners: int) -> Floats:
    """Return the integrals of phi_i phi_j over simplices with n corners.

    They are size * (1 + delta_ij) / (n (n + 1)), with shape (simplices, n, n).
    """
    return sizes[:, None, None] * (1 + np.eye(corners)) / (corners * (corners + 1))


def assemble(simplices: Ints, matrices: Floats, size: int) -> Sparse:
    """Return the sparse sum of the local `matrices`, whose unknowns are the rows of `simplices`."""
    rows, columns = np.broadcast_arrays(simplices[:, :, None], simplices[:, None, :])
    return sparse.csr_array((matrices.ravel(), (rows.ravel(), columns.ravel())), (size, size))


def spread(simplices: Ints, amounts: Floats, size: int) -> Floats:
    """Return the vector that shares each simplex's amount equally among its unknowns."""
    shares = np.repeat(amounts / simplices.shape[1], simplices.shape[1])
    return 1.0 * np.bincount(simplices.ravel(), shares, size)


def inner_product(mesh: Mesh, norm: str) -> Sparse:
    """Return the matrix of the `h1` or `l2` inner product, scaled so that u = 1 has norm 1."""
    matrices = mass(mesh.volumes, mesh.cells.shape[1])
    if norm == "h1":
        matrices += stiffness(mesh.volumes, mesh.gradients)
    matrices /= mesh.volumes.sum()
    return assemble(mesh.cells, matrices, len(mesh.points))
