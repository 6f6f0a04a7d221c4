"""Intrinsics that keep the short loops of sparse kernels cheap."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def keep_rolled(_: Any) -> Any:
    """Stop LLVM from unrolling the loop around this call.

    A loop that runs a few times would spend longer on choosing among the unrolled paths.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        _forbid_unrolling(builder)

    return types.void(), emit


def _forbid_unrolling(builder: Any) -> None:
    """Emit an empty assembly statement that LLVM will not duplicate when it unrolls loops."""
    nothing = ir.InlineAsm(ir.FunctionType(ir.VoidType(), []), "", "", side_effect=True)
    builder.call(nothing, [], attrs=["convergent", "nounwind"])


@intrinsic
def index(_: Any, array: Any, place: Any) -> Any:
    """Return array[place] as a 64-bit integer, with no bounds check.

    Like `keep_rolled`, it stops LLVM from unrolling the loop around the call.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _forbid_unrolling(builder)
        data = context.make_array(array)(context, builder, arguments[0]).data
        at = builder.gep(data, [arguments[1]])
        return builder.zext(builder.load(at), cgutils.intp_t)

    return types.intp(array, types.intp), emit
