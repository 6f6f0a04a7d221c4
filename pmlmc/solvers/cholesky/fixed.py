"""One positive definite matrix, factorised once, for batches of right-hand sides."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pmlmc.arrays import Floats, Sparse
from pmlmc.lanes.compiler import Batch, Indices, Values, kernel
from pmlmc.lanes.sparse import compressed
from pmlmc.lanes.vector import fma, load, splat, store


class FixedFactor:
    """L D L^T of a matrix whose unknowns are taken in `order`."""

    def __init__(self, matrix: Sparse) -> None:
        factors = splu(
            matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
        )
        self.order = np.argsort(factors.perm_c)
        self._columns = compressed(-sparse.tril(factors.L, k=-1, format="csc"))
        self._reciprocals = 1 / factors.U.diagonal()

    def solve_in_place(self, batch: Floats) -> Floats:
        """Both the right-hand sides and the solutions are in `order`."""
        _substitute(*self._columns, self._reciprocals, batch)
        return batch


@kernel
def _substitute(
    starts: Indices, rows: Indices, minus_lower: Values, reciprocals: Values, batch: Batch
) -> None:
    for group in range(len(batch)):
        x = batch[group]
        for column in range(len(reciprocals)):
            known = load(x, column)
            for entry in range(starts[column], starts[column + 1]):
                store(x, rows[entry], fma(splat(minus_lower[entry]), known, load(x, rows[entry])))
        for column in range(len(reciprocals) - 1, -1, -1):
            value = load(x, column) * splat(reciprocals[column])
            for entry in range(starts[column], starts[column + 1]):
                value = fma(splat(minus_lower[entry]), load(x, rows[entry]), value)
            store(x, column, value)
