"""The preconditioner: a V-cycle with forward line Gauss-Seidel down, and backward up."""

from typing import NamedTuple

from pmlmc.arrays import Ints
from pmlmc.lanes.compiler import inlined, kernel
from pmlmc.lanes.loops import index, span
from pmlmc.lanes.vector import Vector, add, store
from pmlmc.lanes.vector8 import Doubles, Singles, double, load, single
from pmlmc.solvers.multigrid.coarsest import Factor, substitute
from pmlmc.solvers.multigrid.hierarchy import Levels
from pmlmc.solvers.multigrid.network import GROUND


class Smoother(NamedTuple):
    """The V-cycle's working arrays for all levels, each of shape (links or nodes, 8)."""

    weights: Singles
    inverse_pivots: Singles
    right_side: Singles
    x: Singles
    pushed: Singles  # for each node i, the sum of w_ij x_j over its higher-numbered neighbours


@kernel
def prepare_smoother(
    levels: Levels,
    values: Doubles,
    scale: Doubles,
    diagonal: Doubles,
    smoother: Smoother,
    inverse_diagonal: Singles,
) -> None:
    """Scale and round the links' weights, and factorise each line's tridiagonal matrix.

    This also fills in the finest level's `inverse_diagonal`. `diagonal` is scratch space.
    """
    starts = levels.link_start
    factor = load(scale, 0)
    for level in range(len(levels.first_line) - 1):
        before = levels.node_start[level] - 1
        for node in range(before + 1, levels.node_start[level + 1]):
            total = double(0.0)
            for link in span(starts, node):
                weight = load(values, link) * factor
                other = max(index(levels.lower_end, link) - before, 0)
                store(smoother.weights, link, single(weight))
                add(diagonal, other, weight)
                total = total + weight
            store(diagonal, node - before, total)
        for line in span(levels.first_line, level):
            head = index(levels.line_start, line)
            pivot = double(1.0)
            for node in span(levels.line_start, line):
                own = load(diagonal, node - before)
                if level == 0:
                    store(inverse_diagonal, node, single(1.0) / single(own))
                if node > head:
                    weight = load(values, index(starts, node + 1) - 1) * factor
                    own = own - weight * weight / pivot
                pivot = own
                store(smoother.inverse_pivots, node, single(1.0) / single(pivot))


@inlined
def _pull(total: Vector, links: range, levels: Levels, smoother: Smoother) -> Vector:
    """Return `total` plus the sum of weight * x at the lower end, over these links."""
    for link in links:
        neighbour = load(smoother.x, index(levels.lower_end, link))
        total = total + load(smoother.weights, link) * neighbour
    return total


@inlined
def _push(value: Vector, links: range, levels: Levels, smoother: Smoother) -> None:
    """Add weight * value to `pushed` at the lower end of each of these links."""
    for link in links:
        add(smoother.pushed, index(levels.lower_end, link), load(smoother.weights, link) * value)


@inlined
def _relax(line: int, given: Singles, levels: Levels, smoother: Smoother) -> None:
    """Do one Gauss-Seidel step: solve for a line's nodes, and push them to their lower neighbours.

    The line's right-hand side is `given`, plus the terms of its lower-numbered neighbours.
    """
    starts = levels.link_start
    x = smoother.x
    inverse_pivots = smoother.inverse_pivots
    head = index(levels.line_start, line)
    tail = index(levels.line_start, line + 1) - 1
    links = span(starts, head)
    value = _pull(load(given, head), links, levels, smoother) * load(inverse_pivots, head)
    if tail > head:
        for node in range(head + 1, tail + 1):
            store(x, node - 1, value)
            total = _pull(load(given, node), span(starts, node), levels, smoother)
            value = total * load(inverse_pivots, node)
        for node in range(tail, head, -1):
            within = index(starts, node + 1) - 1
            store(x, node, value)
            store(smoother.pushed, node, single(0.0))
            _push(value, range(index(starts, node), within), levels, smoother)
            share = load(smoother.weights, within) * load(inverse_pivots, node - 1)
            value = load(x, node - 1) + share * value
    store(x, head, value)
    store(smoother.pushed, head, single(0.0))
    _push(value, links, levels, smoother)


@inlined
def _restrict(share: float, nodes: range, parents: Ints, smoother: Smoother) -> None:
    """Add `share` times each node's `pushed` to the right-hand sides of its two parents."""
    for node in nodes:
        part = load(smoother.pushed, node) * single(share)
        a = index(parents, 2 * node)
        b = index(parents, 2 * node + 1)
        add(smoother.right_side, a, part)
        add(smoother.right_side, b, part)


@inlined
def v_cycle(levels: Levels, smoother: Smoother, factor: Factor, sweeps: int) -> None:
    """Apply one V-cycle to the finest level's `right_side`, and leave the result in its `x`.

    Each level is smoothed `sweeps` times on the way down, and as often on the way up.
    """
    right_side = smoother.right_side
    x = smoother.x
    pushed = smoother.pushed
    node_start = levels.node_start
    first_line = levels.first_line
    parents = levels.parents
    store(x, GROUND, single(0.0))
    for node in range(index(node_start, 1), len(x)):
        store(right_side, node, single(0.0))
    for level in range(len(first_line) - 1):
        nodes = span(node_start, level)
        # The residual is what the last sweep pushed, less what the one before did.
        for sweep in range(sweeps):
            if sweep:
                if sweep == sweeps - 1:
                    _restrict(-0.5, nodes, parents, smoother)
                for node in nodes:
                    add(pushed, node, load(right_side, node))
            given = pushed if sweep else right_side
            for line in span(first_line, level):
                _relax(line, given, levels, smoother)
        _restrict(0.5, nodes, parents, smoother)
    substitute(factor, right_side, x)
    for level in range(len(first_line) - 2, -1, -1):
        nodes = span(node_start, level)
        for sweep in range(sweeps):
            for node in nodes:
                store(pushed, node, load(right_side, node))
                if not sweep:
                    both = load(x, index(parents, 2 * node)) + load(x, index(parents, 2 * node + 1))
                    add(x, node, both * single(0.5))
            for line in range(index(first_line, level + 1) - 1, index(first_line, level) - 1, -1):
                _relax(line, pushed, levels, smoother)
