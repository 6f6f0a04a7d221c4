"""Summing a Karhunen-Loève expansion at many points, for a batch of samples. Start at `mode_sum`.

`DenseSum` is one matrix product, and costs points x modes. `GridSum` and `VolumeSum` sum the modes
on a small tensor grid, and interpolate from there to the points. Coefficients come as one row for
each sample. Each object's result is a batch that its next call overwrites.
"""

import math
import sys
from collections.abc import Callable
from typing import cast

import numpy as np
from scipy import fft, sparse

from pmlmc.arrays import Floats, Ints
from pmlmc.field.grids import PlaneReader, StencilReader, TensorSum
from pmlmc.field.karhunen_loeve.expansion import Expansion, Waves, Window, used_axes
from pmlmc.field.karhunen_loeve.plane_sum import PlaneSum, thinnest_cross
from pmlmc.lanes.layout import Buffer, as_batch
from pmlmc.lanes.processor import LANES
from pmlmc.lanes.sparse import SparseMap

_STENCIL_PENALTY = 1.6  # the time of a stencil's multiply-add over that of a matrix product's
_MIRRORING = 6  # multiply-adds that take as long as mirroring a grid point
_LARGEST_DENSE = 30_000_000  # entries
_TRANSFORMS_FROM = 600  # modes: for fewer, a matrix product is faster
_CACHED_VALUES = 2**17
_OPAQUE_VECTOR = f"V{8 * LANES}"

_WINDOW = Window(1.5, 18)  # it aliases 1e-14, since the highest waves come 2e4 times too large

_LARGEST_GRID = 1_000_000  # points
_STENCIL_PENALTY_3D = 2.0


def mode_sum(
    expansion: Expansion, deviation: float, point_sets: list[Floats]
) -> Callable[[Floats], list[Floats]]:
    """Return the cheapest function that evaluates deviation * sum_n sqrt(lambda_n) phi_n(x) xi_n.

    That function takes xi with shape (samples, modes), and returns a batch for each set of points.
    """
    points = sum(map(len, point_sets))
    dimension = len(expansion.axes)
    by_grid = (GridSum, GridSum, VolumeSum)[dimension - 1]
    entries = points * len(expansion.eigenvalues)
    too_large = entries > _LARGEST_DENSE and points > expansion.axes[0].grid_shape(dimension)[0]
    if too_large or by_grid.cost(expansion, points) < entries:
        return by_grid(expansion, deviation, point_sets)
    sums = [DenseSum(deviation * expansion.scaled_modes(each)) for each in point_sets]
    return lambda coefficients: [each(coefficients) for each in sums]


class DenseSum:
    """Multiplies a (points, coefficients) matrix by each sample's row, and returns a batch."""

    def __init__(self, matrix: Floats) -> None:
        self._matrix = matrix
        self._product = Buffer(len(matrix))
        self._batch = Buffer(len(matrix))

    def __call__(self, coefficients: Floats) -> Floats:
        groups = len(coefficients) // LANES
        product = self._product(groups).reshape(len(self._matrix), -1)
        np.matmul(self._matrix, np.ascontiguousarray(coefficients).T, out=product)
        batch = self._batch(groups)
        # Moving whole vectors as opaque items is several times faster than moving their numbers.
        batch.view(_OPAQUE_VECTOR)[..., 0] = product.view(_OPAQUE_VECTOR).T
        return batch


class MirroredSum:
    """Sums a 1D closed-form expansion on its interpolation grid, with mode n scaled by `scale[n]`.

    The modes are alternately even and odd about the middle, so only half the grid is summed.
    """

    def __init__(self, waves: Waves, scale: Floats) -> None:
        self._half = waves.grid_shape(1)[0] // 2
        waves = waves.in_steps(1)
        self._batch = Buffer(2 * self._half)
        parities = (slice(0, None, 2), slice(1, None, 2))
        self._sums: list[Callable[[Floats], Floats]]
        if len(scale) < _TRANSFORMS_FROM:
            matrix = waves(np.arange(self._half, 2.0 * self._half)) * scale
            self._sums = [DenseSum(matrix[:, own].copy()) for own in parities]
        else:
            amplitudes = waves.amplitudes * scale
            self._sums = [
                FastCosineSum(waves.frequencies[own], amplitudes[own], self._half, own.start == 1)
                for own in parities
            ]

    def __call__(self, coefficients: Floats) -> Floats:
        even, odd = (each(coefficients[:, n::2]) for n, each in enumerate(self._sums))
        batch = self._batch(len(even))
        np.subtract(even, odd, out=batch[:, self._half - 1 :: -1])
        np.add(even, odd, out=batch[:, self._half :])
        return batch


