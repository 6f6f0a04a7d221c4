"""Fields on tensor grids in any dimension: summing modes there, and reading points from there.

Each result is overwritten by the next call.
"""

import math
from collections.abc import Sequence

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.field.stencil import apply_box_stencils, pick
from pmlmc.lanes.layout import Buffer
from pmlmc.lanes.processor import LANES

AxisStencil = tuple[Ints, Floats]  # each point's first grid point, and its weights from there on


class TensorSum:
    """The sum over j of c[j] times the product over axes a of `tables[a][:, products[j, a]]`."""

    def __init__(self, tables: Sequence[Floats], products: Ints) -> None:
        counts = products.max(axis=0) + 1
        self._tables = [table[:, :n].copy() for table, n in zip(tables, counts, strict=True)]
        self._entries = np.ravel_multi_index(tuple(products.T), counts)
        sizes = [len(table) for table in tables]
        self._stages = [
            Buffer(math.prod(counts[:axis]) * math.prod(sizes[axis:]))
            for axis in range(len(sizes) + 1)
        ]

    def __call__(self, coefficients: Floats) -> Floats:
        """From a batch of c to a batch on the grid, one axis at a time."""
        groups, trailing = len(coefficients), LANES
        values = self._stages[-1](groups)
        values[:, self._entries] = coefficients
        for table, stage in zip(self._tables[::-1], self._stages[-2::-1], strict=True):
            summed, (size, count) = stage(groups), table.shape
            target = summed.reshape(-1, size, trailing)
            np.matmul(table, values.reshape(-1, count, trailing), out=target)
            values, trailing = summed, trailing * size
        return values


class StencilReader:
    """Each point's weighted sum over a small box of the grid."""

    def __init__(self, shape: Ints, stencils: Sequence[AxisStencil]) -> None:
        firsts, weights = zip(*stencils, strict=True)
        self._corners = np.ravel_multi_index(firsts, tuple(shape)).astype(np.int32)
        self._strides = (1, 1, *map(int, shape))[-2:]
        absent = [np.ones((len(self._corners), 1))] * (3 - len(shape))
        self._weights = [*absent, *map(np.ascontiguousarray, weights)]
        self._values = Buffer(len(self._corners))

    def __call__(self, grid: Floats) -> Floats:
        values = self._values(len(grid))
        (rows, columns), (x, y, z) = self._strides, self._weights
        apply_box_stencils(grid, rows, columns, self._corners, x, y, z, values)
        return values


class NearestReader:
    """Each point's value is that of one grid point."""

    def __init__(self, shape: Ints, indices: Ints) -> None:
        self._entries = np.ravel_multi_index(tuple(indices.T), tuple(shape)).astype(np.int32)
        self._values = Buffer(len(indices))

    def __call__(self, grid: Floats) -> Floats:
        values = self._values(len(grid))
        pick(grid, self._entries, values)
        return values


def lagrange_stencil(steps: Floats, size: int, width: int = 4) -> AxisStencil:
    """Interpolation at `steps` on the grid 0, 1, ..., size - 1: one-sided near its ends."""
    width = min(size, width)
    first = np.clip(np.floor(steps).astype(np.int32) - (width - 1) // 2, 0, size - width)
    within, weights = steps - first, np.ones((len(steps), width))
    for node in range(width):
        for other in set(range(width)) - {node}:
            weights[:, node] *= (within - other) / (node - other)
    return first, weights
