"""One multigrid cycle, in which each grid is corrected from the next coarser, and then relaxed.

Node i has the equation  own_i x_i + sum over its links of coupling * (x_i - x_j) = inflow_i. An
aggregate's equation is the sum of its nodes'. Such a grid is too stiff, so the coarser grids are
each visited twice: a W-cycle.
"""

from typing import NamedTuple

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.lanes.compiler import Batch, Group, Indices, inlined, kernel
from pmlmc.lanes.layout import Buffer
from pmlmc.lanes.loops import index, span
from pmlmc.lanes.sparse import grouped
from pmlmc.lanes.vector import Vector, add, fma, item, load, splat, store, subtract
from pmlmc.solvers.aggregation.aggregates import Aggregates, coarser_links, graph_of
from pmlmc.solvers.cholesky.numeric import Cholesky
from pmlmc.solvers.cholesky.symbolic import analyse

# These give a solution to nodes that are cut off from every boundary.
_ANCHOR = 1 + 1e-11
_LEAST_DIAGONAL = 1e-100
_MUCH_COARSER = 0.4  # a grid with a larger share of the last one's nodes is visited only once


class Equations(NamedTuple):
    """These are a batch's equations on one grid. The couplings have a spare one at their end."""

    couplings: Batch
    own: Batch
    inflows: Batch
    solution: Batch


class _Grid(NamedTuple):
    """A grid has the neighbours of its nodes, and its nodes' and links' places on the next."""

    neighbour_start: Indices
    neighbours: Indices
    links: Indices  # to those
    parents: Indices
    link_parents: Indices


class _Coarsest(NamedTuple):
    """The coarsest grid has its links' ends, and its terms' places among the factorisation's."""

    first: Indices
    second: Indices
    link_at: Indices
    diagonal_at: Indices
    inflow_at: Indices
    solution_at: Indices


class Cycle:
    """This solves batches of equations on one network. It reuses buffers, so one thread owns it."""

    def __init__(self, ends: Ints, aggregates: Aggregates) -> None:
        self._grids = []
        sizes = []
        for parents in np.split(aggregates.parents, aggregates.stops)[:-1]:
            sizes.append((ends.shape[1], len(parents)))
            starts, by_node = grouped(ends.ravel(), len(parents))
            neighbours = ends[::-1].ravel()[by_node]
            links = by_node % ends.shape[1]
            ends, link_parents = coarser_links(ends, parents)
            self._grids.append(
                _Grid(*_as_indices(starts, neighbours, links, parents, link_parents))
            )
        self.is_exact = not self._grids

        nodes = np.arange(len(aggregates.order))
        sizes.append((ends.shape[1], len(nodes)))
        analysis = analyse(graph_of(ends, len(nodes)), aggregates.order)
        places = map(
            analysis.entry, (ends[0], nodes, np.array(len(nodes))), (ends[1], nodes, nodes)
        )
        self._coarsest = _Coarsest(*_as_indices(*ends, *places, analysis.position))
        self._cholesky = Cholesky(analysis)
        self._entries = Buffer(len(analysis.entry_keys))
        self._buffers = [list(map(Buffer, (links + 1, *[count] * 3))) for links, count in sizes]
        self._equations: list[Equations] = []

    def equations(self, groups: int) -> Equations:
        """Return the memory in which to write the finest grid's equations for a batch."""
        self._equations = [Equations(*(each(groups) for each in own)) for own in self._buffers]
        return self._equations[0]

    def solve(self, groups: Indices) -> None:
        """Write an approximate solution into the `equations`, for these groups of their batch."""
        for number, grid in enumerate(self._grids):
            _sum_terms(grid, self._equations[number], self._equations[number + 1], groups)
        self._improve(0, groups, has_solution=False)

    def _improve(self, number: int, groups: Indices, has_solution: bool) -> None:
        """Bring a grid's solution nearer to the true one, from 0 if it has none yet."""
        equations = self._equations[number]
        if number == len(self._grids):
            entries = self._entries(len(groups))
            _assemble(self._coarsest, equations, groups, entries)
            _take_solution(self._coarsest, equations, groups, self._cholesky.solve(entries)[0])
            return
        grid = self._grids[number]
        coarser = self._equations[number + 1]
        _restrict(grid, equations, coarser, groups, has_solution)
        self._improve(number + 1, groups, has_solution=False)
        is_small = coarser.own.size < _MUCH_COARSER * equations.own.size
        if is_small and number + 1 < len(self._grids):
            self._improve(number + 1, groups, has_solution=True)
        _correct(grid, equations, coarser, groups, has_solution)


