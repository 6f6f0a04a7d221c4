"""X C Y^T: the field on a tensor grid, from the matrix C of the products' coefficients.

The products in use hug the two axes, so a few rows and a few columns of C cover them all. Each
such *line* is first summed along its length. A grid point then costs one term for each line.
"""

from typing import NamedTuple

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.lanes.compiler import Batch, Group, Indices, Table, inlined, kernel
from pmlmc.lanes.layout import Buffer, aligned_zeros
from pmlmc.lanes.quad import (
    Tile,
    add_outer,
    fma4,
    in_registers,
    load4,
    splat4,
    store4,
    store_tile,
    zero_tile,
    zeros4,
)
from pmlmc.lanes.vector import load


class _Lines(NamedTuple):
    """The rows of C, or its columns."""

    starts: Indices
    products: Indices  # in each line
    along: Table  # (products, grid points along the lines)
    across: Table  # (lines, grid points across them)
    sums: Group  # (lines x grid points along them)


class PlaneSum:
    def __init__(self, x: Floats, y: Floats, products: Ints) -> None:
        x, y = (np.pad(axis, [(0, -len(axis) % 4), (0, 0)]) for axis in (x, y))  # whole tiles
        (rows, columns), (p, q) = thinnest_cross(products), products.T
        self._rows = _lines(np.flatnonzero(p < rows), p, x[:, :rows], y, q)
        self._columns = _lines(np.flatnonzero(p >= rows), q, y[:, :columns], x, p)
        self.row_length, self._grid = len(y), Buffer(len(x) * len(y))

    def __call__(self, coefficients: Floats) -> Floats:
        grid = self._grid(len(coefficients))
        _sum_on_grid(coefficients, self._rows, self._columns, grid)
        return grid


def thinnest_cross(products: Ints) -> tuple[int, int]:
    """The fewest leading rows and columns that together cover the products."""
    p, q = products.T
    crosses = [(rows, int(q[p >= rows].max(initial=-1)) + 1) for rows in range(1, p.max() + 2)]
    return min(crosses, key=sum)


def _lines(chosen: Ints, line: Ints, across: Floats, along: Floats, function: Ints) -> _Lines:
    chosen, count = chosen[np.argsort(line[chosen], kind="stable")], across.shape[1]
    starts = np.searchsorted(line[chosen], np.arange(count + 1)).astype(np.int32)
    tables = along.T[function[chosen]].copy(), across.T.copy()
    return _Lines(starts, chosen.astype(np.int32), *tables, aligned_zeros(count * len(along)))


@inlined
def _sum_lines(coefficients: Floats, lines: _Lines) -> None:
    length = lines.along.shape[1]
    for line in range(len(lines.across)):
        for point in range(0, length, 4):
            sums = zeros4()
            for term in range(lines.starts[line], lines.starts[line + 1]):
                coefficient = load(coefficients, lines.products[term])
                sums = fma4(coefficient, splat4(lines.along, term * length + point), sums)
            store4(lines.sums, line * length + point, sums)


@in_registers
def _tile(rows: _Lines, columns: _Lines, i: int, j: int) -> Tile:
    """Grid points i to i + 3 by j to j + 3."""
    height, length = rows.across.shape[1], rows.along.shape[1]
    tile = zero_tile()
    for line in range(len(rows.across)):
        a, b = splat4(rows.across, line * height + i), load4(rows.sums, line * length + j, 1)
        tile = add_outer(a, b, tile)
    for line in range(len(columns.across)):
        a, b = load4(columns.sums, line * height + i, 1), splat4(columns.across, line * length + j)
        tile = add_outer(a, b, tile)
    return tile


@kernel
def _sum_on_grid(coefficients: Batch, rows: _Lines, columns: _Lines, grids: Batch) -> None:
    height, length = rows.across.shape[1], rows.along.shape[1]
    for group in range(len(grids)):
        grid = grids[group]
        _sum_lines(coefficients[group], rows)
        _sum_lines(coefficients[group], columns)
        for i in range(0, height, 4):
            for j in range(0, length, 4):
                store_tile(grid, i * length + j, length, _tile(rows, columns, i, j))
