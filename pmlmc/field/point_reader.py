"""Reading a field at a set of points from its tensor grid, in one or two dimensions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.field.axes import Stencil
from pmlmc.field.stencil import apply_stencils

_BAND = 4  # rows of the grid whose points are visited together, so that it stays in cache
# Beyond so many points, the weights would be much of a job's memory. They lie between 0 and 1, so
# they are then kept as multiples of _UNIT, in half the room, and unpacked a part at a time.
_PACKS_FROM, _PART, _UNIT = 100_000, 2048, 1 / (2**32 - 1)


class PointReader:
    def __init__(self, axes: Sequence[Any], columns: int, points: Floats) -> None:
        self._columns = columns
        self._is_packed = len(axes) == 2 and len(points) >= _PACKS_FROM
        x, y = _stencils(axes, points, self._is_packed)
        order = np.lexsort((y.first, x.first // _BAND)).astype(np.int32)
        corners = (x.first * columns + y.first).astype(np.int32)
        self._arrays: Any = order, corners[order], x.weights[order], y.weights[order]

    def __call__(self, grid: Floats, values: Floats) -> None:
        count = len(self._arrays[0])
        step = _PART if self._is_packed else max(count, 1)
        for first in range(0, count, step):
            order, corners, x, y = (array[first : first + step] for array in self._arrays)
            if self._is_packed:
                x, y = x * _UNIT, y * _UNIT
            apply_stencils(grid, self._columns, order, corners, x, y, values)


def _stencils(axes: Sequence[Any], points: Floats, is_packed: bool) -> list[Stencil]:
    """In x and in y. A single axis is y, on a grid of one row."""
    stencils = []
    for axis, coordinates in zip(axes, points.T, strict=True):
        firsts, weights = [], []
        for part in np.array_split(coordinates, len(points) // _PACKS_FROM + 1):
            first, own = axis.stencil(part, len(axes))
            firsts.append(first)
            weights.append(np.rint(own.clip(0, 1) / _UNIT).astype(np.uint32) if is_packed else own)
        stencils.append(Stencil(np.concatenate(firsts), np.vstack(weights)))
    one_row = Stencil(np.zeros(len(points), np.int32), np.ones((len(points), 1)))
    return [one_row, *stencils][-2:]
