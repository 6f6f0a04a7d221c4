"""One positive definite matrix, factorised once, for batches of right-hand sides."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pmlmc.arrays import Floats, Sparse
from pmlmc.lanes.compiler import Batch, Indices, Values, kernel
from pmlmc.lanes.sparse import compressed
from pmlmc.lanes.vector import fma, load, splat, store


class FixedFactor:
    """The L D L^T factorisation of one matrix, with its unknowns permuted into `order`."""

    def __init__(self, matrix: Sparse) -> None:
        factors = splu(
            matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
        )
        self.order = np.argsort(factors.perm_c)
        self._columns = compressed(-sparse.tril(factors.L, k=-1, format="csc"))
        self._reciprocals = 1 / factors.U.diagonal()

    def solve_in_place(self, batch: Floats) -> Floats:
        """Replace a batch of right-hand sides by the solutions, both in `order`, and return it."""
        _substitute(*self._columns, self._reciprocals, batch)
        return batch


@kernel
def _substitute(
    starts: Indices, rows: Indices, minus_lower: Values, reciprocals: Values, batch: Batch
) -> None:
    """Solve L D L^T x = b in place for each sample, given -L below its diagonal and 1 / D."""
    for x in batch:
        for column in range(len(reciprocals)):
            known = load(x, column)
            for entry in range(starts[column], starts[column + 1]):
                store(x, rows[entry], fma(splat(minus_lower[entry]), known, load(x, rows[entry])))
        for column in range(len(reciprocals) - 1, -1, -1):
            value = load(x, column) * splat(reciprocals[column])
            for entry in range(starts[column], starts[column + 1]):
                value = fma(splat(minus_lower[entry]), load(x, rows[entry]), value)
            store(x, column, value)
