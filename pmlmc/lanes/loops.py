"""Operations that keep the short loops of sparse kernels cheap."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from pmlmc.lanes.compiler import Indices, inlined
from pmlmc.lanes.operations import Array, operation


def _forbid_unrolling(builder: Any) -> None:
    """Stop LLVM from unrolling the loop around this call, by a statement that it will not copy.

    A loop that runs a few times would spend longer on choosing among the unrolled paths.
    """
    nothing = ir.InlineAsm(ir.FunctionType(ir.VoidType(), []), "", "", side_effect=True)
    builder.call(nothing, [], attrs=["convergent", "nounwind"])


keep_rolled = operation(lambda: types.void())(_forbid_unrolling)


@operation(lambda array, place: types.intp(array, types.intp))
def index(builder: Any, array: Array, place: Any) -> Any:
    """Return array[place] as a 64-bit integer, with no bounds check.

    Like `keep_rolled`, it stops LLVM from unrolling the loop around the call.
    """
    _forbid_unrolling(builder)
    return builder.zext(builder.load(builder.gep(array.data, [place])), cgutils.intp_t)


@inlined
def span(starts: Indices, owner: int) -> range:
    """Return the range of one owner's entries, such as a CSR row's, given where they start."""
    return range(index(starts, owner), index(starts, owner + 1))
