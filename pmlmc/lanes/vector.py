"""A SIMD vector type for Numba, with its arithmetic, which LLVM lowers to the processor's own.

`load` and `store` treat any C-contiguous array as a flat sequence of vectors, and check no bounds.
`load` gives LANES numbers in double precision, and eight in single. Kernels call each `@operation`
without its first argument, the builder.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from pmlmc.lanes.compiler import inlined
from pmlmc.lanes.operations import INT32, Array, call, operation, repeat
from pmlmc.lanes.processor import LANES, SINGLE_LANES

Vector: TypeAlias = Any  # exists only inside compiled code


class VectorType(types.Type):
    """The Numba type of a vector of `lanes` numbers of the Numba type `dtype`."""

    def __init__(self, lanes: int, dtype: Any) -> None:
        self.dtype = dtype
        self.llvm = ir.VectorType(
            ir.DoubleType() if dtype.bitwidth == 64 else ir.FloatType(), lanes
        )
        super().__init__(name=f"v{lanes}f{dtype.bitwidth}")


@register_model(VectorType)
class VectorModel(models.PrimitiveModel):
    """Tells Numba to represent a `VectorType` as a plain LLVM vector."""

    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.llvm)


DOUBLE = VectorType(LANES, types.float64)
SINGLE = VectorType(SINGLE_LANES, types.float32)
_VECTOR_OF = {types.float64: DOUBLE, types.float32: SINGLE}


def loading(vector_of: dict[Any, VectorType]) -> Any:
    """Return an operation that reads an array's vector, of the type given for its numbers."""

    @operation(lambda array, index: vector_of[array.dtype](array, types.intp))
    def read(builder: Any, array: Array, index: Any) -> Any:
        return builder.load(array.address(builder, index, vector_of[array.dtype].llvm), align=4)

    return read


load = loading(_VECTOR_OF)  # load(array, index) is the array's vector number `index`


def _writing(array: Any, index: Any, value: Any) -> Any:
    """Return the signature of an operation that writes a vector of any width into an array."""
    assert value.dtype == array.dtype
    return types.void(array, types.intp, value)


@operation(_writing)
def store(builder: Any, array: Array, index: Any, value: Any) -> None:
    """Write `value` as the array's vector number `index`."""
    builder.store(value, array.address(builder, index, value.type), align=4)


def _updating(instruction: str) -> Any:
    """Return an operation that changes an array's vector in place, by this LLVM instruction."""

    @operation(_writing)
    def update(builder: Any, array: Array, index: Any, amount: Any) -> None:
        at = array.address(builder, index, amount.type)
        value = getattr(builder, instruction)(builder.load(at, align=4), amount, flags=["contract"])
        builder.store(value, at, align=4)

    return update


add = _updating("fadd")  # array[index] += amount
subtract = _updating("fsub")


@operation(lambda array, index: types.void(array, types.intp))
def prefetch(builder: Any, array: Array, index: Any) -> None:
    """Start bringing a vector into the second-level cache. Any index is harmless."""
    at = array.address(builder, index, _VECTOR_OF[array.dtype].llvm)
    call(builder, "prefetch.p0", ir.VoidType(), at, INT32(0), INT32(2), INT32(1))  # read, L2, data


@operation(lambda array, index: array.dtype(array, types.intp))
def item(builder: Any, array: Array, index: Any) -> Any:
    """Return array.flat[index], with no check for bounds or for a negative index."""
    return builder.load(builder.gep(array.data, [index]))


@operation(lambda number: DOUBLE(types.float64))
def splat(builder: Any, number: Any) -> Any:
    """Return a vector with the same number in every lane."""
    return repeat(builder, number, LANES)


@operation(lambda array, number: _VECTOR_OF[array.dtype](array, types.float64))
def splat_like(builder: Any, array: Array, number: Any) -> Any:
    """Return a vector with the number in every lane, of the type that `load` gives the array."""
    vector = _VECTOR_OF[array.dtype].llvm
    return repeat(builder, builder.fptrunc(number, vector.element), vector.count)


@operation(lambda a, b, c: a(a, a, a))
def fma(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a * b + c, as a fused multiply-add where the processor has one."""
    return call(builder, "fmuladd", a.type, a, b, c)


@operation(lambda a: a(a))
def sqrt(builder: Any, a: Any) -> Any:
    return call(builder, "sqrt", a.type, a)


@operation(lambda a: a(a))
def absolute(builder: Any, a: Any) -> Any:
    return call(builder, "fabs", a.type, a)


@operation(lambda a, b, then, otherwise: then(a, a, then, then))
def select_greater(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Return `then if a > b else otherwise` in each lane."""
    return builder.select(builder.fcmp_ordered(">", a, b), then, otherwise)


@inlined
def maximum(a: Vector, b: Vector) -> Vector:
    """Return the larger of a and b in each lane, or b where either is NaN."""
    return select_greater(a, b, a, b)


@inlined
def clip(a: Vector, low: Vector, high: Vector) -> Vector:
    """Return `a` limited to [low, high] in each lane. NaN stays NaN."""
    raised = maximum(low, a)
    return select_greater(raised, high, high, raised)


@operation(lambda a: DOUBLE(DOUBLE))
def as_exponent(builder: Any, a: Any) -> Any:
    """Return the power of 2 whose biased exponent is held in the lowest bits of `a`."""
    bits = ir.VectorType(ir.IntType(64), LANES)
    return builder.bitcast(builder.shl(builder.bitcast(a, bits), bits([52] * LANES)), a.type)


@operation(lambda a: types.float64(DOUBLE))
def total(builder: Any, a: Any) -> Any:
    """Return the sum of a vector's lanes."""
    zero = ir.DoubleType()(-0.0)
    return call(builder, "vector.reduce.fadd", zero.type, zero, a, fastmath=["reassoc"])


def _define_operator(python_operator: Callable[..., Any], instruction: str) -> None:
    """Make a Python operator work lane by lane on vectors, as the given LLVM instruction."""

    @type_callable(python_operator)
    def result_type(_: Any) -> Any:
        return lambda a, b: a if isinstance(a, VectorType) and a == b else None

    @lower_builtin(python_operator, VectorType, VectorType)
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=["contract"])  # may fuse


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
