"""Register blocking: rows of four vectors, and tiles of four by four, held in registers.

Independent sums hide the latency of each other's multiply-adds.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

from pmlmc.arrays import Floats
from pmlmc.lanes.compiler import inlined
from pmlmc.lanes.processor import LANES
from pmlmc.lanes.vector import Vector, fma, item, load, splat, store

TileRow: TypeAlias = tuple[Vector, Vector, Vector, Vector]
Tile: TypeAlias = tuple[TileRow, TileRow, TileRow, TileRow]


@inlined
def zeros4() -> TileRow:
    zero = splat(0.0)
    return zero, zero, zero, zero


@inlined
def load4(array: Floats, first: int, stride: int) -> TileRow:
    """Return the four vectors at `first`, `first + stride`, and so on."""
    return (
        load(array, first),
        load(array, first + stride),
        load(array, first + 2 * stride),
        load(array, first + 3 * stride),
    )


@inlined
def splat4(array: Floats, first: int) -> TileRow:
    """Return four consecutive numbers from `first`, each repeated in all lanes of a vector."""
    return (
        splat(item(array, first)),
        splat(item(array, first + 1)),
        splat(item(array, first + 2)),
        splat(item(array, first + 3)),
    )


@inlined
def store4(array: Floats, first: int, row: TileRow) -> None:
    """Write four vectors to consecutive places from `first`."""
    store(array, first, row[0])
    store(array, first + 1, row[1])
    store(array, first + 2, row[2])
    store(array, first + 3, row[3])


@inlined
def fma4(a: Vector, b: TileRow, c: TileRow) -> TileRow:
    """Return a * b[i] + c[i] for i from 0 to 3."""
    return fma(a, b[0], c[0]), fma(a, b[1], c[1]), fma(a, b[2], c[2]), fma(a, b[3], c[3])


@inlined
def add_outer(a: TileRow, b: TileRow, tile: Tile) -> Tile:
    """Return tile[i][j] + a[i] * b[j], which takes sixteen multiply-adds for eight loads."""
    return (
        fma4(a[0], b, tile[0]),
        fma4(a[1], b, tile[1]),
        fma4(a[2], b, tile[2]),
        fma4(a[3], b, tile[3]),
    )


def in_registers(make_tile: Callable[..., Tile]) -> Callable[..., Tile]:
    """Inline a function that accumulates a tile, so that the sums stay in registers.

    Only AVX-512 has enough registers for a whole tile. Elsewhere the function runs twice, for the
    upper and the lower half, and the compiler drops the unused half of each run.
    """
    whole = inlined(make_tile)

    def in_halves(*arguments: Any) -> Tile:
        upper = whole(*arguments)
        lower = whole(*arguments)
        return upper[0], upper[1], lower[2], lower[3]

    return whole if LANES == 8 else inlined(in_halves)


@inlined
def store_tile(array: Floats, corner: int, stride: int, tile: Tile) -> None:
    """Write a tile with its first vector at `corner`, and its rows `stride` vectors apart."""
    store4(array, corner, tile[0])
    store4(array, corner + stride, tile[1])
    store4(array, corner + 2 * stride, tile[2])
    store4(array, corner + 3 * stride, tile[3])
