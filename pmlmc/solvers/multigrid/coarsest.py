"""The coarsest level: factorised in double precision, and kept as L D L^T in single."""

from typing import NamedTuple

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.lanes.compiler import Group, Indices, inlined, kernel
from pmlmc.lanes.layout import aligned_zeros
from pmlmc.lanes.loops import index
from pmlmc.lanes.octets import (
    SAMPLES,
    Doubles,
    Singles,
    double,
    load,
    load_groups,
    single,
    store,
    zero_octets,
)
from pmlmc.lanes.processor import LANES
from pmlmc.solvers.cholesky.numeric import Cholesky
from pmlmc.solvers.cholesky.symbolic import Analysis, factor_columns
from pmlmc.solvers.eights import split_into_groups


class Factor(NamedTuple):
    """The columns of L, each headed by 1 / D in place of its 1."""

    column_start: Indices
    rows: Indices
    entries: Singles


class Coarsest:
    """Its unknowns are numbered from `first`, in the order of their elimination."""

    def __init__(self, analysis: Analysis, first: int) -> None:
        self._groups = [Cholesky(analysis) for _ in range(SAMPLES // LANES)]
        self._entries = aligned_zeros(len(self._groups), len(analysis.entry_keys))
        count = len(analysis.entry_keys)
        self._as_they_are = np.arange(count, dtype=np.int32), np.zeros(count)
        column_start, rows, self._places = factor_columns(analysis)
        self.factor = Factor(
            column_start, rows + np.int32(first), zero_octets(len(rows), np.float32)
        )

    def factorise(self, entries: Doubles, scale: Doubles) -> Floats:
        """Of the matrices times `scale`. Returns how far each sample's pivots cancelled."""
        split_into_groups(entries, *self._as_they_are, self._entries[0], self._entries[-1])
        lost = [each.factorise(own) for each, own in zip(self._groups, self._entries, strict=True)]
        _round(self._groups[0].factor, self._groups[-1].factor, self._places, scale, self.factor)
        return np.concatenate(lost)


@kernel
def _round(first: Group, last: Group, places: Indices, scale: Doubles, factor: Factor) -> None:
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
    """Overwrites the right-hand side."""
    starts, rows, entries = factor
    for column in range(len(starts) - 1):
        head = index(starts, column)
        known = load(right_side, index(rows, head))
        for entry in range(head + 1, index(starts, column + 1)):
            row = index(rows, entry)
            store(right_side, row, load(right_side, row) - load(entries, entry) * known)
    for column in range(len(starts) - 2, -1, -1):
        head, entry = index(starts, column), index(starts, column + 1) - 1
        # Two sums hide each other's latency, and the unknown found last is needed last.
        one, other = load(right_side, index(rows, head)) * load(entries, head), single(0.0)
        while entry > head + 1:
            one = one - load(entries, entry) * load(x, index(rows, entry))
            other = other - load(entries, entry - 1) * load(x, index(rows, entry - 1))
            entry -= 2
        if entry > head:
            one = one - load(entries, entry) * load(x, index(rows, entry))
        store(x, index(rows, head), one + other)
