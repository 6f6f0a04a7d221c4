"""The coarsest level: factorised in double precision, and kept as L D L^T in single."""

from typing import NamedTuple

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.lanes.compiler import Group, Indices, inlined, kernel
from pmlmc.lanes.layout import aligned_zeros
from pmlmc.lanes.loops import index
from pmlmc.lanes.processor import LANES, SINGLE_LANES
from pmlmc.lanes.vector import store, subtract
from pmlmc.lanes.vector8 import Doubles, Singles, double, load, load_groups, single
from pmlmc.solvers.cholesky.numeric import Cholesky
from pmlmc.solvers.cholesky.symbolic import Analysis, factor_columns
from pmlmc.solvers.mixed_precision import split_into_groups


class Factor(NamedTuple):
    """An L D L^T factorisation stored by columns, with 1 / D in place of L's unit diagonal."""

    column_start: Indices
    rows: Indices
    entries: Singles


class CoarseSolver:
    """The coarsest level's direct solver. Its nodes count from `first`, in elimination order."""

    def __init__(self, analysis: Analysis, first: int) -> None:
        self._groups = [Cholesky(analysis) for _ in range(SINGLE_LANES // LANES)]
        count = len(analysis.entry_keys)
        self._entries = aligned_zeros(len(self._groups), count)
        self._identity = np.arange(count, dtype=np.int32), np.zeros(count)
        column_start, rows, self._places = factor_columns(analysis)
        entries = aligned_zeros(len(rows), lanes=SINGLE_LANES, dtype=np.float32)
        self.factor = Factor(column_start, rows + np.int32(first), entries)

    def factorise(self, entries: Doubles, scale: Doubles) -> Floats:
        """Factorise eight samples' matrices, times `scale`, into `self.factor`.

        Return each sample's pivot cancellation.
        """
        split_into_groups(entries, *self._identity, self._entries[0], self._entries[-1])
        cancelled = list(map(Cholesky.factorise, self._groups, self._entries))
        _round_to_single(
            self._groups[0].factor, self._groups[-1].factor, self._places, scale, self.factor
        )
        return np.concatenate(cancelled)


@kernel
def _round_to_single(
    first: Group, last: Group, places: Indices, scale: Doubles, factor: Factor
) -> None:
    """Convert the Cholesky factors of two groups to a scaled L D L^T in single precision."""
    unscale = double(1.0) / load(scale, 0)
    for column in range(len(factor.column_start) - 1):
        head = index(factor.column_start, column)
        reciprocal = load_groups(first, last, index(places, head))
        store(factor.entries, head, single(reciprocal * unscale * reciprocal))
        for entry in range(head + 1, index(factor.column_start, column + 1)):
            value = load_groups(first, last, index(places, entry))
            store(factor.entries, entry, single(value * reciprocal))


@inlined
def substitute(factor: Factor, right_side: Singles, x: Singles) -> None:
    """Solve L D L^T x = b on the coarsest level's nodes. The right-hand side is overwritten."""
    starts, rows, entries = factor
    for column in range(len(starts) - 1):
        head = index(starts, column)
        known = load(right_side, index(rows, head))
        for entry in range(head + 1, index(starts, column + 1)):
            subtract(right_side, index(rows, entry), load(entries, entry) * known)
    for column in range(len(starts) - 2, -1, -1):
        head = index(starts, column)
        entry = index(starts, column + 1) - 1
        # Two sums hide each other's latency, and the unknown found last is needed last.
        one = load(right_side, index(rows, head)) * load(entries, head)
        other = single(0.0)
        while entry > head + 1:
            one = one - load(entries, entry) * load(x, index(rows, entry))
            other = other - load(entries, entry - 1) * load(x, index(rows, entry - 1))
            entry -= 2
        if entry > head:
            one = one - load(entries, entry) * load(x, index(rows, entry))
        store(x, index(rows, head), one + other)
