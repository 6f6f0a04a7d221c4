"""A SIMD vector type for Numba, with its arithmetic, which LLVM lowers to the processor's own.

`load` and `store` treat any C-contiguous array as a flat sequence of vectors, and check no bounds.
A vector has LANES numbers in double precision, and eight in single. Each `@intrinsic` takes Numba's
typing context first; kernels call it without that argument.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from pmlmc.lanes.processor import LANES

Vector: TypeAlias = Any  # exists only inside compiled code

_LLVM_INDEX = ir.IntType(32)


class VectorType(types.Type):
    """The Numba type of a vector of `lanes` floating-point numbers of `bits` bits each."""

    def __init__(self, lanes: int, bits: int) -> None:
        self.llvm = ir.VectorType(ir.DoubleType() if bits == 64 else ir.FloatType(), lanes)
        super().__init__(name=f"v{lanes}f{bits}")


@register_model(VectorType)
class VectorModel(models.PrimitiveModel):
    """Tells Numba to represent a `VectorType` as a plain LLVM vector."""

    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.llvm)


_VECTOR = VectorType(LANES, 64)
_LLVM_VECTOR = _VECTOR.llvm
_VECTOR_OF = {types.float64: _VECTOR, types.float32: VectorType(8, 32)}


def _data(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emit the pointer to the data of an intrinsic's first argument, an array."""
    return context.make_array(signature.args[0])(context, builder, arguments[0]).data


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emit the address of the vector array[index], given an intrinsic's first two arguments."""
    data = _data(context, builder, signature, arguments)
    pointer = _VECTOR_OF[signature.args[0].dtype].llvm.as_pointer()
    return builder.gep(builder.bitcast(data, pointer), [arguments[1]])


def _call(builder: Any, name: str, result: Any, arguments: Any, **options: Any) -> Any:
    """Emit a call of the LLVM intrinsic `name`, for the vector type of the last argument."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    vector = arguments[-1].type
    name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, arguments, **options)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Return the array's vector number `index`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _VECTOR_OF[array.dtype](array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write `value` as the array's vector number `index`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.void(array, types.intp, _VECTOR_OF[array.dtype]), emit


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start bringing a vector into the second-level cache. Any index is harmless."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments)
        operands = [address, _LLVM_INDEX(0), _LLVM_INDEX(2), _LLVM_INDEX(1)]  # read, L2, data
        kind = ir.FunctionType(ir.VoidType(), [operand.type for operand in operands])
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), operands
        )

    return types.void(array, types.intp), emit


@intrinsic
def item(_: Any, array: Any, index: Any) -> Any:
    """Return array.flat[index], with no check for bounds or for a negative index."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(
            builder.gep(_data(context, builder, signature, arguments), [arguments[1]])
        )

    return array.dtype(array, types.intp), emit


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """Return a vector with the same number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_LLVM_VECTOR(None), arguments[0], _LLVM_INDEX(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_LLVM_INDEX, LANES)(None))

    return _VECTOR(types.float64), emit


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a * b + c, as a fused multiply-add where the processor has one."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, "fmuladd", a.llvm, arguments)

    return a(a, a, a), emit


@intrinsic
def sqrt(_: Any, a: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, "sqrt", a.llvm, arguments)

    return a(a), emit


@intrinsic
def clip(_: Any, a: Any, low: Any, high: Any) -> Any:
    """Return `a` limited to [low, high] in each lane. NaN stays NaN."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value, *bounds = arguments
        for beyond, bound in zip("<>", bounds, strict=True):
            value = builder.select(builder.fcmp_ordered(beyond, value, bound), bound, value)
        return value

    return _VECTOR(_VECTOR, _VECTOR, _VECTOR), emit


@intrinsic
def as_exponent(_: Any, a: Any) -> Any:
    """Return the power of 2 whose biased exponent is held in the lowest bits of `a`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = ir.VectorType(ir.IntType(64), LANES)
        shifted = builder.shl(builder.bitcast(arguments[0], bits), bits([52] * LANES))
        return builder.bitcast(shifted, _LLVM_VECTOR)

    return _VECTOR(_VECTOR), emit


@intrinsic
def total(_: Any, a: Any) -> Any:
    """Return the sum of a vector's lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = [ir.DoubleType()(-0.0), arguments[0]]
        return _call(builder, "vector.reduce.fadd", ir.DoubleType(), operands, fastmath=["reassoc"])

    return types.float64(_VECTOR), emit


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
