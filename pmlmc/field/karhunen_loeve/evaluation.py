"""Summing a Karhunen-Loève expansion at many points, for a batch of samples. Start at `mode_sum`.

`DenseSum` is one matrix product, and costs points x modes. `grid_sum` and `volume_sum` sum the
modes on a small tensor grid, and interpolate from there to the points. Coefficients come as one row
for each sample. Each result is a batch that the next call overwrites.
"""

import math
import sys
from functools import reduce
from operator import iadd
from typing import cast

import numpy as np
from scipy import fft, sparse

from pmlmc.arrays import Floats, Ints
from pmlmc.field.grids import plane_reader, stencil_reader, tensor_sum
from pmlmc.field.karhunen_loeve.expansion import Expansion, Waves, Window, used_axes
from pmlmc.field.karhunen_loeve.plane_sum import plane_sum, thinnest_cross
from pmlmc.field.signatures import ArrayMap, Sampler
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


def mode_sum(expansion: Expansion, deviation: float, point_sets: list[Floats]) -> Sampler:
    """Return the cheapest function that evaluates deviation * sum_n sqrt(lambda_n) phi_n(x) xi_n.

    That function takes xi with shape (samples, modes), and returns a batch for each set of points.
    """
    points = sum(map(len, point_sets))
    dimension = len(expansion.axes)
    by_grid = volume_sum if dimension == 3 else grid_sum
    cost = _volume_cost if dimension == 3 else _grid_cost
    entries = points * len(expansion.eigenvalues)
    too_large = entries > _LARGEST_DENSE and points > expansion.axes[0].grid_shape(dimension)[0]
    if too_large or cost(expansion, points) < entries:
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


