"""Ever coarser networks, each of whose nodes is an *aggregate* of about four finer ones.

An aggregate is a pair of pairs, joined by links that are strong beside all others of their nodes.
Relaxation then soon evens out the error within it.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Ints, Mask, Sparse
from pmlmc.lanes.compiler import Indices, Values, kernel
from pmlmc.lanes.sparse import compressed
from pmlmc.solvers.cholesky.ordering import nested_dissection
from pmlmc.solvers.multigrid.network import merge

COARSEST_NODES = 800  # so few cost no more to factorise than to assemble

_LEAST_QUALITY = 0.25  # of a link: the sum of its shares in its two nodes' conductances
_CLEARLY_BETTER = 1.2  # so that a regular grid gets regular aggregates
_STALLED = 0.8  # the share of the nodes that are left


class Aggregates(NamedTuple):
    """These are the aggregates on all grids but the coarsest, from the finest."""

    parents: Ints  # of each node, on the next grid
    stops: Ints  # of each grid's nodes among those
    order: Ints  # in which the coarsest grid's nodes are eliminated


def aggregate(ends: Ints, conductances: Floats, may_merge: Mask) -> Aggregates:
    """Return the aggregates of a network whose links have these `ends`, of shape (2, links).

    The conductances need only be typical. `may_merge` has an entry for each node.
    """
    found = []
    while may_merge.sum() > COARSEST_NODES:
        parents = _pairs_of_pairs(ends, conductances * may_merge[ends].all(axis=0), len(may_merge))
        merged = np.bincount(parents, may_merge) > 0
        if merged.sum() > _STALLED * may_merge.sum():
            break
        found.append(parents)
        ends, links = coarser_links(ends, parents)
        conductances = np.bincount(links, conductances)[: ends.shape[1]].astype(float)
        may_merge = merged
    order = nested_dissection(graph_of(ends, len(may_merge)))
    stops = np.cumsum(list(map(len, found)), dtype=int)
    return Aggregates(np.concatenate([np.zeros(0, int), *found]), stops, order)


def coarser_links(ends: Ints, parents: Ints) -> tuple[Ints, Ints]:
    """Return the ends of the links between aggregates, and the one that each finer link is in.

    A link within an aggregate gets the number after the last.
    """
    is_between = parents[ends[0]] != parents[ends[1]]
    pairs, of_those = merge(parents[ends[:, is_between]].T)
    links = np.full(len(is_between), len(pairs))
    links[is_between] = of_those
    return pairs.T.astype(int), links


def graph_of(ends: Ints, count: int, weights: Floats | float = 1.0) -> Sparse:
    """Return the symmetric matrix of some links' weights."""
    values = np.broadcast_to(weights, ends.shape).ravel()
    return sparse.csr_array((values, (ends.ravel(), ends[::-1].ravel())), (count, count))


def _pairs_of_pairs(ends: Ints, conductances: Floats, count: int) -> Ints:
    """Return each node's aggregate."""
    totals = np.bincount(ends.ravel(), np.tile(conductances, 2), count)
    parents = np.arange(count)
    for _ in range(2):
        used = (conductances > 0) & (parents[ends[0]] != parents[ends[1]])
        graph = graph_of(parents[ends[:, used]], parents.max() + 1, conductances[used])
        pairs = np.full(graph.shape[0], -1, np.int32)
        _pair(*compressed(graph), np.bincount(parents, totals).astype(float), pairs)
        parents = pairs[parents].astype(int)
    return parents


@kernel
def _pair(
    starts: Indices, neighbours: Indices, weights: Values, totals: Values, pairs: Indices
) -> None:
    """Pair each node with its best free neighbour, or else add it to a pair that holds it fast."""
    count = 0
    for node in range(len(pairs)):
        if pairs[node] >= 0:
            continue
        partner = host = node
        best = _LEAST_QUALITY / _CLEARLY_BETTER
        most = _LEAST_QUALITY * totals[node]
        for entry in range(starts[node], starts[node + 1]):
            other = neighbours[entry]
            quality = weights[entry] / totals[node] + weights[entry] / totals[other]
            if pairs[other] < 0 and quality > _CLEARLY_BETTER * best:
                best = quality
                partner = other
            if weights[entry] > most:
                most = weights[entry]
                host = other
        if partner == node and host != node:
            pairs[node] = pairs[host]
        else:
            pairs[node] = pairs[partner] = count
            count += 1
