"""A family of linear systems seen as a network of conductances, and its Galerkin coarsening."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Ints, Mask, Sparse

GROUND = 0
# (a + b - c - d)^2 is the sum of these signs times the squared differences of these pairs.
_PAIRS = np.array([[0, 2], [0, 3], [1, 2], [1, 3], [0, 1], [2, 3]])
_SIGNS = [1, 1, 1, 1, -1, -1]


@dataclass(frozen=True)
class Network:
    """A family of linear systems on one graph, whose edge weights depend on a sample's parameters.

    At each free node i, leak_i x_i + the sum over its edges of w_ij (x_i - x_j) = load_i. A
    sample's weights are w = parameters @ weights + constant_weights.

    A fixed node's label is the ground, 0, and the others count from 1 in the nodes' order. Nodes
    that share a label are joined into one.
    """

    edges: Ints  # (edges, 2)
    weights: Sparse  # (parameters, edges)
    constant_weights: Floats
    leak: Floats
    load: Floats
    labels: Ints
    fixed_values: Floats  # at every node

    @property
    def is_fixed(self) -> Mask:
        return self.labels == GROUND


def merge(pairs: Ints) -> tuple[Ints, Ints]:
    """Return the distinct pairs of labels, as sorted rows (higher, lower), and each pair's row."""
    first, second = pairs.T
    keys = np.maximum(first, second).astype(np.int64) << 32 | np.minimum(first, second)
    keys, link = np.unique(keys, return_inverse=True)
    links = np.column_stack([keys >> 32, keys & 0xFFFFFFFF])
    return links.astype(np.int32), link.astype(np.int32)


def matrix_of(values: Floats, rows: Ints, columns: Ints, shape: tuple[int, int]) -> Sparse:
    """Return a CSR matrix of these entries, with 32-bit indices and no stored zeros."""
    indices = rows.astype(np.int32, copy=False), columns.astype(np.int32, copy=False)
    matrix = sparse.csr_array((values, indices), shape)
    matrix.eliminate_zeros()
    return matrix


def graph_of(links: Ints, weights: Floats, size: int) -> Sparse:
    """Return the symmetric (size, size) matrix of the links' weights, less those to the ground."""
    inner = links[:, 1] != GROUND
    higher, lower = links[inner].T
    half = matrix_of(weights[inner], higher, lower, (size, size))
    return half + half.T


def coarsen(links: Ints, parents: Ints) -> tuple[Ints, Sparse]:
    """Return the links of the Galerkin matrix P^T A P, and the matrix from fine weights to theirs.

    P gives each node the mean of its two parents. So a link between the children of (a, b) and of
    (c, d) has the energy w (x_a + x_b - x_c - x_d)^2 / 4. Usually one parent is shared and cancels.
    """
    corners = parents[links].reshape(-1, 4)
    a, b, c, d = corners.T
    a_cancels = (a == c) | (a == d)
    c_cancels = (c == a) | (c == b)
    is_simple = a_cancels | (b == c) | (b == d)
    simple = np.flatnonzero(is_simple)
    others = np.flatnonzero(~is_simple)
    left = np.column_stack([np.where(a_cancels, b, a), np.where(c_cancels, d, c)])

    pairs = np.vstack([left[simple], corners[others][:, _PAIRS].reshape(-1, 2)])
    fine = np.concatenate([simple, np.repeat(others, len(_PAIRS))])
    coefficients = np.concatenate([np.ones(len(simple)), np.tile(_SIGNS, len(others))]) / 4
    apart = pairs[:, 0] != pairs[:, 1]
    coarse_links, coarse = merge(pairs[apart])
    return coarse_links, matrix_of(
        coefficients[apart], fine[apart], coarse, (len(links), len(coarse_links))
    )
