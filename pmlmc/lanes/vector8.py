"""Vectors of eight lanes in single or double precision, for the mixed-precision solvers.

Eight samples fill an AVX2 register in single precision. Their doubles are kept eight wide too, so
that conversion goes lane by lane. `load` returns a vector in the array's own precision. As in
`lanes.vector`, no bounds are checked.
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

SINGLE_LANES = 8

Vector8: TypeAlias = Any  # exists only inside compiled code
Singles = Annotated[NDArray[Any], types.float32[:, ::1]]  # (entries, SINGLE_LANES)
Doubles = Annotated[Floats, types.float64[:, ::1]]

_INDEX = ir.IntType(32)


_SINGLE = VectorType(SINGLE_LANES, 32)
_DOUBLE = VectorType(SINGLE_LANES, 64)
_OF = {types.float32: _SINGLE, types.float64: _DOUBLE}
_GROUP = ir.VectorType(ir.DoubleType(), LANES)


def zero_vectors(entries: int, precision: type) -> NDArray[Any]:
    """Return zeros of shape (entries, 8), aligned so that no vector spans two cache lines."""
    memory: NDArray[Any] = np.full((entries + 1) * SINGLE_LANES, 0, precision)
    skip = -(memory.ctypes.data // memory.itemsize) % SINGLE_LANES
    return memory[skip : skip + entries * SINGLE_LANES].reshape(entries, SINGLE_LANES)


def _address(context: Any, builder: Any, kind: Any, array: Any, place: Any, vector: Any) -> Any:
    """Emit the address of vector number `place` in an array, for the LLVM type `vector`."""
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [place])


def _shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    """Emit a shuffle that takes the given lanes of `first` and `second` laid end to end."""
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, len(lanes))(lanes))


@intrinsic
def load(_: Any, array: Any, place: Any) -> Any:
    """Return row `place` of an (entries, 8) array as a vector."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        at = _address(context, builder, array, arguments[0], arguments[1], _OF[array.dtype].llvm)
        return builder.load(at, align=4)

    return _OF[array.dtype](array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, place: Any, value: Any) -> Any:
    """Write a vector to row `place` of an (entries, 8) array."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        at = _address(context, builder, array, arguments[0], arguments[1], value.llvm)
        builder.store(arguments[2], at, align=4)

    return types.void(array, types.intp, _OF[array.dtype]), emit


@intrinsic
def load_groups(_: Any, first: Any, last: Any, place: Any) -> Any:
    """Return entry `place` of eight samples, from the two groups of a batch that hold them.

    Where LANES is 8, `first` and `last` are the same group.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        places = (_address(context, builder, first, a, arguments[2], _GROUP) for a in arguments[:2])
        low, high = (builder.load(at, align=8) for at in places)
        return _shuffle(builder, low, high, list(range(SINGLE_LANES)))

    return _DOUBLE(first, last, types.intp), emit


@intrinsic
def store_groups(_: Any, first: Any, last: Any, place: Any, value: Any) -> Any:
    """Write a vector to entry `place` of the groups that hold its samples: see `load_groups`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        *groups, entry, vector = arguments
        for group, start in zip(groups, range(0, SINGLE_LANES, LANES), strict=False):
            part = _shuffle(builder, vector, vector, list(range(start, start + LANES)))
            builder.store(part, _address(context, builder, first, group, entry, _GROUP), align=8)

    return types.void(first, last, types.intp, _DOUBLE), emit


def _conversion(target: VectorType, instruction: str) -> Any:
    """Return an intrinsic that converts a vector or a number to the `target` vector type."""

    @intrinsic
    def convert(_: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            vector = arguments[0]
            if value == types.float64:
                first = builder.insert_element(_DOUBLE.llvm(None), vector, _INDEX(0))
                vector = _shuffle(builder, first, first, [0] * SINGLE_LANES)
            return getattr(builder, instruction)(vector, target.llvm)

        return target(value), emit

    return convert


# Each converts a vector from the other precision, or repeats one number in all eight lanes.
single = _conversion(_SINGLE, "fptrunc")
double = _conversion(_DOUBLE, "fpext")


@intrinsic
def splat_like(_: Any, array: Any, number: Any) -> Any:
    """Return a vector with the number in every lane, of the type that `lanes.vector.load` gives for
    this array.
    """
    kind = _SINGLE if array.dtype == types.float32 else VectorType(LANES, 64)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.fptrunc(arguments[1], kind.llvm.element)
        vector = builder.insert_element(kind.llvm(None), first, _INDEX(0))
        return _shuffle(builder, vector, vector, [0] * kind.llvm.count)

    return kind(array, types.float64), emit


@intrinsic
def absolute(_: Any, a: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(a.llvm, [a.llvm])
        name = f"llvm.fabs.{a.name}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    return a(a), emit


@intrinsic
def select_greater(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Return `then if a > b else otherwise` in each lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments[:2]), *arguments[2:])

    return then(a, a, then, then), emit


@inlined
def maximum(a: Vector8, b: Vector8) -> Vector8:
    """Return the larger of a and b in each lane, or b where either is NaN."""
    return select_greater(a, b, a, b)
