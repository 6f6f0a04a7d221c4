"""A vectorised exponential for batches, since NumPy's is vectorised only with AVX-512."""

import math

from pmlmc.lanes.compiler import Batch, Values, inlined, kernel
from pmlmc.lanes.vector import Vector, as_exponent, clip, fma, item, load, splat, store

_TAYLOR = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
_LN2_HIGH = 0.6931471803691238  # n times this is exact
_LN2_LOW = 1.9082149292705877e-10
_ROUNDER = 2.0**52 + 1023  # adding it leaves a whole number in the low bits, as an exponent


@inlined
def _exp(x: Vector) -> Vector:
    """Return exp(x) in each lane.

    With x / 2 = n ln 2 + r and |r| <= ln 2 / 2, exp(x / 2) is 2^n times the Taylor series of
    exp(r). Squaring that gives the right overflow and underflow with no special cases.
    """
    half = clip(x * splat(0.5), splat(-700.0), splat(700.0))
    rounded = fma(half, splat(1 / math.log(2)), splat(_ROUNDER))
    minus_n = splat(_ROUNDER) - rounded
    r = fma(minus_n, splat(_LN2_LOW), fma(minus_n, splat(_LN2_HIGH), half))
    series = splat(_TAYLOR[0])
    for coefficient in _TAYLOR[1:]:
        series = fma(series, r, splat(coefficient))
    root = series * as_exponent(rounded)
    return root * root


@kernel
def exponentiate(batch: Batch, offsets: Values) -> None:
    """Replace each x of the batch by exp(x + its entry's offset), to about 2 ulp."""
    for values in batch:
        for entry in range(len(offsets)):
            store(values, entry, _exp(load(values, entry) + splat(item(offsets, entry))))
