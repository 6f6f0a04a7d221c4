"""Linear elements as a network, in which an edge's conductance is minus its stiffness entry.

A level may have millions of cells, so they are taken in blocks, and no gradients are kept.
"""

from itertools import combinations

import numpy as np
from scipy import sparse

from pmlmc.arrays import Sparse
from pmlmc.models.darcy import forms
from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.solvers.multigrid.network import Network

_RIGHT_ANGLE = 1e-14  # a cosine below this is rounding, and its edge carries nothing


def network_of(system: Discretisation) -> Network:
    """Return the equations as the network that multigrid solves, with pressures above the datum."""
    mesh = system.mesh
    leakage = sparse.triu(system.leakage, k=1, format="coo")
    leak = system.leakage.sum(axis=1)
    through_leaks = np.zeros(len(mesh.edges))
    through_leaks[mesh.edge_index(np.column_stack(leakage.coords))] = -leakage.data
    return Network(
        mesh.edges,
        _conductances(system),
        through_leaks,
        leak,
        load=system.load - leak * system.datum,
        is_fixed=system.is_fixed,
        fixed_values=system.fixed_pressure - system.datum,
    )


def _conductances(system: Discretisation) -> Sparse:
    """Return the (cells, edges) matrix of the conductance that k = 1 in a cell gives each edge."""
    mesh = system.mesh
    i, j = np.transpose(list(combinations(range(mesh.dimension + 1), 2)))
    numbers = np.arange(len(mesh.edges), dtype=np.int32), mesh.edges.T.astype(np.int32)
    edge_between = sparse.csr_array(numbers, (len(mesh.points),) * 2)
    weights = np.empty((len(mesh.cells), len(i)))
    edges = np.empty(weights.shape, np.int32)
    for cells in forms.blocks(mesh):
        stiffness = forms.stiffness(mesh, cells, system.anisotropy)
        between = stiffness[:, i, j]
        own = np.sqrt(np.einsum("cii->ci", stiffness))
        weights[cells] = np.where(abs(between) > _RIGHT_ANGLE * own[:, i] * own[:, j], -between, 0)
        a, b = (mesh.cells[cells][:, corner].ravel() for corner in (i, j))
        edges[cells] = edge_between[np.minimum(a, b), np.maximum(a, b)].reshape(-1, len(i))
    starts = np.arange(0, weights.size + 1, len(i), dtype=np.int32)
    shape = len(mesh.cells), len(mesh.edges)
    matrix = sparse.csr_array((weights.ravel(), edges.ravel(), starts), shape)
    matrix.eliminate_zeros()
    return matrix
