"""Dense arithmetic on one front. Its panel starts at `panel` and has `width` entries in a row.

Tiles may reach up to three rows past the panel's end. What they read there belongs to a later
front or to the factor's padding, and what they make of it is never used.
"""

from pmlmc.arrays import Floats, Ints
from pmlmc.lanes.compiler import inlined
from pmlmc.lanes.loops import index, keep_rolled
from pmlmc.lanes.octets import filled
from pmlmc.lanes.quad import (
    Quad,
    Tile,
    add_outer,
    in_registers,
    load4,
    store4,
    store_tile,
)
from pmlmc.lanes.vector import load, sqrt, store
from pmlmc.solvers.cholesky.symbolic import TILE


@in_registers
def _tile_product(factor: Floats, left: int, right: int, width: int, terms: int) -> Tile:
    """Dot products of four rows from `left` with four rows from `right`."""
    zero = filled(factor, 0.0)
    zeros = zero, zero, zero, zero
    tile = zeros, zeros, zeros, zeros
    for term in range(terms):
        keep_rolled()
        tile = add_outer(
            load4(factor, left + term, width), load4(factor, right + term, width), tile
        )
    return tile


@inlined
def _subtract(factor: Floats, first: int, count: int, quad: Quad) -> None:
    store(factor, first, load(factor, first) - quad[0])
    if count > 1:
        store(factor, first + 1, load(factor, first + 1) - quad[1])
    if count > 2:
        store(factor, first + 2, load(factor, first + 2) - quad[2])
    if count > 3:
        store(factor, first + 3, load(factor, first + 3) - quad[3])


@inlined
def _finish_rows(
    factor: Floats, first: int, rows: int, corner: int, width: int, count: int
) -> None:
    """Solve up to four entries of each row against the finished triangle at `corner`."""
    a, b = load4(factor, corner, 1), load4(factor, corner + width, 1)
    c, d = load4(factor, corner + 2 * width, 1), load4(factor, corner + 3 * width, 1)
    for row in range(rows):
        keep_rolled()
        at = first + row * width
        x0 = load(factor, at) * a[0]
        store(factor, at, x0)
        if count > 1:
            x1 = (load(factor, at + 1) - x0 * b[0]) * b[1]
            store(factor, at + 1, x1)
            if count > 2:
                x2 = (load(factor, at + 2) - x0 * c[0] - x1 * c[1]) * c[2]
                store(factor, at + 2, x2)
                if count > 3:
                    x3 = (load(factor, at + 3) - x0 * d[0] - x1 * d[1] - x2 * d[2]) * d[3]
                    store(factor, at + 3, x3)


@inlined
def factorise_panel(factor: Floats, panel: int, width: int, height: int) -> None:
    """Cholesky in place, four columns at a time. The diagonal is left as its reciprocal."""
    for column in range(0, width, TILE):
        count = min(TILE, width - column)
        pivot_rows = panel + column * width
        if column:
            for row in range(column, height, TILE):
                left = panel + row * width
                tile = _tile_product(factor, left, pivot_rows, width, column)
                _subtract(factor, left + column, count, tile[0])
                _subtract(factor, left + column + width, count, tile[1])
                _subtract(factor, left + column + 2 * width, count, tile[2])
                _subtract(factor, left + column + 3 * width, count, tile[3])
        corner = pivot_rows + column
        for step in range(count):
            first = corner + step * width
            if step:
                _finish_rows(factor, first, 1, corner, width, step)
            pivot = load(factor, first + step)
            for entry in range(first, first + step):
                keep_rolled()
                pivot = pivot - load(factor, entry) * load(factor, entry)
            store(factor, first + step, filled(factor, 1.0) / sqrt(pivot))
        _finish_rows(factor, corner + count * width, height - column - count, corner, width, count)


@inlined
def _store_triangle(stack: Floats, corner: int, stride: int, tile: Tile) -> None:
    store(stack, corner, tile[0][0])
    store(stack, corner + stride, tile[1][0])
    store(stack, corner + stride + 1, tile[1][1])
    store(stack, corner + 2 * stride, tile[2][0])
    store(stack, corner + 2 * stride + 1, tile[2][1])
    store(stack, corner + 2 * stride + 2, tile[2][2])
    store4(stack, corner + 3 * stride, tile[3])


@inlined
def form_update(
    factor: Floats, first: int, width: int, size: int, stack: Floats, update: int, row_at: Ints
) -> None:
    """Write L L^T for the `size` rows from `first`. The parent subtracts it.

    The compiler drops the arithmetic of whatever part of a tile is not stored.
    """
    for row in range(0, size, TILE):
        left, target, stride = first + row * width, update + index(row_at, row), row + TILE
        if size - row <= 2:
            for column in range(0, row + 1, TILE):
                tile = _tile_product(factor, left, first + column * width, width, width)
                store4(stack, target + column, tile[0])
                store4(stack, target + column + stride, tile[1])
            break
        for column in range(0, row, TILE):
            tile = _tile_product(factor, left, first + column * width, width, width)
            store_tile(stack, target + column, stride, tile)
        _store_triangle(
            stack, target + row, stride, _tile_product(factor, left, left, width, width)
        )
