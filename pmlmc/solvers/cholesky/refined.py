"""Iterative refinement: a Cholesky factor in single precision, and residuals in double.

The error left after a correction is estimated as its size times its ratio to the previous
correction. One correction is usually enough.
"""

from typing import NamedTuple

import numpy as np

from pmlmc.arrays import Floats, Ints, Mask, Sparse
from pmlmc.lanes.compiler import Group, Indices, Values, inlined, kernel
from pmlmc.lanes.layout import aligned_zeros
from pmlmc.lanes.loops import index, span
from pmlmc.lanes.processor import LANES, SINGLE_LANES
from pmlmc.lanes.sparse import compressed
from pmlmc.lanes.vector import (
    absolute,
    add,
    item,
    maximum,
    prefetch,
    select_greater,
    store,
    subtract,
)
from pmlmc.lanes.vector8 import Doubles, Singles, double, load, load_groups, single
from pmlmc.solvers.cholesky.steps import (
    NEXT_ENTRIES,
    clear_panel,
    eliminate,
    substitute_back,
    substitute_forward,
)
from pmlmc.solvers.cholesky.symbolic import Analysis, Fronts
from pmlmc.solvers.mixed_precision import MixedPrecisionSolver

_ERROR = 2e-10  # the estimated error at which to stop, relative to the largest unknown
_MOST_CORRECTIONS = 4
_LEAST_SHRINKING = 1e-10  # times the cancellation; a slow mode may not show in the ratio
_MOST_CANCELLATION = 1e7

# The rows of `Refinement.scalars`, each with a number for each sample. ACTIVE is 1 while a sample
# is still being corrected, and SIZE is the largest entry of its last correction.
SCALARS = 5
SCALE, GAIN, ACTIVE, SIZE, CANCELLATION = range(SCALARS)


class Refinement(NamedTuple):
    """The working arrays of iterative refinement, for eight samples.

    To stay within the range of single precision, the matrix is multiplied by SCALE and the unknowns
    by GAIN.
    """

    column_start: Indices  # of the entries: the diagonal, those below it, and the right-hand side
    rows: Indices
    factor: Singles
    stack: Singles
    change: Singles
    entries: Doubles
    x: Doubles
    residual: Doubles
    scalars: Doubles


class RefinedCholesky(MixedPrecisionSolver):
    """Solves by iterative refinement, for systems whose entries are matrix @ parameters + offset.

    A solution is returned as x[places] + offsets, where x is in elimination order, and the place
    `analysis.unknowns` holds a zero.
    """

    def __init__(
        self, analysis: Analysis, matrix: Sparse, offset: Floats, places: Ints, offsets: Floats
    ) -> None:
        self._fronts = analysis.fronts
        self._assembly = (*compressed(matrix), offset)
        unknowns = analysis.unknowns
        columns, rows = np.divmod(analysis.entry_keys, unknowns + 1)
        starts = np.searchsorted(columns, np.arange(unknowns + 1)).astype(np.int32)
        singles = analysis.factor_size, analysis.stack_size, unknowns
        factor, stack, change = (
            aligned_zeros(size, lanes=SINGLE_LANES, dtype=np.float32) for size in singles
        )
        doubles = len(rows), unknowns + 1, unknowns, SCALARS
        entries, x, residual, scalars = (
            aligned_zeros(size, lanes=SINGLE_LANES) for size in doubles
        )
        self._work = Refinement(
            starts, rows.astype(np.int32), factor, stack, change, entries, x[:-1], residual, scalars
        )
        super().__init__(x, places, offsets)

    def _solve_eight(self, first: Floats, last: Floats) -> tuple[Mask, Floats, Floats]:
        scalars = self._work.scalars
        _assemble(*self._assembly, first, last, self._work)
        _solve_or_correct(self._fronts, self._work, False)
        largest = scalars[SIZE].copy()
        previous = largest
        cancellation = scalars[CANCELLATION]
        steps = np.zeros(SINGLE_LANES)
        active = cancellation < _MOST_CANCELLATION
        converged = np.zeros(SINGLE_LANES, bool)
        for _ in range(_MOST_CORRECTIONS):
            if not active.any():
                break
            scalars[ACTIVE] = active
            _solve_or_correct(self._fronts, self._work, True)
            size = scalars[SIZE].copy()
            steps += active
            shrinking = np.fmax(size / previous, _LEAST_SHRINKING * cancellation)
            converged |= active & (size * shrinking <= _ERROR * largest)
            active &= ~converged
            previous = size
        return converged, steps, cancellation