class GridSum:
    """Evaluates a 1D or 2D expansion at sets of points, by interpolation from a tensor grid."""

    def __init__(self, expansion: Expansion, deviation: float, point_sets: list[Floats]) -> None:
        scale = deviation * np.sqrt(expansion.eigenvalues)
        mixing = expansion.mixing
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
            columns = 0
            self._spread = lambda row: row
            self._groups = sys.maxsize
            if mixing is None:
                self._mix = MirroredSum(cast(Waves, axes[0]), scale)
            else:
                self._mix = DenseSum(axes[0].grid(1) @ mixing * scale)
        self._readers = [PlaneReader(axes, columns, points) for points in point_sets]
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
        """Return the estimated multiply-adds for one sample at this many points."""
        modes = len(expansion.eigenvalues)
        dimension = len(expansion.axes)
        sizes, widths = zip(*(axis.grid_shape(dimension) for axis in expansion.axes), strict=True)
        cost = _STENCIL_PENALTY * points * math.prod(widths)
        if dimension == 1:
            mirrored = min(modes, _TRANSFORMS_FROM) / 2
            return cost + sizes[0] * (mirrored if expansion.mixing is None else modes)
        cost += math.prod(sizes) * (sum(thinnest_cross(expansion.products)) / 2 + _MIRRORING)
        cost += max(sizes) * len(expansion.products) / 2
        return cost + (0 if expansion.mixing is None else expansion.mixing.size)


class FastCosineSum:
    """Sums c * amplitude * cos(frequency * t) over many frequencies at t = 1/2, 3/2, ...

    With `is_odd` it sums sines. This is a non-uniform FFT: a window spreads each coefficient c over
    evenly spaced frequencies, and one fast transform sums those, in O(n log n) operations.
    """

    def __init__(self, frequencies: Floats, amplitudes: Floats, points: int, is_odd: bool) -> None:
        length = fft.next_fast_len(math.ceil(_WINDOW.oversampling * points), real=True)
        places = frequencies * length / np.pi - 0.5
        rows = np.ceil(places - _WINDOW.width / 2).astype(int) + np.arange(_WINDOW.width)[:, None]
        weights = _WINDOW(places - rows) * amplitudes / 2
        weights[rows < 0] *= -1 if is_odd else 1  # a negative frequency joins its mirror image
        where = np.maximum(rows, -1 - rows).ravel(), np.indices(rows.shape)[1].ravel()
        self._spread = SparseMap(sparse.csr_array((weights.ravel(), where), (length, len(places))))
        self._transform = fft.dst if is_odd else fft.dct
        self._factors = 1 / _WINDOW.transform(np.pi * (np.arange(points) + 0.5) / length)[:, None]

    def __call__(self, coefficients: Floats) -> Floats:
        spread = self._spread(as_batch(coefficients).copy())
        sums = self._transform(spread, type=4, axis=1, overwrite_x=True)[:, : len(self._factors)]
        return np.multiply(sums, self._factors, out=sums)


class VolumeSum:
    """Evaluates a 3D expansion at sets of points, by interpolation from tensor grids."""

    def __init__(self, expansion: Expansion, deviation: float, point_sets: list[Floats]) -> None:
        self._scale = deviation * np.sqrt(expansion.eigenvalues)
        self._mixing = expansion.mixing
        self._product_groups = [
            _ProductGroup(expansion, chosen, point_sets) for chosen in _product_groups(expansion)
        ]

    def __call__(self, coefficients: Floats) -> list[Floats]:
        scaled = coefficients * self._scale
        batch = as_batch(scaled if self._mixing is None else scaled @ self._mixing.T)
        fields, *others = (group(batch) for group in self._product_groups)
        for parts in others:
            for field, part in zip(fields, parts, strict=True):
                field += part
        return fields

    @staticmethod
    def cost(expansion: Expansion, points: int) -> float:
        """Return the estimated multiply-adds for one sample at this many points."""
        cost = 0.0 if expansion.mixing is None else expansion.mixing.size
        for chosen in _product_groups(expansion):
            products = expansion.products[chosen]
            shapes = (axis.grid_shape(3) for axis in used_axes(products, expansion.axes))
            sizes, widths = zip(*shapes, strict=True)
            cost += _STENCIL_PENALTY_3D * points * math.prod(widths)
            cost += math.prod(sizes) * int(products.max(axis=0).sum())
        return cost


class _ProductGroup:
    """Evaluates the `chosen` basis functions of a 3D expansion, on a grid just fine enough for
    them.
    """

    def __init__(self, expansion: Expansion, chosen: Ints, point_sets: list[Floats]) -> None:
        self._chosen = chosen
        products = expansion.products[chosen]
        axes = used_axes(products, expansion.axes)
        self._readers = []
        tables = [axis.grid(3) for axis in axes]
        shape = np.array([len(table) for table in tables])
        for points in point_sets:
            stencils = [axis.stencil(x, 3) for axis, x in zip(axes, points.T, strict=True)]
            self._readers.append(StencilReader(shape, stencils))
        self._on_grid = TensorSum(tables, products)

    def __call__(self, coefficients: Floats) -> list[Floats]:
        grid = self._on_grid(coefficients[:, self._chosen])
        return [read(grid) for read in self._readers]


def _product_groups(expansion: Expansion) -> list[Ints]:
    """Return the indices of the basis functions in each group that shares a grid.

    Where one grid would be too large, they are grouped by the axis along which they oscillate most.
    Each group's grid is then fine along that axis alone.
    """
    products = expansion.products
    points = [axis.grid_shape(3)[0] for axis in expansion.axes]
    if math.prod(points) <= _LARGEST_GRID or expansion.mixing is not None:
        return [np.arange(len(products))]
    longest = np.argmax(products, axis=1)
    return [np.flatnonzero(longest == axis) for axis in np.unique(longest)]
