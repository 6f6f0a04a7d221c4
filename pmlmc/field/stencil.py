"""The kernel that takes a field from its tensor grid to the points."""

from pmlmc.lanes.compiler import Batch, Indices, Table, kernel
from pmlmc.lanes.quad import fma4, load4, zeros4
from pmlmc.lanes.vector import fma, splat, store


@kernel
def apply_stencils(
    grid: Batch, columns: int, points: Indices, corners: Indices, x: Table, y: Table, values: Batch
) -> None:
    """Sum x[i] y[j] grid[corner + i * columns + j]. The width in x must be a multiple of 4."""
    for group in range(len(grid)):
        source, target = grid[group], values[group]
        for point in range(len(points)):
            value = splat(0.0)
            for quad in range(x.shape[1] // 4):
                i, sums = 4 * quad, zeros4()
                first = corners[point] + i * columns
                for j in range(y.shape[1]):
                    sums = fma4(splat(y[point, j]), load4(source, first + j, columns), sums)
                upper = fma(splat(x[point, i]), sums[0], splat(x[point, i + 1]) * sums[1])
                lower = fma(splat(x[point, i + 2]), sums[2], splat(x[point, i + 3]) * sums[3])
                value = value + (upper + lower)
            store(target, points[point], value)
