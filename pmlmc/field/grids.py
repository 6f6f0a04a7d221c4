"""Batches of fields on tensor grids: summing separable functions there, and interpolating to
points.

Grids are flattened in C order. Each object's result is overwritten by its next call.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.lanes.compiler import Batch, Indices, Table, inlined, kernel
from pmlmc.lanes.layout import Buffer
from pmlmc.lanes.loops import index
from pmlmc.lanes.processor import LANES
from pmlmc.lanes.tiles import TileRow, fma4, load4, splat4, zeros4
from pmlmc.lanes.vector import Vector, fma, item, load, prefetch, splat, store

_LOOK_AHEAD = 4  # points: they come in the grid's order, so their values land all over the mesh

AxisStencil = tuple[Ints, Floats]  # each point's first grid point, and its weights from there on

_BAND = 4  # rows of the grid whose points are visited together, so that it stays in cache
# Beyond so many points, the weights would be much of a job's memory. They lie between 0 and 1, so
# they are then kept as multiples of _UNIT, in half the room, and unpacked a part at a time.
_PACKS_FROM = 100_000
_PART = 2048
_UNIT = 1 / (2**32 - 1)


@inlined
def _dot(weights: Floats, first: int, sums: TileRow) -> Vector:
    """Return the sum of four vectors, weighted by the four `weights` from index `first`."""
    w = splat4(weights, first)
    return fma(w[0], sums[0], w[1] * sums[1]) + fma(w[2], sums[2], w[3] * sums[3])


@kernel
def apply_stencils(
    grid: Batch, columns: int, points: Indices, corners: Indices, x: Table, y: Table, values: Batch
) -> None:
    """Interpolate from a 2D grid to points, writing into `values`.

    Entry `points[p]` becomes the sum over i and j of x[p, i] y[p, j] grid[corners[p] + i * columns
    + j]. The width of `y` must be a multiple of 4. Memory loads limit the speed, so up to twelve
    columns share the load of each weight in `x`.
    """
    height = x.shape[1]
    width = y.shape[1]
    for group in range(len(grid)):
        source = grid[group]
        target = values[group]
        for point in range(len(points)):
            prefetch(target, index(points, min(point + _LOOK_AHEAD, len(points) - 1)))
            value = splat(0.0)
            j = 0
            while j < width:
                first = index(corners, point) + j
                at = point * width + j
                wide = j + 12 <= width
                left = middle = right = zeros4()
                for i in range(height):
                    weight = splat(item(x, point * height + i))
                    row = first + i * columns
                    left = fma4(weight, load4(source, row, 1), left)
                    if wide:
                        middle = fma4(weight, load4(source, row + 4, 1), middle)
                        right = fma4(weight, load4(source, row + 8, 1), right)
                value = value + _dot(y, at, left)
                if wide:
                    value = value + (_dot(y, at + 4, middle) + _dot(y, at + 8, right))
                j += 12 if wide else 4
            store(target, index(points, point), value)


@kernel
def apply_box_stencils(
    grid: Batch, rows: int, columns: int, corners: Indices, x: Table, y: Table, z: Table, out: Batch
) -> None:
    """Interpolate from a 3D grid to points, with stencils of any width, writing into `out`.

    Entry p becomes the sum over i, j and k of x[p, i] y[p, j] z[p, k] grid[corners[p] + (i * rows +
    j) * columns + k].
    """
    depth = x.shape[1]
    height = y.shape[1]
    width = z.shape[1]
    for group in range(len(grid)):
        source = grid[group]
        target = out[group]
        for point in range(len(corners)):
            value = splat(0.0)
            for i in range(depth):
                plane = splat(0.0)
                for j in range(height):
                    first = corners[point] + (i * rows + j) * columns
                    line = splat(0.0)
                    for k in range(0, width - 3, 4):
                        line = line + _dot(z, point * width + k, load4(source, first + k, 1))
                    for k in range(width - width % 4, width):
                        line = fma(splat(item(z, point * width + k)), load(source, first + k), line)
                    plane = fma(splat(item(y, point * height + j)), line, plane)
                value = fma(splat(item(x, point * depth + i)), plane, value)
            store(target, point, value)


@kernel
def pick(grid: Batch, entries: Indices, out: Batch) -> None:
    """Copy the listed entries of the batch `grid` into `out`."""
    for group in range(len(grid)):
        source = grid[group]
        target = out[group]
        for point in range(len(entries)):
            store(target, point, load(source, item(entries, point)))


class TensorSum:
    """Evaluates sum_j c[j] prod_a tables[a][:, products[j, a]] on a tensor grid.

    `tables[a]` holds the functions of axis a, with shape (grid points, functions).
    """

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
        """Return a batch on the grid from a batch of coefficients c, summing one axis at a time."""
        groups = len(coefficients)
        trailing = LANES
        values = self._stages[-1](groups)
        values[:, self._entries] = coefficients
        for table, stage in zip(self._tables[::-1], self._stages[-2::-1], strict=True):
            summed, (size, count) = stage(groups), table.shape
            target = summed.reshape(-1, size, trailing)
            np.matmul(table, values.reshape(-1, count, trailing), out=target)
            values = summed
            trailing = trailing * size
        return values


class StencilReader:
    """Interpolates from a grid of 1 to 3 dimensions to points, by a stencil along each axis."""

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
    """Gives each point the value of one grid point, whose `indices` are (points, axes)."""

    def __init__(self, shape: Ints, indices: Ints) -> None:
        self._entries = np.ravel_multi_index(tuple(indices.T), tuple(shape)).astype(np.int32)
        self._values = Buffer(len(indices))

    def __call__(self, grid: Floats) -> Floats:
        values = self._values(len(grid))
        pick(grid, self._entries, values)
        return values


def lagrange_stencil(steps: Floats, size: int, width: int = 4) -> AxisStencil:
    """Return the stencils of Lagrange interpolation at `steps`, on the grid 0, 1, ..., size - 1.

    They have `width` nodes, and are one-sided near the grid's ends.
    """
    width = min(size, width)
    first = np.clip(np.floor(steps).astype(np.int32) - (width - 1) // 2, 0, size - width)
    within = steps - first
    weights = np.ones((len(steps), width))
    for node in range(width):
        for other in set(range(width)) - {node}:
            weights[:, node] *= (within - other) / (node - other)
    return first, weights


class PlaneReader:
    """Interpolates an expansion from its 1D or 2D grid to points, with its axes' own stencils.

    `columns` is the length of the grid's rows. Points are visited in the grid's order.
    """

    def __init__(self, axes: Sequence[Any], columns: int, points: Floats) -> None:
        self._columns = columns
        self._is_packed = len(axes) == 2 and len(points) >= _PACKS_FROM
        (x_first, x), (y_first, y) = _stencils(axes, points, self._is_packed)
        order = np.lexsort((y_first, x_first // _BAND)).astype(np.int32)
        corners = (x_first * columns + y_first).astype(np.int32)
        self._arrays: Any = order, corners[order], x[order], y[order]

    def __call__(self, grid: Floats, values: Floats) -> None:
        """Write the batch at the points into `values`."""
        count = len(self._arrays[0])
        step = _PART if self._is_packed else max(count, 1)
        for first in range(0, count, step):
            order, corners, x, y = (array[first : first + step] for array in self._arrays)
            if self._is_packed:
                x, y = x * _UNIT, y * _UNIT
            apply_stencils(grid, self._columns, order, corners, x, y, values)


def _stencils(axes: Sequence[Any], points: Floats, is_packed: bool) -> list[AxisStencil]:
    """Return the points' stencils in x and in y. A 1D grid is treated as a single row along y."""
    stencils = []
    for axis, coordinates in zip(axes, points.T, strict=True):
        firsts = []
        weights = []
        for part in np.array_split(coordinates, len(points) // _PACKS_FROM + 1):
            first, own = axis.stencil(part, len(axes))
            firsts.append(first)
            weights.append(np.rint(own.clip(0, 1) / _UNIT).astype(np.uint32) if is_packed else own)
        stencils.append((np.concatenate(firsts), np.vstack(weights)))
    one_row = (np.zeros(len(points), np.int32), np.ones((len(points), 1)))
    return [one_row, *stencils][-2:]
