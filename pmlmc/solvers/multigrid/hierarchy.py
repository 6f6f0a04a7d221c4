"""Everything about the levels that depends on the pattern alone.

All levels share one numbering: the ground, the finest level's nodes, and so on down. A link is
stored once, in the row of its higher end. The *values* of a set of samples are the links' weights,
then the entries that the coarsest level's factorisation takes, and then the right-hand side.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Ints, Sparse
from pmlmc.lanes.compiler import Indices
from pmlmc.solvers.cholesky.symbolic import Analysis, analyse
from pmlmc.solvers.multigrid.network import GROUND, Network, coarsen, graph_of, matrix_of, merge
from pmlmc.solvers.multigrid.numbering import nearby_orders, smoothing_order


class Levels(NamedTuple):
    """The nodes, lines and links of all levels, as flat index arrays that kernels can read.

    Each `*_start` array ends with one entry past the last. The coarsest level has no lines and no
    parents.
    """

    node_start: Indices  # for each level
    first_line: Indices  # for each level
    line_start: Indices
    link_start: Indices  # for each node; a link within a line comes last
    lower_end: Indices
    parents: Indices  # two for each node


class Hierarchy:
    """The multigrid levels of a network, and the linear maps that give each level's weights.

    `Multigrid` describes the arguments.
    """

    def __init__(self, network: Network, refinements: list[Ints], coarsest_order: Ints) -> None:
        labels = network.labels
        parents = _parents(labels, refinements)
        nearby = nearby_orders(parents)
        links, linking = _finest_links(network)
        typical = np.append(network.weights.sum(axis=0), np.zeros(len(labels))) @ linking

        numbers: list[Ints] = []
        rows = []
        lengths = []
        maps = [linking]
        node_start = np.cumsum([1, *map(len, nearby[::-1])])
        for first in node_start[:-1]:
            level = len(parents) - len(numbers)
            if level:
                order, lines = smoothing_order(links, typical, nearby[level])
                lengths.append(lines)
            else:
                self.analysis = _analysis(links, coarsest_order)
                order = np.argsort(self.analysis.position) + 1
            numbers.append(np.zeros(len(order) + 1, np.int32))
            numbers[-1][order] = first + np.arange(len(order))
            renumbered, place = merge(numbers[-1][links])
            rows.append(renumbered)
            maps[-1].indices = place[maps[-1].indices]
            if level:
                by_place = np.argsort(place)
                links, galerkin = coarsen(links[by_place], parents[level - 1])
                typical = typical[by_place] @ galerkin
                maps.append(galerkin)
        maps.append(_factor_entries(self.analysis, rows[-1], node_start[-2]))

        parent_numbers = np.zeros((node_start[-2], 2), np.int32)
        for own, below, pairs in zip(numbers, numbers[1:], parents[::-1], strict=False):
            parent_numbers[own] = below[pairs]
        higher, lower = np.vstack(rows).T
        arrays = (
            node_start,
            np.cumsum([0, *map(len, lengths)]),
            np.cumsum(np.concatenate([[1], *lengths])),
            np.cumsum(np.bincount(higher + 1, minlength=node_start[-1] + 1)),
            lower,
            parent_numbers.ravel(),
        )
        self.levels = Levels(*(np.ascontiguousarray(array, np.int32) for array in arrays))
        self.number = numbers[0][labels]  # of each of the network's nodes

        # From each link's weight to the values that it adds to.
        finest = sparse.csr_array((0, len(rows[0])))
        self.coarsening = sparse.block_diag([finest, *maps[1:]], format="csr")
        self.right_side = self.coarsening.shape[1]  # where the ground's entry stands in the values
        self.assembly, self.constants = _assembly(network, linking, self.number, self.right_side)


def _parents(labels: Ints, refinements: list[Ints]) -> list[Ints]:
    """Return, for each level above the coarsest, the two parents of each free node's label.

    A midpoint's parents are the ends of its edge. A node of the coarser mesh is both of its own.
    """
    nodes = len(labels)
    parents = []
    for edges in refinements[::-1]:
        own = labels[:nodes]
        nodes = nodes - len(edges)
        pairs = np.vstack([np.column_stack([own[:nodes]] * 2), own[edges]])
        is_new = np.diff(np.maximum.accumulate(own), prepend=GROUND) > 0
        parents.append(np.pad(pairs[is_new], [(1, 0), (0, 0)]))
    return parents[::-1]


def _finest_links(network: Network) -> tuple[Ints, Sparse]:
    """Return the finest level's links, and the matrix from edge weights and leaks to theirs."""
    labels = network.labels
    pairs = np.vstack(
        [labels[network.edges], np.column_stack([labels, np.full_like(labels, GROUND)])]
    )
    used = np.append(network.constant_weights, network.leak) != 0
    used[network.weights.indices] = True
    kept = np.flatnonzero(used & (pairs[:, 0] != pairs[:, 1]))
    links, link = merge(pairs[kept])
    return links, matrix_of(np.ones(len(kept)), kept, link, (len(pairs), len(links)))


def _analysis(links: Ints, order: Ints) -> Analysis:
    """Return the coarsest level's symbolic factorisation, given its elimination order."""
    return analyse(graph_of(links, np.ones(len(links)), len(order) + 1)[1:, 1:], order)


def _factor_entries(analysis: Analysis, links: Ints, first: int) -> Sparse:
    """Return the matrix that takes the coarsest level's link weights to its matrix entries."""
    unknown = np.argsort(analysis.position)
    every = np.arange(len(links))
    inner = np.flatnonzero(links[:, 1] != GROUND)
    higher = unknown[links[:, 0] - first]
    lower = unknown[links[inner, 1] - first]
    entries = analysis.entry(np.r_[higher, lower, higher[inner]], np.r_[higher, lower, lower])
    signs = np.repeat([1.0, -1.0], [len(every) + len(inner), len(inner)])
    shape = len(links), len(analysis.entry_keys)
    return matrix_of(signs, np.r_[every, inner, inner], entries, shape)


def _assembly(
    network: Network, linking: Sparse, number: Ints, right_side: int
) -> tuple[Sparse, Floats]:
    """Return (matrix, constants) such that values = parameters @ matrix + constants.

    This gives the finest level's weights and the right-hand side. Coarsening adds the other values.
    """
    shape = linking.shape[0], right_side + int(number.max()) + 1
    edge, end = np.nonzero(network.is_fixed[network.edges])
    fixed = network.edges[edge, end]
    other = network.edges[edge, 1 - end]
    pulls = np.where(network.is_fixed[other], 0, network.fixed_values[fixed])
    linking.resize(shape)
    spreading = linking + matrix_of(pulls, edge, right_side + number[other], shape)
    constants = np.append(network.constant_weights, network.leak) @ spreading
    np.add.at(constants, right_side + number[~network.is_fixed], network.load[~network.is_fixed])
    return network.weights @ spreading[: len(network.edges)], constants
