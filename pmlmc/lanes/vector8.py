"""Vectors of eight lanes in single or double precision, for the mixed-precision solvers.

Eight samples fill an AVX2 register in single precision. Their doubles are kept eight wide too, so
that conversion goes lane by lane. `load` returns a vector in the array's own precision. The stores
and the arithmetic are those of `lanes.vector`, and as there, no bounds are checked.
"""

from typing import Annotated, Any

from numba import types

from pmlmc.arrays import Floats
from pmlmc.lanes.compiler import Table
from pmlmc.lanes.operations import Array, operation, repeat, shuffle
from pmlmc.lanes.processor import LANES, SINGLE_LANES
from pmlmc.lanes.vector import DOUBLE, SINGLE, VectorType, loading

Singles = Annotated[Floats, types.float32[:, ::1]]  # (entries, SINGLE_LANES)
Doubles = Table

_DOUBLE8 = VectorType(SINGLE_LANES, types.float64)

load = loading({types.float32: SINGLE, types.float64: _DOUBLE8})  # a row of an (entries, 8) array


@operation(lambda first, last, place: _DOUBLE8(first, last, types.intp))
def load_groups(builder: Any, first: Array, last: Array, place: Any) -> Any:
    """Return entry `place` of eight samples, from the two groups of a batch that hold them.

    Where LANES is 8, `first` and `last` are the same group.
    """
    low = builder.load(first.address(builder, place, DOUBLE.llvm), align=8)
    high = builder.load(last.address(builder, place, DOUBLE.llvm), align=8)
    return shuffle(builder, low, high, list(range(SINGLE_LANES)))


@operation(lambda first, last, place, value: types.void(first, last, types.intp, _DOUBLE8))
def store_groups(builder: Any, first: Array, last: Array, place: Any, value: Any) -> None:
    """Write a vector to entry `place` of the groups that hold its samples: see `load_groups`."""
    for group, start in zip((first, last), range(0, SINGLE_LANES, LANES), strict=False):
        part = shuffle(builder, value, value, list(range(start, start + LANES)))
        builder.store(part, group.address(builder, place, part.type), align=8)


def _conversion(target: VectorType, instruction: str) -> Any:
    """Return an operation that converts a vector or a number to the `target` vector type."""

    @operation(lambda value: target(value))
    def convert(builder: Any, value: Any) -> Any:
        if value.type == DOUBLE.llvm.element:
            value = repeat(builder, value, SINGLE_LANES)
        return getattr(builder, instruction)(value, target.llvm)

    return convert


# Each converts a vector from the other precision, or repeats one number in all eight lanes.
single = _conversion(SINGLE, "fptrunc")
double = _conversion(_DOUBLE8, "fpext")
