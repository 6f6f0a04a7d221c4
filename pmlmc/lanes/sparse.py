"""Sparse rows in the form that kernels take, and one matrix applied to every sample of a batch."""

import numpy as np

from pmlmc.arrays import Floats, Ints, Sparse
from pmlmc.lanes.compiler import Batch, Indices, Values, kernel
from pmlmc.lanes.layout import Buffer
from pmlmc.lanes.loops import index, span
from pmlmc.lanes.vector import fma, item, load, splat, store


class SparseMap:
    """The affine map x -> matrix @ x + offset, applied to every sample of a batch."""

    def __init__(self, matrix: Sparse, offset: Floats | None = None) -> None:
        self._rows = compressed(matrix.tocsr())
        self._offset = np.zeros(matrix.shape[0]) if offset is None else offset
        self._result = Buffer(matrix.shape[0])

    def __call__(self, batch: Floats) -> Floats:
        """Return the mapped batch, in memory that the next call overwrites."""
        result = self._result(len(batch))
        _multiply(*self._rows, self._offset, batch, result)
        return result


def compressed(matrix: Sparse, copy: bool = True) -> tuple[Indices, Indices, Values]:
    """Return (indptr, indices, data) of a CSR or CSC matrix, in the types that kernels take.

    Without `copy` they may share the matrix's memory, so that must not be used again.
    """
    starts = matrix.indptr.astype(np.int32, copy=copy)
    return starts, matrix.indices.astype(np.int32, copy=copy), matrix.data.astype(float, copy=copy)


def grouped(owners: Ints, count: int) -> tuple[Indices, Ints]:
    """Return where each of `count` owners' entries start once they are sorted, and that order."""
    starts = np.append(0, np.bincount(owners, minlength=count).cumsum())
    return starts.astype(np.int32), np.argsort(owners, kind="stable")


@kernel
def _multiply(
    starts: Indices, columns: Indices, weights: Values, offset: Values, batch: Batch, result: Batch
) -> None:
    """Write matrix @ x + offset into `result` for each sample x, given the matrix's CSR arrays."""
    for group, source in enumerate(batch):
        target = result[group]
        for row in range(len(offset)):
            value = splat(item(offset, row))
            for entry in span(starts, row):
                value = fma(splat(item(weights, entry)), load(source, index(columns, entry)), value)
            store(target, row, value)
