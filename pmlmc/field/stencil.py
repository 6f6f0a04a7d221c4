"""The kernels that take a field from its tensor grid to the points."""

from pmlmc.arrays import Floats
from pmlmc.lanes.compiler import Batch, Indices, Table, inlined, kernel
from pmlmc.lanes.loops import index
from pmlmc.lanes.quad import Quad, fma4, load4, splat4, zeros4
from pmlmc.lanes.vector import Vector, fma, item, load, prefetch, splat, store

_LOOK_AHEAD = 4  # points: they come in the grid's order, so their values land all over the mesh


@inlined
def _dot(weights: Floats, first: int, sums: Quad) -> Vector:
    w = splat4(weights, first)
    return fma(w[0], sums[0], w[1] * sums[1]) + fma(w[2], sums[2], w[3] * sums[3])


@kernel
def apply_stencils(
    grid: Batch, columns: int, points: Indices, corners: Indices, x: Table, y: Table, values: Batch
) -> None:
    """Sum x[i] y[j] grid[corner + i * columns + j]. The width in y must be a multiple of 4.

    Loads are the limit, so up to twelve columns share the load of each weight in x.
    """
    height, width = x.shape[1], y.shape[1]
    for group in range(len(grid)):
        source, target = grid[group], values[group]
        for point in range(len(points)):
            prefetch(target, index(points, min(point + _LOOK_AHEAD, len(points) - 1)))
            value, j = splat(0.0), 0
            while j < width:
                first, at, wide = index(corners, point) + j, point * width + j, j + 12 <= width
                left = middle = right = zeros4()
                for i in range(height):
                    weight, row = splat(item(x, point * height + i)), first + i * columns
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
    """Sum x[i] y[j] z[k] grid[corner + (i * rows + j) * columns + k], for any widths."""
    depth, height, width = x.shape[1], y.shape[1], z.shape[1]
    for group in range(len(grid)):
        source, target = grid[group], out[group]
        for point in range(len(corners)):
            value = splat(0.0)
            for i in range(depth):
                plane = splat(0.0)
                for j in range(height):
                    first, line = corners[point] + (i * rows + j) * columns, splat(0.0)
                    for k in range(0, width - 3, 4):
                        line = line + _dot(z, point * width + k, load4(source, first + k, 1))
                    for k in range(width - width % 4, width):
                        line = fma(splat(item(z, point * width + k)), load(source, first + k), line)
                    plane = fma(splat(item(y, point * height + j)), line, plane)
                value = fma(splat(item(x, point * depth + i)), plane, value)
            store(target, point, value)


@kernel
def pick(grid: Batch, entries: Indices, out: Batch) -> None:
    for group in range(len(grid)):
        source, target = grid[group], out[group]
        for point in range(len(entries)):
            store(target, point, load(source, item(entries, point)))
