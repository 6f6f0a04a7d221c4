"""The kernel that evaluates a 2D expansion on a tensor grid, as the matrix product X C Y^T.

X and Y hold each axis's functions on the grid, and C the coefficients of their products. The
non-zero entries of C lie in its first few rows and columns, which we call a *cross* of *lines*.
Each line is first summed along its length. A grid point then costs one term for each line.

An axis's functions are alternately even and odd about its middle. So each of the four pairs of
parities has a cross of half the lines, which is summed on a quarter of the grid and then mirrored.
"""

from typing import NamedTuple

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.field.signatures import ArrayMap
from pmlmc.lanes.compiler import Batch, Group, Indices, Table, inlined, kernel
from pmlmc.lanes.layout import Buffer, aligned_zeros
from pmlmc.lanes.tiles import (
    Tile,
    add_outer,
    fma4,
    in_registers,
    load4,
    splat4,
    store4,
    store_tile,
    zeros4,
)
from pmlmc.lanes.vector import load, store


class _Lines(NamedTuple):
    """The rows of C that belong to a cross, or its columns, in compressed sparse form."""

    starts: Indices
    products: Indices  # in each line
    along: Table  # (products, grid points along the lines)
    across: Table  # (lines, grid points across them)
    sums: Group  # (lines x grid points along them)


class _Cross(NamedTuple):
    rows: _Lines
    columns: _Lines


class _Crosses(NamedTuple):
    """The four crosses, named by their functions' parity in x and then in y."""

    even_even: _Cross
    even_odd: _Cross
    odd_even: _Cross
    odd_odd: _Cross


def plane_sum(x: Floats, y: Floats, products: Ints) -> ArrayMap:
    """Return a map from a batch of the products' coefficients to a batch on the grid.

    `x` and `y` hold each axis's functions, with shape (grid points, functions).
    """
    height = len(x)
    length = len(y)
    buffer = Buffer(height * length)
    x = _first_half(x)
    y = _first_half(y)
    crosses = _Crosses(*(_cross(x, y, products, *parities) for parities in np.ndindex(2, 2)))
    bands = aligned_zeros(len(crosses) * 4 * len(y))

    def on_grid(coefficients: Floats) -> Floats:
        grid = buffer(len(coefficients))
        _sum_on_grid(coefficients, crosses, bands, height, length, grid)
        return grid

    return on_grid


def thinnest_cross(products: Ints) -> tuple[int, int]:
    """Return the fewest leading rows and columns of C that together cover the products."""
    p, q = products.T
    counts = range(p.max(initial=0) + 2)
    return min(((rows, int(q[p >= rows].max(initial=-1)) + 1) for rows in counts), key=sum)


def _first_half(axis: Floats) -> Floats:
    """Return the first half of a table's rows, padded with zeros to a multiple of 4."""
    half = axis[: (len(axis) + 1) // 2]
    return np.pad(half, [(0, -len(half) % 4), (0, 0)])


def _cross(x: Floats, y: Floats, products: Ints, x_parity: int, y_parity: int) -> _Cross:
    """Return the cross of the products that have these parities."""
    own = np.all(products % 2 == (x_parity, y_parity), axis=1)
    x = x[:, x_parity::2]
    y = y[:, y_parity::2]
    p, q = products.T // 2
    rows, columns = thinnest_cross(products[own] // 2)
    return _Cross(
        _lines(np.flatnonzero(own & (p < rows)), p, x[:, :rows], y, q),
        _lines(np.flatnonzero(own & (p >= rows)), q, y[:, :columns], x, p),
    )


def _lines(chosen: Ints, line: Ints, across: Floats, along: Floats, function: Ints) -> _Lines:
    """Return the `chosen` products sorted into lines, where product j lies in `line[j]`."""
    chosen = chosen[np.argsort(line[chosen], kind="stable")]
    count = across.shape[1]
    starts = np.searchsorted(line[chosen], np.arange(count + 1)).astype(np.int32)
    tables = along.T[function[chosen]].copy(), across.T.copy()
    return _Lines(starts, chosen.astype(np.int32), *tables, aligned_zeros(count * len(along)))


@inlined
def _sum_lines(coefficients: Floats, lines: _Lines) -> None:
    """Sum each line's terms at the grid points along it, into `lines.sums`."""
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
    """Return one cross's sum at the 4 x 4 grid points from (i, j)."""
    height = rows.across.shape[1]
    length = rows.along.shape[1]
    tile = zeros4(), zeros4(), zeros4(), zeros4()
    for line in range(len(rows.across)):
        a = splat4(rows.across, line * height + i)
        b = load4(rows.sums, line * length + j, 1)
        tile = add_outer(a, b, tile)
    for line in range(len(columns.across)):
        a = load4(columns.sums, line * height + i, 1)
        b = splat4(columns.across, line * length + j)
        tile = add_outer(a, b, tile)
    return tile


@inlined
def _mirror(bands: Floats, first: int, grid: Floats, row: int, height: int, length: int) -> None:
    """Fill a row of the grid and its mirror image from that row of the four crosses' sums."""
    near = row * length
    far = (height - 1 - row) * length
    for j in range((length + 1) // 2):
        even_even, even_odd, odd_even, odd_odd = load4(bands, first + j, len(bands) // 4)
        even = even_even + odd_even
        odd = even_odd + odd_odd
        store(grid, near + j, even + odd)
        store(grid, near + length - 1 - j, even - odd)
        even = even_even - odd_even
        odd = even_odd - odd_odd
        store(grid, far + j, even + odd)
        store(grid, far + length - 1 - j, even - odd)


@kernel
def _sum_on_grid(
    coefficients: Batch, crosses: _Crosses, bands: Group, height: int, length: int, grids: Batch
) -> None:
    """Write X C Y^T into `grids`. `bands` is workspace for four rows of each cross's sum."""
    upper = (height + 1) // 2
    stride = crosses.even_even.rows.along.shape[1]
    for group, grid in enumerate(grids):
        for rows, columns in crosses:
            _sum_lines(coefficients[group], rows)
            _sum_lines(coefficients[group], columns)
        for i in range(0, upper, 4):
            for band, (rows, columns) in enumerate(crosses):
                for j in range(0, stride, 4):
                    store_tile(bands, 4 * band * stride + j, stride, _tile(rows, columns, i, j))
            for row in range(i, min(i + 4, upper)):
                _mirror(bands, (row - i) * stride, grid, row, height, length)