def _as_indices(*arrays: Ints) -> list[Indices]:
    return [np.array(each, np.int32) for each in arrays]


@inlined
def _clear(values: Floats) -> None:
    for place in range(len(values)):
        store(values, place, splat(0.0))


@inlined
def _balance(
    grid: _Grid, couplings: Group, own: Group, inflows: Group, solution: Group, node: int
) -> tuple[Vector, Vector]:
    """Return the b and the a of a node's equation a x = b, with its neighbours' unknowns held."""
    total = load(inflows, node)
    diagonal = load(own, node) + splat(_LEAST_DIAGONAL)
    for entry in span(grid.neighbour_start, node):
        coupling = load(couplings, index(grid.links, entry))
        total = fma(coupling, load(solution, index(grid.neighbours, entry)), total)
        diagonal = diagonal + coupling
    return total, diagonal


@kernel
def _sum_terms(grid: _Grid, finer: Equations, coarser: Equations, groups: Indices) -> None:
    """Write the coarser grid's couplings and own terms."""
    for group in groups:
        for parents, terms, sums in (
            (grid.link_parents, finer.couplings[group], coarser.couplings[group]),
            (grid.parents, finer.own[group], coarser.own[group]),
        ):
            _clear(sums)
            for place, parent in enumerate(parents):
                add(sums, parent, load(terms, place))


@kernel
def _restrict(
    grid: _Grid, finer: Equations, coarser: Equations, groups: Indices, has_solution: int
) -> None:
    """Give each aggregate the inflow that its nodes' solution leaves over."""
    for group in groups:
        couplings = finer.couplings[group]
        own = finer.own[group]
        inflows = finer.inflows[group]
        solution = finer.solution[group]
        sums = coarser.inflows[group]
        _clear(sums)
        for node, parent in enumerate(grid.parents):
            left = load(inflows, node)
            if has_solution:
                total, diagonal = _balance(grid, couplings, own, inflows, solution, node)
                left = total - diagonal * load(solution, node)
            add(sums, parent, left)


@kernel
def _correct(
    grid: _Grid, finer: Equations, coarser: Equations, groups: Indices, has_solution: int
) -> None:
    """Add each aggregate's solution to its nodes', and relax those forth and back."""
    count = len(grid.parents)
    for group in groups:
        couplings = finer.couplings[group]
        own = finer.own[group]
        inflows = finer.inflows[group]
        solution = finer.solution[group]
        corrections = coarser.solution[group]
        for node, parent in enumerate(grid.parents):
            old = load(solution, node) if has_solution else splat(0.0)
            store(solution, node, old + load(corrections, parent))
        for turn in range(2 * count):
            node = min(turn, 2 * count - 1 - turn)
            total, diagonal = _balance(grid, couplings, own, inflows, solution, node)
            store(solution, node, total * (splat(1.0) / diagonal))


@kernel
def _assemble(grid: _Coarsest, equations: Equations, groups: Indices, entries: Batch) -> None:
    """Write the coarsest grid's equations as the factorisation takes them."""
    for slot, group in enumerate(groups):
        couplings = equations.couplings[group]
        own = equations.own[group]
        inflows = equations.inflows[group]
        values = entries[slot]
        _clear(values)
        for node in range(len(own)):
            store(values, item(grid.diagonal_at, node), load(own, node) + splat(_LEAST_DIAGONAL))
            store(values, item(grid.inflow_at, node), load(inflows, node))
        for link in range(len(grid.first)):
            coupling = load(couplings, link)
            subtract(values, item(grid.link_at, link), coupling)
            add(values, item(grid.diagonal_at, item(grid.first, link)), coupling * splat(_ANCHOR))
            add(values, item(grid.diagonal_at, item(grid.second, link)), coupling * splat(_ANCHOR))


@kernel
def _take_solution(grid: _Coarsest, equations: Equations, groups: Indices, solved: Batch) -> None:
    """Put the factorisation's solution in the order of the coarsest grid's nodes."""
    for slot, group in enumerate(groups):
        solution = equations.solution[group]
        unknowns = solved[slot]
        for node, place in enumerate(grid.solution_at):
            store(solution, node, load(unknowns, place))
