"""Two ways to sum the modes at a set of points, for a batch of coefficients.

`DenseSum` is one matrix product, and costs points x modes. `GridSum` sums the modes on a small
tensor grid, one axis at a time, and then applies each point's stencil. Both give the modes' values
at the points themselves. Each result is overwritten by the next call.
"""

import math

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.field.axes import Stencil
from pmlmc.field.expansion import Expansion
from pmlmc.field.stencil import apply_stencils
from pmlmc.lanes.layout import LANES, Buffer, as_batch

_STENCIL_PENALTY = 2.0  # a stencil's multiply-add against a matrix product's
_LARGEST_DENSE = 30_000_000  # entries


class DenseSum:
    def __init__(self, matrix: Floats) -> None:
        self._matrix = matrix
        self._product, self._batch = Buffer(len(matrix)), Buffer(len(matrix))

    def __call__(self, coefficients: Floats) -> Floats:
        groups = len(coefficients) // LANES
        product = self._product(groups).reshape(len(self._matrix), -1)
        np.matmul(self._matrix, coefficients.T, out=product)
        batch = self._batch(groups)
        # Moving whole vectors as opaque items is several times faster than moving their numbers.
        batch.view("V64")[..., 0] = product.view("V64").T
        return batch


class GridSum:
    def __init__(self, expansion: Expansion, deviation: float, point_sets: list[Floats]) -> None:
        self._scale = deviation * np.sqrt(expansion.eigenvalues)
        self._mixing = None if expansion.mixing is None else DenseSum(expansion.mixing)
        points, dimension = np.vstack(point_sets), len(expansion.axes)
        x, *others = (
            a.stencil(c, dimension) for a, c in zip(expansion.axes, points.T, strict=True)
        )
        y = (
            others[0]
            if others
            else Stencil(np.ones((1, 1)), 0 * x.first, np.ones((len(points), 1)))
        )
        self._on_grid = _PlaneSum(x.grid, y.grid, expansion.products) if others else None
        if not others:
            self._line_sum = DenseSum(
                x.grid if expansion.mixing is None else x.grid @ expansion.mixing
            )

        corner, self._columns = (x.first * len(y.grid) + y.first).astype(np.int32), len(y.grid)
        self._stencils, self._values, start = [], [], 0
        for size in map(len, point_sets):
            # Neighbours on the grid follow each other, so that the grid's values stay in cache.
            order = np.argsort(corner[start : start + size], kind="stable").astype(np.int32)
            chosen = start + order
            self._stencils.append((order, corner[chosen], x.weights[chosen], y.weights[chosen]))
            self._values.append(Buffer(size))
            start += size

    def __call__(self, coefficients: Floats) -> list[Floats]:
        scaled = coefficients * self._scale
        if self._on_grid is None:
            grid = self._line_sum(scaled)
        else:
            grid = self._on_grid(self._mixing(scaled) if self._mixing else as_batch(scaled))
        batches = [values(len(grid)) for values in self._values]
        for stencils, batch in zip(self._stencils, batches, strict=True):
            apply_stencils(grid, self._columns, *stencils, batch)
        return batches


class _PlaneSum:
    """X C Y^T, for the matrix C of the products' coefficients.

    The products in use hug the two axes, so C is cut into a few full rows and a few columns of the
    rest. Each part is summed along its long side first.
    """

    def __init__(self, x: Floats, y: Floats, products: Ints) -> None:
        self._x, self._y, self._products = x, y, products
        self._rows, self._columns = _thinnest_cross(products)
        self._coefficients = Buffer(x.shape[1], y.shape[1])
        self._grid, self._addend = Buffer(len(x) * len(y)), Buffer(len(x), len(y))

    def __call__(self, batch: Floats) -> Floats:
        groups, x, y, rows, columns = len(batch), self._x, self._y, self._rows, self._columns
        coefficients, grid = self._coefficients(groups), self._grid(groups)
        coefficients[:, *self._products.T] = batch
        along_y = (y @ coefficients[:, :rows]).reshape(groups, rows, -1)
        np.matmul(x[:, :rows], along_y, out=grid.reshape(groups, len(x), -1))
        if columns:
            rest = coefficients[:, rows:, :columns].reshape(groups, -1, columns * LANES)
            along_x = (x[:, rows:] @ rest).reshape(groups, len(x), columns, LANES)
            grid += np.matmul(y[:, :columns], along_x, out=self._addend(groups)).reshape(grid.shape)
        return grid


def _thinnest_cross(products: Ints) -> tuple[int, int]:
    """The fewest leading rows and columns that together cover the products."""
    p, q = products.T
    crosses = [(rows, int(q[p >= rows].max(initial=-1)) + 1) for rows in range(1, p.max() + 2)]
    return min(crosses, key=sum)


def grid_is_better(expansion: Expansion, points: int) -> bool:
    """By counting multiply-adds."""
    modes, dimension = len(expansion.eigenvalues), len(expansion.axes)
    sizes, widths = zip(*(axis.grid_shape(dimension) for axis in expansion.axes), strict=True)
    cost = _STENCIL_PENALTY * points * math.prod(widths)
    if dimension == 1:
        cost += sizes[0] * modes
    else:
        cost += 1.5 * math.prod(sizes) * sum(_thinnest_cross(expansion.products))
        cost += 0 if expansion.mixing is None else expansion.mixing.size
    return cost < points * modes or (points * modes > _LARGEST_DENSE and points > sizes[0])
