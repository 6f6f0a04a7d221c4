"""The order in which the smoother visits a level's nodes.

Nodes that are tied much more strongly to one or two neighbours than to the rest, as across flat
cells, form *lines*, which the smoother solves for at once. Most lines are single nodes.
Neighbours stay close in the order, and so in the cache.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from pmlmc.arrays import Floats, Ints
from pmlmc.lanes.compiler import Indices, Values, inlined, kernel
from pmlmc.lanes.loops import span
from pmlmc.lanes.sparse import compressed
from pmlmc.solvers.multigrid.network import GROUND, graph_of

_STRONG = 2.0  # a link is strong above this multiple of its node's third strongest


def nearby_orders(parents: list[Ints]) -> list[Indices]:
    """Return each level's labels in an order that keeps neighbours close, the coarsest first."""
    size = parents[0].max() + 1
    pairs = parents[0][parents[0].min(axis=1) != GROUND]
    graph = sparse.csr_array((np.ones(len(pairs)), pairs.T), (size, size))
    orders = [reverse_cuthill_mckee(graph)]
    for pairs in parents:
        rank = np.argsort(orders[-1])
        rank[GROUND] = len(rank)
        orders.append(np.argsort(rank[pairs].min(axis=1), kind="stable"))
    return [order[order != GROUND].astype(np.int32) for order in orders]


def smoothing_order(links: Ints, weights: Floats, nearby: Indices) -> tuple[Ints, Ints]:
    """Return a level's labels in the smoother's order, and the lengths of their lines."""
    size = len(nearby) + 1
    graph = graph_of(links, np.maximum(weights, np.finfo(float).tiny), size)
    starts, neighbours, strengths = compressed(graph)
    partners = np.zeros(2 * size, np.int32)
    line = np.full(size, -1, np.int32)
    order = np.empty_like(nearby)
    _choose_partners(starts, neighbours, strengths, partners)
    _trace_lines(starts, neighbours, partners, nearby, line, order)
    return order, np.diff(np.flatnonzero(np.diff(line[order], prepend=-1, append=-1)))


@kernel
def _choose_partners(
    starts: Indices, neighbours: Indices, strengths: Values, partners: Indices
) -> None:
    """Fill in each node's strongly tied neighbours, at most two, with the ground for none."""
    for node in range(len(starts) - 1):
        first = second = third = 0.0
        best = next_best = GROUND
        for entry in span(starts, node):
            strength = strengths[entry]
            if strength > first:
                first, second, third = strength, first, second
                best, next_best = neighbours[entry], best
            elif strength > second:
                second, third = strength, second
                next_best = neighbours[entry]
            elif strength > third:
                third = strength
        partners[2 * node] = best if first > _STRONG * third else GROUND
        partners[2 * node + 1] = next_best if second > _STRONG * third else GROUND


@inlined
def _next_in_line(partners: Indices, line: Indices, node: int, previous: int) -> int:
    """Return a mutual partner of `node` that is not `previous` and is in no line, or the ground."""
    for entry in range(2 * node, 2 * node + 2):
        other = partners[entry]
        willing = partners[2 * other] == node or partners[2 * other + 1] == node
        if willing and other != previous and line[other] < 0:
            return other
    return GROUND


@kernel
def _trace_lines(
    starts: Indices,
    neighbours: Indices,
    partners: Indices,
    nearby: Indices,
    line: Indices,
    order: Indices,
) -> None:
    """Fill `order` with the nodes line by line, and `line` with where each node's line starts."""
    count = 0
    for seed in nearby:
        while line[seed] < 0:
            node = seed
            other = _next_in_line(partners, line, seed, GROUND)
            while other != GROUND and other != seed:  # to one end of the chain
                node, other = other, _next_in_line(partners, line, other, node)
            first = count
            while node != GROUND:
                touches = 0
                for entry in span(starts, node):
                    if line[neighbours[entry]] == first:
                        touches += 1
                if touches > 1:  # the line's matrix would not be tridiagonal
                    break
                line[node] = first
                order[count] = node
                count += 1
                node = _next_in_line(partners, line, node, GROUND)
