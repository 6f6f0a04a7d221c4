"""Defining operations for kernels by the LLVM code that they emit."""

from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

INT32 = ir.IntType(32)


class Array(NamedTuple):
    """A C-contiguous array, as an operation receives it."""

    data: Any  # the LLVM pointer
    dtype: Any  # the Numba type of its numbers

    def address(self, builder: Any, index: Any, vector: Any) -> Any:
        """Emit the address of entry `index`, with the array seen as LLVM vectors of this type."""
        return builder.gep(builder.bitcast(self.data, vector.as_pointer()), [index])


def operation(signature_of: Callable[..., Any]) -> Callable[..., Any]:
    """Return a decorator that lets kernels call a function which emits LLVM code.

    The function takes llvmlite's builder and then the operands. Kernels pass only the operands.
    `signature_of` gives the Numba signature of a call from its operands' Numba types.
    """

    def define(build: Callable[..., Any]) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            operands = []
            for kind, value in zip(signature.args, arguments, strict=True):
                if isinstance(kind, types.Array):
                    value = Array(
                        context.make_array(kind)(context, builder, value).data, kind.dtype
                    )
                operands.append(value)
            return build(builder, *operands)

        # Numba reads the operands' names from `build`, and skips its first parameter.
        return intrinsic(wraps(build)(lambda _, *kinds: (signature_of(*kinds), emit)))

    return define


def call(builder: Any, name: str, result: Any, *operands: Any, **options: Any) -> Any:
    """Emit a call of the LLVM intrinsic `name`, which returns the LLVM type `result`.

    If the last operand is a vector, the intrinsic is the one for its type.
    """
    last = operands[-1].type
    if isinstance(last, ir.VectorType):
        name += f".v{last.count}{last.element.intrinsic_name}"
    kind = ir.FunctionType(result, [operand.type for operand in operands])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}")
    return builder.call(function, operands, **options)


def shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    """Emit a vector of the given lanes of `first` and `second`, laid end to end."""
    return builder.shuffle_vector(first, second, ir.VectorType(INT32, len(lanes))(lanes))


def repeat(builder: Any, number: Any, lanes: int) -> Any:
    """Emit a vector with the same number in all its lanes."""
    first = builder.insert_element(ir.VectorType(number.type, lanes)(None), number, INT32(0))
    return shuffle(builder, first, first, [0] * lanes)
