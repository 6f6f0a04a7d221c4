"""The preconditioner: a V-cycle with sweeps of line Gauss-Seidel down, and their reverse up."""

from typing import NamedTuple

from pmlmc.arrays import Ints
from pmlmc.lanes.compiler import inlined
from pmlmc.lanes.loops import index
from pmlmc.lanes.octets import Octet, Singles, load, single, store
from pmlmc.solvers.multigrid.coarsest import Factor, substitute
from pmlmc.solvers.multigrid.hierarchy import Levels
from pmlmc.solvers.multigrid.network import GROUND


class Smoother(NamedTuple):
    weights: Singles
    inverse_pivots: Singles
    right_side: Singles
    x: Singles
    pushed: Singles  # for each node, what the higher ends of its links have sent it


@inlined
def _pull(total: Octet, start: int, stop: int, levels: Levels, smoother: Smoother) -> Octet:
    for link in range(start, stop):
        total = total + load(smoother.weights, link) * load(
            smoother.x, index(levels.lower_end, link)
        )
    return total


@inlined
def _push(value: Octet, start: int, stop: int, levels: Levels, smoother: Smoother) -> None:
    for link in range(start, stop):
        other = index(levels.lower_end, link)
        sent = load(smoother.pushed, other) + load(smoother.weights, link) * value
        store(smoother.pushed, other, sent)


@inlined
def _relax(line: int, given: Singles, levels: Levels, smoother: Smoother) -> None:
    """Solve for a line's nodes from `given` and their lower neighbours, and tell those."""
    starts, x, inverse_pivots = levels.link_start, smoother.x, smoother.inverse_pivots
    head, tail = index(levels.line_start, line), index(levels.line_start, line + 1) - 1
    start, stop = index(starts, head), index(starts, head + 1)
    value = _pull(load(given, head), start, stop, levels, smoother) * load(inverse_pivots, head)
    if tail > head:
        for node in range(head + 1, tail + 1):
            store(x, node - 1, value)
            total = _pull(
                load(given, node), index(starts, node), index(starts, node + 1), levels, smoother
            )
            value = total * load(inverse_pivots, node)
        for node in range(tail, head, -1):
            within = index(starts, node + 1) - 1
            store(x, node, value)
            store(smoother.pushed, node, single(0.0))
            _push(value, index(starts, node), within, levels, smoother)
            share = load(smoother.weights, within) * load(inverse_pivots, node - 1)
            value = load(x, node - 1) + share * value
    store(x, head, value)
    store(smoother.pushed, head, single(0.0))
    _push(value, start, stop, levels, smoother)


@inlined
def _restrict(share: float, nodes: range, parents: Ints, smoother: Smoother) -> None:
    right_side = smoother.right_side
    for node in nodes:
        part = load(smoother.pushed, node) * single(share)
        a, b = index(parents, 2 * node), index(parents, 2 * node + 1)
        store(right_side, a, load(right_side, a) + part)
        store(right_side, b, load(right_side, b) + part)


@inlined
def v_cycle(levels: Levels, smoother: Smoother, factor: Factor, sweeps: int) -> None:
    """From the finest level's `right_side` to its `x`."""
    right_side, x, pushed = smoother.right_side, smoother.x, smoother.pushed
    node_start, first_line, parents = levels.node_start, levels.first_line, levels.parents
    store(x, GROUND, single(0.0))
    for node in range(index(node_start, 1), len(x)):
        store(right_side, node, single(0.0))
    for level in range(len(first_line) - 1):
        nodes = range(index(node_start, level), index(node_start, level + 1))
        # The residual is what the last sweep pushed, less what the one before did.
        for sweep in range(sweeps):
            if sweep:
                if sweep == sweeps - 1:
                    _restrict(-0.5, nodes, parents, smoother)
                for node in nodes:
                    store(pushed, node, load(pushed, node) + load(right_side, node))
            given = pushed if sweep else right_side
            for line in range(index(first_line, level), index(first_line, level + 1)):
                _relax(line, given, levels, smoother)
        _restrict(0.5, nodes, parents, smoother)
    substitute(factor, right_side, x)
    for level in range(len(first_line) - 2, -1, -1):
        nodes = range(index(node_start, level), index(node_start, level + 1))
        for sweep in range(sweeps):
            for node in nodes:
                store(pushed, node, load(right_side, node))
                if not sweep:
                    both = load(x, index(parents, 2 * node)) + load(x, index(parents, 2 * node + 1))
                    store(x, node, load(x, node) + both * single(0.5))
            for line in range(index(first_line, level + 1) - 1, index(first_line, level) - 1, -1):
                _relax(line, pushed, levels, smoother)
