"""Four vectors, or four by four, held in registers: independent sums hide each other's latency."""

from collections.abc import Callable
from typing import Any, TypeAlias

from pmlmc.arrays import Floats
from pmlmc.lanes.compiler import inlined
from pmlmc.lanes.processor import LANES
from pmlmc.lanes.vector import Vector, fma, item, load, splat, store

Quad: TypeAlias = tuple[Vector, Vector, Vector, Vector]
Tile: TypeAlias = tuple[Quad, Quad, Quad, Quad]


@inlined
def zeros4() -> Quad:
    zero = splat(0.0)
    return zero, zero, zero, zero


@inlined
def load4(array: Floats, first: int, stride: int) -> Quad:
    return (
        load(array, first),
        load(array, first + stride),
        load(array, first + 2 * stride),
        load(array, first + 3 * stride),
    )


@inlined
def splat4(array: Floats, first: int) -> Quad:
    return (
        splat(item(array, first)),
        splat(item(array, first + 1)),
        splat(item(array, first + 2)),
        splat(item(array, first + 3)),
    )


@inlined
def store4(array: Floats, first: int, quad: Quad) -> None:
    store(array, first, quad[0])
    store(array, first + 1, quad[1])
    store(array, first + 2, quad[2])
    store(array, first + 3, quad[3])


@inlined
def fma4(a: Vector, b: Quad, c: Quad) -> Quad:
    return fma(a, b[0], c[0]), fma(a, b[1], c[1]), fma(a, b[2], c[2]), fma(a, b[3], c[3])


@inlined
def zero_tile() -> Tile:
    return zeros4(), zeros4(), zeros4(), zeros4()


@inlined
def add_outer(a: Quad, b: Quad, tile: Tile) -> Tile:
    """tile[i][j] + a[i] * b[j]: sixteen multiply-adds for eight loads."""
    return (
        fma4(a[0], b, tile[0]),
        fma4(a[1], b, tile[1]),
        fma4(a[2], b, tile[2]),
        fma4(a[3], b, tile[3]),
    )


def in_registers(make_tile: Callable[..., Tile]) -> Callable[..., Tile]:
    """As `inlined`, for a loop that sums a tile.

    Only AVX-512 has the registers for a whole one. Elsewhere the loop runs twice, and the compiler
    drops the half of each run that is not used.
    """
    whole = inlined(make_tile)

    def in_halves(*arguments: Any) -> Tile:
        upper, lower = whole(*arguments), whole(*arguments)
        return upper[0], upper[1], lower[2], lower[3]

    return whole if LANES == 8 else inlined(in_halves)


@inlined
def store_tile(array: Floats, corner: int, stride: int, tile: Tile) -> None:
    store4(array, corner, tile[0])
    store4(array, corner + stride, tile[1])
    store4(array, corner + 2 * stride, tile[2])
    store4(array, corner + 3 * stride, tile[3])
