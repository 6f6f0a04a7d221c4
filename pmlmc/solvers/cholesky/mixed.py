"""The kernels of `refined`: a solve in single precision, and a correction of it."""

from typing import NamedTuple

from pmlmc.lanes.compiler import Group, Indices, Values, inlined, kernel
from pmlmc.lanes.loops import index
from pmlmc.lanes.octets import (
    SAMPLES,
    Doubles,
    Singles,
    double,
    if_above,
    larger,
    load,
    load_groups,
    magnitude,
    single,
    store,
)
from pmlmc.lanes.processor import LANES
from pmlmc.lanes.vector import item, prefetch
from pmlmc.solvers.cholesky.steps import (
    NEXT_ENTRIES,
    clear_panel,
    eliminate,
    substitute_back,
    substitute_forward,
)
from pmlmc.solvers.cholesky.symbolic import Fronts

# The rows of `Mixed.figures`, with a number for each sample.
FIGURES = 5
SCALE, GAIN, WANTED, SIZE, CANCELLATION = range(FIGURES)


class Mixed(NamedTuple):
    """In single precision the matrix has a scale and the unknowns a gain, to stay within range."""

    column_start: Indices  # of the entries: the diagonal, those below it, and the right-hand side
    rows: Indices
    factor: Singles
    stack: Singles
    change: Singles
    entries: Doubles
    x: Doubles
    residual: Doubles
    figures: Doubles


@kernel
def assemble(
    starts: Indices,
    sources: Indices,
    weights: Values,
    offset: Values,
    first: Group,
    last: Group,
    work: Mixed,
) -> None:
    """entries = matrix @ parameters + offset, with the right-hand side times the gain."""
    entries, diagonal, right_side = work.entries, double(0.0), double(0.0)
    for column in range(len(work.x)):
        head, end = index(work.column_start, column), index(work.column_start, column + 1) - 1
        for entry in range(head, end + 1):
            value = double(item(offset, entry))
            for term in range(index(starts, entry), index(starts, entry + 1)):
                parameter = load_groups(first, last, index(sources, term))
                value = value + double(item(weights, term)) * parameter
            store(entries, entry, value)
        diagonal = larger(load(entries, head), diagonal)
        right_side = larger(magnitude(load(entries, end)), right_side)
    gain = if_above(right_side, double(0.0), diagonal / right_side, double(1.0))
    for column in range(len(work.x)):
        end = index(work.column_start, column + 1) - 1
        store(entries, end, load(entries, end) * gain)
        store(work.x, column, double(0.0))
    store(work.figures, SCALE, double(1.0) / diagonal)
    store(work.figures, GAIN, gain)
    store(work.figures, WANTED, double(1.0))


@inlined
def _fill_panel(fronts: Fronts, front: int, work: Mixed) -> None:
    clear_panel(fronts, front, work.factor)
    scale = load(work.figures, SCALE)
    for entry in range(index(fronts.entry_start, front), index(fronts.entry_start, front + 1)):
        prefetch(work.entries, (entry + NEXT_ENTRIES) * (SAMPLES // LANES))
        store(work.factor, index(fronts.entry_at, entry), single(load(work.entries, entry) * scale))


@inlined
def _round_residual(work: Mixed) -> None:
    entries, both = work.entries, load(work.figures, SCALE) * load(work.figures, GAIN)
    loss = double(1.0) / load(work.figures, GAIN)
    for column in range(len(work.x)):
        head, end = index(work.column_start, column), index(work.column_start, column + 1) - 1
        own = load(work.x, column)
        left = load(entries, end) * loss - load(entries, head) * own
        for entry in range(head + 1, end):
            row, value = index(work.rows, entry), load(entries, entry)
            left = left - value * load(work.x, row)
            store(work.residual, row, load(work.residual, row) - value * own)
        store(work.change, column, single((left + load(work.residual, column)) * both))
        store(work.residual, column, double(0.0))


@kernel
def step(fronts: Fronts, work: Mixed, corrects: int) -> None:
    """Factorise and solve, or else correct the samples that are wanted."""
    count, factor, change = len(fronts.update_at), work.factor, work.change
    if corrects:
        _round_residual(work)
        for front in range(count):
            substitute_forward(fronts, front, factor, change)
    else:
        lost = single(0.0)
        for front in range(count):
            _fill_panel(fronts, front, work)
            lost = lost + eliminate(fronts, front, factor, work.stack, change)
        store(work.figures, CANCELLATION, double(lost))
    for front in range(count - 1, -1, -1):
        substitute_back(fronts, front, factor, change)

    wanted, zero = load(work.figures, WANTED), double(0.0)
    loss, size = double(1.0) / load(work.figures, GAIN), single(0.0)
    poison = single(0.0)  # nan, once any number is not finite
    for unknown in range(len(change)):
        own = load(change, unknown)
        size, poison = larger(magnitude(own), size), poison + own * single(0.0)
        added = if_above(wanted, zero, double(own) * loss, zero)
        store(work.x, unknown, load(work.x, unknown) + added)
    store(work.figures, SIZE, double(size + poison))
