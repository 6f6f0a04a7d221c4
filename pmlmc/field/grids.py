"""Batches of fields on tensor grids: summing separable functions there, and reading points.

Grids are flattened in C order. Each returned function overwrites its result at its next call.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.field.signatures import ArrayMap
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
    for group, source in enumerate(grid):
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
    for group, source in enumerate(grid):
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


def tensor_sum(tables: Sequence[Floats], products: Ints) -> ArrayMap:
    """Return a map from a batch of c to sum_j c[j] prod_a tables[a][:, products[j, a]] on a grid.

    `tables[a]` holds the functions of axis a, with shape (grid points, functions). The sum is taken
    one axis at a time, from the last.
    """
    counts = products.max(axis=0) + 1
    entries = np.ravel_multi_index(products.T, counts)
    every_product = Buffer(math.prod(counts))
    shape = list(counts)
    stages = []
    for axis in reversed(range(len(tables))):
        shape[axis] = len(tables[axis])
        stages.append((tables[axis][:, : counts[axis]].copy(), Buffer(math.prod(shape))))

    def on_grid(coefficients: Floats) -> Floats:
        values = every_product(len(coefficients))
        values[:, entries] = coefficients
        trailing = LANES
        for table, buffer in stages:
            size, count = table.shape
            source = values.reshape(-1, count, trailing)
            values = buffer(len(values))
            np.matmul(table, source, out=values.reshape(-1, size, trailing))
            trailing *= size
        return values

    return on_grid


def stencil_reader(shape: Ints, stencils: Sequence[AxisStencil]) -> ArrayMap:
    """Return a map from a grid of 1 to 3 dimensions to points, by a stencil along each axis."""
    firsts, weights = zip(*stencils, strict=True)
    corners = np.ravel_multi_index(firsts, shape).astype(np.int32)
    absent = 3 - len(shape)  # leading axes, which get one grid point each
    _, rows, columns = [1] * absent + list(shape)
    x, y, z = [np.ones((len(corners), 1))] * absent + list(map(np.ascontiguousarray, weights))
    buffer = Buffer(len(corners))

    def read(grid: Floats) -> Floats:
        values = buffer(len(grid))
        apply_box_stencils(grid, rows, columns, corners, x, y, z, values)
        return values

    return read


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


def plane_reader(
    axes: Sequence[Any], columns: int, points: Floats
) -> Callable[[Floats, Floats], None]:
    """Return a function that interpolates a batch on a 1D or 2D grid into a batch at the points.

    `axes` are an expansion's, which give the stencils, and `columns` is the length of the grid's
    rows. A 1D grid is treated as a single row along y. Points are visited in the grid's order.
    """
    count = len(points)
    is_packed = len(axes) == 2 and count >= _PACKS_FROM

    def stencil(axis: int) -> AxisStencil:
        firsts = []
        weights = []
        for part in np.array_split(points[:, axis], count // _PACKS_FROM + 1):
            first, own = axes[axis].stencil(part, len(axes))
            firsts.append(first)
            weights.append(np.rint(own.clip(0, 1) / _UNIT).astype(np.uint32) if is_packed else own)
        return np.concatenate(firsts), np.vstack(weights)

    if len(axes) == 2:
        x_first, x = stencil(0)
    else:
        x_first = np.zeros(count, int)
        x = np.ones((count, 1))
    y_first, y = stencil(-1)
    order = np.lexsort((y_first, x_first // _BAND)).astype(np.int32)
    corners = (x_first * columns + y_first).astype(np.int32)[order]
    x = x[order]
    y = y[order]

    def read_packed(grid: Floats, values: Floats) -> None:
        for first in range(0, count, _PART):
            part = slice(first, first + _PART)
            apply_stencils(
                grid, columns, order[part], corners[part], x[part] * _UNIT, y[part] * _UNIT, values
            )

    if is_packed:
        return read_packed
    return lambda grid, values: apply_stencils(grid, columns, order, corners, x, y, values)
