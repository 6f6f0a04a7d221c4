"""Two ways to sum the modes at a set of points, for a batch of coefficients.

`DenseSum` is one matrix product, and costs points x modes. `GridSum` sums the modes on a small
tensor grid, and then applies each point's stencil. Both give the modes' values at the points
themselves. Each result is overwritten by the next call.
"""

import math
import sys
from collections.abc import Callable
from typing import cast

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.field.axes import Waves
from pmlmc.field.expansion import Expansion
from pmlmc.field.plane_sum import PlaneSum, thinnest_cross
from pmlmc.field.point_reader import PointReader
from pmlmc.field.transformed_half import TransformedHalf
from pmlmc.field.volume_sum import VolumeSum
from pmlmc.lanes.layout import Buffer, as_batch
from pmlmc.lanes.processor import LANES

_STENCIL_PENALTY = 1.6  # a stencil's multiply-add against a matrix product's
_MIRRORING = 6  # multiply-adds that take as long as mirroring a grid point
_LARGEST_DENSE = 30_000_000  # entries
_TRANSFORMS_FROM = 600  # modes: for fewer, a matrix product is faster
_CACHED_VALUES = 2**17
_OPAQUE_VECTOR = f"V{8 * LANES}"


class DenseSum:
    def __init__(self, matrix: Floats) -> None:
        self._matrix = matrix
        self._product, self._batch = Buffer(len(matrix)), Buffer(len(matrix))

    def __call__(self, coefficients: Floats) -> Floats:
        groups = len(coefficients) // LANES
        product = self._product(groups).reshape(len(self._matrix), -1)
        np.matmul(self._matrix, np.ascontiguousarray(coefficients).T, out=product)
        batch = self._batch(groups)
        # Moving whole vectors as opaque items is several times faster than moving their numbers.
        batch.view(_OPAQUE_VECTOR)[..., 0] = product.view(_OPAQUE_VECTOR).T
        return batch


class MirroredSum:
    """Waves on their grid. They are even and odd about its middle in turn, so half will do."""

    def __init__(self, waves: Waves, scale: Floats) -> None:
        self._half, waves = waves.grid_shape(1)[0] // 2, waves.in_steps(1)
        self._batch, parities = Buffer(2 * self._half), (slice(0, None, 2), slice(1, None, 2))
        self._sums: list[Callable[[Floats], Floats]]
        if len(scale) < _TRANSFORMS_FROM:
            matrix = waves(np.arange(self._half, 2.0 * self._half)) * scale
            self._sums = [DenseSum(matrix[:, own].copy()) for own in parities]
        else:
            amplitudes = waves.amplitudes * scale
            self._sums = [
                TransformedHalf(waves.frequencies[own], amplitudes[own], self._half, own.start == 1)
                for own in parities
            ]

    def __call__(self, coefficients: Floats) -> Floats:
        even, odd = (each(coefficients[:, n::2]) for n, each in enumerate(self._sums))
        batch = self._batch(len(even))
        np.subtract(even, odd, out=batch[:, self._half - 1 :: -1])
        np.add(even, odd, out=batch[:, self._half :])
        return batch


class GridSum:
    def __init__(self, expansion: Expansion, deviation: float, point_sets: list[Floats]) -> None:
        scale, mixing = deviation * np.sqrt(expansion.eigenvalues), expansion.mixing
        axes = expansion.axes
        # One step takes the whole batch, and the next as many groups as stay in the cache.
        self._mix: Callable[[Floats], Floats]
        self._spread: Callable[[Floats], Floats]
        if len(axes) == 2:
            x, y = (axis.grid(2) for axis in axes)
            columns = len(y)
            self._mix = (
                DenseSum(mixing * scale)
                if mixing is not None
                else lambda rows: as_batch(rows * scale).copy()
            )
            self._spread = PlaneSum(x, y, expansion.products)
            self._groups = max(_CACHED_VALUES // (len(x) * columns * LANES), 1)
        else:  # a grid of one row
            columns, self._spread, self._groups = 0, lambda row: row, sys.maxsize
            if mixing is None:
                self._mix = MirroredSum(cast(Waves, axes[0]), scale)
            else:
                self._mix = DenseSum(axes[0].grid(1) @ mixing * scale)
        self._readers = [PointReader(axes, columns, points) for points in point_sets]
        self._values = [Buffer(len(points)) for points in point_sets]

    def __call__(self, coefficients: Floats) -> list[Floats]:
        mixed = self._mix(coefficients)
        fields = [buffer(len(mixed)) for buffer in self._values]
        for first in range(0, len(mixed), self._groups):
            part = slice(first, first + self._groups)
            grid = self._spread(mixed[part])
            for read, field in zip(self._readers, fields, strict=True):
                read(grid, field[part])
        return fields

    @staticmethod
    def cost(expansion: Expansion, points: int) -> float:
        """In multiply-adds."""
        modes, dimension = len(expansion.eigenvalues), len(expansion.axes)
        sizes, widths = zip(*(axis.grid_shape(dimension) for axis in expansion.axes), strict=True)
        cost = _STENCIL_PENALTY * points * math.prod(widths)
        if dimension == 1:
            mirrored = min(modes, _TRANSFORMS_FROM) / 2
            return cost + sizes[0] * (mirrored if expansion.mixing is None else modes)
        cost += math.prod(sizes) * (sum(thinnest_cross(expansion.products)) / 2 + _MIRRORING)
        cost += max(sizes) * len(expansion.products) / 2
        return cost + (0 if expansion.mixing is None else expansion.mixing.size)


def mode_sum(
    expansion: Expansion, deviation: float, point_sets: list[Floats]
) -> Callable[[Floats], list[Floats]]:
    """From coefficients to a batch for each set of points, in whichever way costs less."""
    points, dimension = sum(map(len, point_sets)), len(expansion.axes)
    by_grid = (GridSum, GridSum, VolumeSum)[dimension - 1]
    entries = points * len(expansion.eigenvalues)
    too_large = entries > _LARGEST_DENSE and points > expansion.axes[0].grid_shape(dimension)[0]
    if too_large or by_grid.cost(expansion, points) < entries:
        return by_grid(expansion, deviation, point_sets)
    sums = [DenseSum(deviation * expansion.scaled_modes(each)) for each in point_sets]
    return lambda coefficients: [each(coefficients) for each in sums]
