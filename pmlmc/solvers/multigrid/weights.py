"""From eight samples' parameters to the weights and pivots of every level."""

from typing import NamedTuple

from pmlmc.lanes.compiler import Group, Indices, Values, inlined, kernel
from pmlmc.lanes.loops import index
from pmlmc.lanes.octets import (
    Doubles,
    Octet,
    Singles,
    double,
    load,
    load_groups,
    single,
    store,
)
from pmlmc.lanes.vector import item
from pmlmc.solvers.multigrid.cycle import Smoother
from pmlmc.solvers.multigrid.hierarchy import Levels


class Shares(NamedTuple):
    """A CSR matrix: what each source adds to which values."""

    starts: Indices
    targets: Indices
    shares: Values


@inlined
def _share_out(amount: Octet, matrix: Shares, source: int, values: Doubles) -> None:
    for entry in range(index(matrix.starts, source), index(matrix.starts, source + 1)):
        target = index(matrix.targets, entry)
        store(values, target, load(values, target) + double(item(matrix.shares, entry)) * amount)


@kernel
def assemble(
    first: Group, last: Group, assembly: Shares, constants: Values, down: Shares, values: Doubles
) -> None:
    for entry in range(len(constants)):
        store(values, entry, double(item(constants, entry)))
    for parameter in range(len(assembly.starts) - 1):
        _share_out(load_groups(first, last, parameter), assembly, parameter, values)
    for link in range(len(down.starts) - 1):
        _share_out(load(values, link), down, link, values)


@kernel
def prepare_smoother(
    levels: Levels,
    values: Doubles,
    scale: Doubles,
    diagonal: Doubles,
    smoother: Smoother,
    inverse_diagonal: Singles,
) -> None:
    """Scale and round the weights, and factorise each line's tridiagonal matrix.

    `diagonal` is working space for one level at a time.
    """
    starts, factor = levels.link_start, load(scale, 0)
    for level in range(len(levels.first_line) - 1):
        before = levels.node_start[level] - 1
        for node in range(before + 1, levels.node_start[level + 1]):
            total = double(0.0)
            for link in range(index(starts, node), index(starts, node + 1)):
                weight = load(values, link) * factor
                other = max(index(levels.lower_end, link) - before, 0)
                store(smoother.weights, link, single(weight))
                store(diagonal, other, load(diagonal, other) + weight)
                total = total + weight
            store(diagonal, node - before, total)
        for line in range(levels.first_line[level], levels.first_line[level + 1]):
            head, pivot = index(levels.line_start, line), double(1.0)
            for node in range(head, index(levels.line_start, line + 1)):
                own = load(diagonal, node - before)
                if level == 0:
                    store(inverse_diagonal, node, single(1.0) / single(own))
                if node > head:
                    weight = load(values, index(starts, node + 1) - 1) * factor
                    own = own - weight * weight / pivot
                pivot = own
                store(smoother.inverse_pivots, node, single(1.0) / single(pivot))