def grid_sum(expansion: Expansion, deviation: float, point_sets: list[Floats]) -> Sampler:
    """Return `mode_sum`'s function for a 1D or 2D expansion, interpolated from a tensor grid."""
    scale = deviation * np.sqrt(expansion.eigenvalues)
    mixing = expansion.mixing
    axes = expansion.axes

    def scaled(rows: Floats) -> Floats:
        return as_batch(rows * scale).copy()

    # `mix` takes the whole batch, and `spread` as many groups as stay in the cache.
    mix: ArrayMap
    if len(axes) == 2:
        x, y = (axis.grid(2) for axis in axes)
        columns = len(y)
        mix = scaled if mixing is None else DenseSum(mixing * scale)
        spread = plane_sum(x, y, expansion.products)
        groups = max(_CACHED_VALUES // (len(x) * columns * LANES), 1)
    else:
        columns = 0
        if mixing is None:
            mix = _mirrored_sum(cast(Waves, axes[0]), scale)
        else:
            mix = DenseSum(axes[0].grid(1) @ mixing * scale)
        spread = np.asarray  # the grid is one row, which `mix` has filled
        groups = sys.maxsize
    readers = [plane_reader(axes, columns, points) for points in point_sets]
    buffers = [Buffer(len(points)) for points in point_sets]

    def at_points(coefficients: Floats) -> list[Floats]:
        mixed = mix(coefficients)
        fields = [buffer(len(mixed)) for buffer in buffers]
        for first in range(0, len(mixed), groups):
            part = slice(first, first + groups)
            grid = spread(mixed[part])
            for read, field in zip(readers, fields, strict=True):
                read(grid, field[part])
        return fields

    return at_points


def _grid_cost(expansion: Expansion, points: int) -> float:
    """Return the estimated multiply-adds of `grid_sum`, for one sample at this many points."""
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


def _mirrored_sum(waves: Waves, scale: Floats) -> ArrayMap:
    """Return the sum of a 1D closed-form expansion on its grid, with mode n scaled by `scale[n]`.

    The modes are alternately even and odd about the middle, so only half the grid is summed.
    """
    half = waves.grid_shape(1)[0] // 2
    waves = waves.in_steps(1)
    buffer = Buffer(2 * half)

    def sum_of(parity: int) -> ArrayMap:
        own = slice(parity, None, 2)
        if len(scale) < _TRANSFORMS_FROM:
            return DenseSum(waves(np.arange(half, 2.0 * half))[:, own] * scale[own])
        return _cosine_sum(waves.frequencies[own], waves.amplitudes[own] * scale[own], half, parity)

    sum_even, sum_odd = map(sum_of, (0, 1))

    def on_grid(coefficients: Floats) -> Floats:
        even = sum_even(coefficients[:, ::2])
        odd = sum_odd(coefficients[:, 1::2])
        batch = buffer(len(even))
        np.subtract(even, odd, out=batch[:, half - 1 :: -1])
        np.add(even, odd, out=batch[:, half:])
        return batch

    return on_grid


def _cosine_sum(frequencies: Floats, amplitudes: Floats, points: int, parity: int) -> ArrayMap:
    """Return a map from c to the sum of c * amplitude * cos(frequency * t), at t = 1/2, 3/2, ...

    With `parity` 1 it sums sines. This is a non-uniform FFT: a window spreads each coefficient c
    over evenly spaced frequencies, and one fast transform sums those, in O(n log n) operations.
    """
    length = fft.next_fast_len(math.ceil(_WINDOW.oversampling * points), real=True)
    places = frequencies * length / np.pi - 0.5
    rows = np.ceil(places - _WINDOW.width / 2).astype(int) + np.arange(_WINDOW.width)[:, None]
    weights = _WINDOW(places - rows) * amplitudes / 2
    weights[rows < 0] *= (-1) ** parity  # a negative frequency joins its mirror image
    where = np.maximum(rows, -1 - rows).ravel(), np.indices(rows.shape)[1].ravel()
    spread = SparseMap(sparse.csr_array((weights.ravel(), where), (length, len(places))))
    transform = fft.dst if parity else fft.dct
    factors = 1 / _WINDOW.transform(np.pi * (np.arange(points) + 0.5) / length)[:, None]

    def summed(coefficients: Floats) -> Floats:
        spectrum = spread(as_batch(coefficients).copy())
        sums = transform(spectrum, type=4, axis=1, overwrite_x=True)[:, :points]
        sums *= factors
        return sums

    return summed


def volume_sum(expansion: Expansion, deviation: float, point_sets: list[Floats]) -> Sampler:
    """Return `mode_sum`'s function for a 3D expansion, interpolated from tensor grids."""
    scale = deviation * np.sqrt(expansion.eigenvalues)
    groups = [_group_sum(expansion, chosen, point_sets) for chosen in _product_groups(expansion)]

    def at_points(coefficients: Floats) -> list[Floats]:
        scaled = coefficients * scale
        batch = as_batch(scaled if expansion.mixing is None else scaled @ expansion.mixing.T)
        by_group = [group(batch) for group in groups]
        return [reduce(iadd, parts) for parts in zip(*by_group, strict=True)]

    return at_points


def _volume_cost(expansion: Expansion, points: int) -> float:
    """Return the estimated multiply-adds of `volume_sum`, for one sample at this many points."""
    cost = 0.0 if expansion.mixing is None else expansion.mixing.size
    for chosen in _product_groups(expansion):
        products = expansion.products[chosen]
        shapes = (axis.grid_shape(3) for axis in used_axes(products, expansion.axes))
        sizes, widths = zip(*shapes, strict=True)
        cost += _STENCIL_PENALTY_3D * points * math.prod(widths)
        cost += math.prod(sizes) * int(products.max(axis=0).sum())
    return cost


def _group_sum(expansion: Expansion, chosen: Ints, point_sets: list[Floats]) -> Sampler:
    """Return the sum of the `chosen` basis functions, by a grid just fine enough for them."""
    products = expansion.products[chosen]
    axes = used_axes(products, expansion.axes)
    tables = [axis.grid(3) for axis in axes]
    shape = np.array([len(table) for table in tables])
    on_grid = tensor_sum(tables, products)
    readers = [
        stencil_reader(shape, [axis.stencil(x, 3) for axis, x in zip(axes, points.T, strict=True)])
        for points in point_sets
    ]

    def at_points(coefficients: Floats) -> list[Floats]:
        grid = on_grid(coefficients[:, chosen])
        return [read(grid) for read in readers]

    return at_points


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