@kernel
def _assemble(
    starts: Indices,
    sources: Indices,
    weights: Values,
    offset: Values,
    first: Group,
    last: Group,
    work: Refinement,
) -> None:
    """Set work.entries to matrix @ parameters + offset, choose SCALE and GAIN, and set x to 0.

    The matrix is given by its CSR arrays. The right-hand side is stored multiplied by GAIN.
    """
    entries = work.entries
    diagonal = double(0.0)
    right_side = double(0.0)
    for column in range(len(work.x)):
        head = index(work.column_start, column)
        end = index(work.column_start, column + 1) - 1
        for entry in range(head, end + 1):
            value = double(item(offset, entry))
            for term in span(starts, entry):
                parameter = load_groups(first, last, index(sources, term))
                value = value + double(item(weights, term)) * parameter
            store(entries, entry, value)
        diagonal = maximum(load(entries, head), diagonal)
        right_side = maximum(absolute(load(entries, end)), right_side)
    gain = select_greater(right_side, double(0.0), diagonal / right_side, double(1.0))
    for column in range(len(work.x)):
        end = index(work.column_start, column + 1) - 1
        store(entries, end, load(entries, end) * gain)
        store(work.x, column, double(0.0))
    store(work.scalars, SCALE, double(1.0) / diagonal)
    store(work.scalars, GAIN, gain)
    store(work.scalars, ACTIVE, double(1.0))


@inlined
def _fill_panel(fronts: Fronts, front: int, work: Refinement) -> None:
    """Copy a front's entries into its panel, scaled and rounded to single precision."""
    clear_panel(fronts, front, work.factor)
    scale = load(work.scalars, SCALE)
    for entry in span(fronts.entry_start, front):
        prefetch(work.entries, (entry + NEXT_ENTRIES) * (SINGLE_LANES // LANES))
        store(work.factor, index(fronts.entry_at, entry), single(load(work.entries, entry) * scale))


@inlined
def _round_residual(work: Refinement) -> None:
    """Compute b - A x in double precision, and store it in work.change, scaled and rounded."""
    entries = work.entries
    both = load(work.scalars, SCALE) * load(work.scalars, GAIN)
    inverse_gain = double(1.0) / load(work.scalars, GAIN)
    for column in range(len(work.x)):
        head = index(work.column_start, column)
        end = index(work.column_start, column + 1) - 1
        own = load(work.x, column)
        left = load(entries, end) * inverse_gain - load(entries, head) * own
        for entry in range(head + 1, end):
            row = index(work.rows, entry)
            value = load(entries, entry)
            left = left - value * load(work.x, row)
            subtract(work.residual, row, value * own)
        store(work.change, column, single((left + load(work.residual, column)) * both))
        store(work.residual, column, double(0.0))


@kernel
def _solve_or_correct(fronts: Fronts, work: Refinement, corrects: int) -> None:
    """Factorise and solve, or, if `corrects` is set, add one correction to each active sample."""
    count = len(fronts.parent)
    factor = work.factor
    change = work.change
    if corrects:
        _round_residual(work)
        for front in range(count):
            substitute_forward(fronts, front, factor, change)
    else:
        cancelled = single(0.0)
        for front in range(count):
            _fill_panel(fronts, front, work)
            cancelled = cancelled + eliminate(fronts, front, factor, work.stack, change)
        store(work.scalars, CANCELLATION, double(cancelled))
    for front in range(count - 1, -1, -1):
        substitute_back(fronts, front, factor, change)

    active = load(work.scalars, ACTIVE)
    zero = double(0.0)
    inverse_gain = double(1.0) / load(work.scalars, GAIN)
    size = single(0.0)
    nan_if_not_finite = single(0.0)
    for unknown in range(len(change)):
        own = load(change, unknown)
        size = maximum(absolute(own), size)
        nan_if_not_finite = nan_if_not_finite + own * single(0.0)
        add(work.x, unknown, select_greater(active, zero, double(own) * inverse_gain, zero))
    store(work.scalars, SIZE, double(size + nan_if_not_finite))
