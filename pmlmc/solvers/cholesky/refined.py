"""Iterative refinement: a factor in single precision, and residuals in double.

Each correction shrinks the error by about as much as it is smaller than the one before. One is
mostly enough.
"""

import numpy as np

from pmlmc.arrays import Floats, Ints, Mask, Sparse
from pmlmc.lanes.octets import SAMPLES, zero_octets
from pmlmc.lanes.sparse import compressed
from pmlmc.solvers.cholesky import mixed
from pmlmc.solvers.cholesky.mixed import CANCELLATION, FIGURES, SIZE, WANTED, Mixed
from pmlmc.solvers.cholesky.symbolic import Analysis
from pmlmc.solvers.eights import ByEights

_ERROR = 2e-10  # that is expected to be left, over the largest unknown
_MOST_CORRECTIONS = 4
_LEAST_SHRINKING = 1e-10  # times the cancellation: one weak mode may hide behind the others
_MOST_CANCELLATION = 1e7


class RefinedCholesky(ByEights):
    """A sample's entries are matrix @ parameters + offset.

    `places` count in elimination order, and `analysis.unknowns` stands for a zero.
    """

    def __init__(
        self, analysis: Analysis, matrix: Sparse, offset: Floats, places: Ints, offsets: Floats
    ) -> None:
        self._fronts, self._assembly = analysis.fronts, (*compressed(matrix), offset)
        unknowns = analysis.unknowns
        columns, rows = np.divmod(analysis.entry_keys, unknowns + 1)
        starts = np.searchsorted(columns, np.arange(unknowns + 1)).astype(np.int32)
        singles = analysis.factor_size, analysis.stack_size, unknowns
        factor, stack, change = (zero_octets(size, np.float32) for size in singles)
        doubles = len(rows), unknowns + 1, unknowns, FIGURES
        entries, x, residual, figures = (zero_octets(size, np.float64) for size in doubles)
        self._work = Mixed(
            starts, rows.astype(np.int32), factor, stack, change, entries, x[:-1], residual, figures
        )
        super().__init__(x, places, offsets)

    def _solve_eight(self, first: Floats, last: Floats) -> tuple[Mask, Floats, Floats]:
        figures = self._work.figures
        mixed.assemble(*self._assembly, first, last, self._work)
        mixed.step(self._fronts, self._work, False)
        largest = previous = figures[SIZE].copy()
        cancellation, steps = figures[CANCELLATION], np.zeros(SAMPLES)
        wanted, settled = cancellation < _MOST_CANCELLATION, np.zeros(SAMPLES, bool)
        for _ in range(_MOST_CORRECTIONS):
            if not wanted.any():
                break
            figures[WANTED] = wanted
            mixed.step(self._fronts, self._work, True)
            size, steps = figures[SIZE].copy(), steps + wanted
            shrinking = np.fmax(size / previous, _LEAST_SHRINKING * cancellation)
            settled |= wanted & (size * shrinking <= _ERROR * largest)
            wanted, previous = wanted & ~settled, size
        return settled, steps, cancellation
