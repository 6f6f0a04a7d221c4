"""Numba types for eight numbers, one for each sample, in single or in double precision.

An array's own precision decides what `load` gives. As in `lanes.vector`, no bounds are checked.
"""

from typing import Annotated, Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from pmlmc.arrays import Floats
from pmlmc.lanes.compiler import inlined
from pmlmc.lanes.processor import LANES
from pmlmc.lanes.vector import VectorType

SAMPLES = 8

Octet: TypeAlias = Any  # exists only inside compiled code
Singles = Annotated[NDArray[Any], types.float32[:, ::1]]  # (entries, SAMPLES)
Doubles = Annotated[Floats, types.float64[:, ::1]]

_INDEX = ir.IntType(32)


_SINGLE, _DOUBLE = VectorType(SAMPLES, 32), VectorType(SAMPLES, 64)
_OF = {types.float32: _SINGLE, types.float64: _DOUBLE}
_GROUP = ir.VectorType(ir.DoubleType(), LANES)


def zero_octets(entries: int, precision: type) -> NDArray[Any]:
    """Zeros of shape (entries, SAMPLES), with no octet astride two cache lines."""
    memory: NDArray[Any] = np.full((entries + 1) * SAMPLES, 0, precision)
    skip = -(memory.ctypes.data // memory.itemsize) % SAMPLES
    return memory[skip : skip + entries * SAMPLES].reshape(entries, SAMPLES)


def _address(context: Any, builder: Any, kind: Any, array: Any, place: Any, vector: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [place])


def _pick(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, len(lanes))(lanes))


@intrinsic
def load(_: Any, array: Any, place: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        at = _address(context, builder, array, arguments[0], arguments[1], _OF[array.dtype].llvm)
        return builder.load(at, align=4)

    return _OF[array.dtype](array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, place: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        at = _address(context, builder, array, arguments[0], arguments[1], value.llvm)
        builder.store(arguments[2], at, align=4)

    return types.void(array, types.intp, _OF[array.dtype]), emit


@intrinsic
def load_groups(_: Any, first: Any, last: Any, place: Any) -> Any:
    """An entry of the groups that hold eight samples. With eight lanes, they are one group."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        places = (_address(context, builder, first, a, arguments[2], _GROUP) for a in arguments[:2])
        low, high = (builder.load(at, align=8) for at in places)
        return _pick(builder, low, high, list(range(SAMPLES)))

    return _DOUBLE(first, last, types.intp), emit


@intrinsic
def store_groups(_: Any, first: Any, last: Any, place: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        *groups, entry, octet = arguments
        for group, start in zip(groups, range(0, SAMPLES, LANES), strict=False):
            part = _pick(builder, octet, octet, list(range(start, start + LANES)))
            builder.store(part, _address(context, builder, first, group, entry, _GROUP), align=8)

    return types.void(first, last, types.intp, _DOUBLE), emit


def _conversion(target: VectorType, instruction: str) -> Any:
    @intrinsic
    def convert(_: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            octet = arguments[0]
            if value == types.float64:
                first = builder.insert_element(_DOUBLE.llvm(None), octet, _INDEX(0))
                octet = _pick(builder, first, first, [0] * SAMPLES)
            return getattr(builder, instruction)(octet, target.llvm)

        return target(value), emit

    return convert


# Of an octet, or of one number for all the samples.
single, double = _conversion(_SINGLE, "fptrunc"), _conversion(_DOUBLE, "fpext")


@intrinsic
def filled(_: Any, array: Any, number: Any) -> Any:
    """The number in every lane of what `lanes.vector.load` gives from this array."""
    kind = _SINGLE if array.dtype == types.float32 else VectorType(LANES, 64)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.fptrunc(arguments[1], kind.llvm.element)
        vector = builder.insert_element(kind.llvm(None), first, _INDEX(0))
        return _pick(builder, vector, vector, [0] * kind.llvm.count)

    return kind(array, types.float64), emit


@intrinsic
def magnitude(_: Any, a: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, name = ir.FunctionType(a.llvm, [a.llvm]), f"llvm.fabs.{a.name}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    return a(a), emit


@intrinsic
def if_above(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """For each sample, `then if a > b else otherwise`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments[:2]), *arguments[2:])

    return then(a, a, then, then), emit


@inlined
def larger(a: Octet, b: Octet) -> Octet:
    """b, where either is nan."""
    return if_above(a, b, a, b)
