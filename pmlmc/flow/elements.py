"""Linear elements on intervals and triangles."""

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Sparse
from pmlmc.mesh.mesh import Mesh


def cell_stiffness(mesh: Mesh) -> Floats:
    """The integrals of grad(phi_i) . grad(phi_j), as (cells, corners, corners)."""
    return np.einsum("c,cid,cjd->cij", mesh.volumes, mesh.gradients, mesh.gradients)


def cell_mass(mesh: Mesh) -> Floats:
    corners = mesh.dimension + 1
    return mesh.volumes[:, None, None] * (1 + np.eye(corners)) / (corners * (corners + 1))


def assemble(mesh: Mesh, cell_matrices: Floats) -> Sparse:
    rows, columns = np.broadcast_arrays(mesh.cells[:, :, None], mesh.cells[:, None, :])
    entries = cell_matrices.ravel(), (rows.ravel(), columns.ravel())
    return sparse.csr_array(entries, shape=(len(mesh.points),) * 2)


def inner_product(mesh: Mesh, norm: str) -> Sparse:
    """The H1 or L2 inner product over the domain's size, so that the constant 1 has norm 1."""
    matrices = cell_mass(mesh) + (cell_stiffness(mesh) if norm == "h1" else 0)
    return assemble(mesh, matrices / mesh.volumes.sum())


def prolongation(coarse: Mesh) -> Sparse:
    """From a function's values on a mesh to its values on the refined mesh."""
    nodes, edges = len(coarse.points), len(coarse.edges)
    entries = np.full(2 * edges, 0.5), (np.repeat(np.arange(edges), 2), coarse.edges.ravel())
    midpoints = sparse.csr_array(entries, shape=(edges, nodes))
    return sparse.vstack([sparse.eye_array(nodes), midpoints], format="csr")
