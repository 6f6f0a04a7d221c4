"""Dense Cholesky arithmetic on one front, in tiles of four by four.

A front's panel is stored by rows within `factor`. It starts at `panel`, and has `height` rows of
`width` entries. Tiles may reach up to three rows past the panel's end. What they read there belongs
to a later front or to the factor's padding, and the results from it are never used.
"""

from pmlmc.arrays import Floats, Ints
from pmlmc.lanes.compiler import inlined
from pmlmc.lanes.loops import index, keep_rolled
from pmlmc.lanes.tiles import Tile, TileRow, add_outer, in_registers, load4, store4, store_tile
from pmlmc.lanes.vector import load, splat_like, sqrt, store, subtract
from pmlmc.solvers.cholesky.symbolic import TILE


@in_registers
def _tile_product(factor: Floats, left: int, right: int, width: int, terms: int) -> Tile:
    """Return the dot products of four rows from `left` with four rows from `right`.

    Only the first `terms` entries of each row are used.
    """
    zero = splat_like(factor, 0.0)
    zeros = zero, zero, zero, zero
    tile = zeros, zeros, zeros, zeros
    for term in range(terms):
        keep_rolled()
        tile = add_outer(
            load4(factor, left + term, width), load4(factor, right + term, width), tile
        )
    return tile


@inlined
def _subtract_row(factor: Floats, first: int, count: int, row: TileRow) -> None:
    """Subtract the first `count` vectors of `row` from the factor's entries from `first`."""
    subtract(factor, first, row[0])
    if count > 1:
        subtract(factor, first + 1, row[1])
    if count > 2:
        subtract(factor, first + 2, row[2])
    if count > 3:
        subtract(factor, first + 3, row[3])


@inlined
def _solve_triangular(
    factor: Floats, first: int, rows: int, corner: int, width: int, count: int
) -> None:
    """Solve x L^T = b in place for `count` entries (at most four) of each of `rows` rows.

    The first row's entries start at `first`. L is the factorised diagonal block at `corner`.
    """
    a = load4(factor, corner, 1)
    b = load4(factor, corner + width, 1)
    c = load4(factor, corner + 2 * width, 1)
    d = load4(factor, corner + 3 * width, 1)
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
    """Replace a panel by its columns of the Cholesky factor, four columns at a time.

    Each diagonal entry is stored as its reciprocal.
    """
    for column in range(0, width, TILE):
        count = min(TILE, width - column)
        pivot_rows = panel + column * width
        if column:
            for row in range(column, height, TILE):
                left = panel + row * width
                tile = _tile_product(factor, left, pivot_rows, width, column)
                _subtract_row(factor, left + column, count, tile[0])
                _subtract_row(factor, left + column + width, count, tile[1])
                _subtract_row(factor, left + column + 2 * width, count, tile[2])
                _subtract_row(factor, left + column + 3 * width, count, tile[3])
        corner = pivot_rows + column
        for step in range(count):
            first = corner + step * width
            if step:
                _solve_triangular(factor, first, 1, corner, width, step)
            pivot = load(factor, first + step)
            for entry in range(first, first + step):
                keep_rolled()
                pivot = pivot - load(factor, entry) * load(factor, entry)
            store(factor, first + step, splat_like(factor, 1.0) / sqrt(pivot))
        _solve_triangular(
            factor, corner + count * width, height - column - count, corner, width, count
        )


@inlined
def _store_triangle(stack: Floats, corner: int, stride: int, tile: Tile) -> None:
    """Write a tile's lower triangle, with its diagonal, to the stack."""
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
    """Write a front's update, the lower triangle of L L^T, to the stack from `update`.

    L is the panel's `size` rows from `first`, those below the pivots. The parent subtracts the
    update. The compiler drops the arithmetic of any part of a tile that is not stored.
    """
    for row in range(0, size, TILE):
        left = first + row * width
        target = update + index(row_at, row)
        stride = row + TILE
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
