"""Four vectors held in registers: enough independent sums to hide the latency of one."""

from typing import TypeAlias

from pmlmc.arrays import Floats
from pmlmc.lanes.compiler import inlined
from pmlmc.lanes.vector import Vector, fma, load, splat, store

Quad: TypeAlias = tuple[Vector, Vector, Vector, Vector]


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
def store4(array: Floats, first: int, quad: Quad) -> None:
    store(array, first, quad[0])
    store(array, first + 1, quad[1])
    store(array, first + 2, quad[2])
    store(array, first + 3, quad[3])


@inlined
def fma4(a: Vector, b: Quad, c: Quad) -> Quad:
    return fma(a, b[0], c[0]), fma(a, b[1], c[1]), fma(a, b[2], c[2]), fma(a, b[3], c[3])
