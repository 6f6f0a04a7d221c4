"""Conditioning a field that is linear in some random coefficients, by changing those."""

from collections.abc import Sequence

from pmlmc.arrays import Floats, Ints
from pmlmc.field.signatures import ArrayMap

# A part's coefficients c, the boreholes that it reaches, and the maps c -> B c and w -> C B^T w.
# B gives the part's values at those boreholes, and C is the covariance of c.
Part = tuple[Floats, Ints | slice, ArrayMap, ArrayMap]


def condition(parts: Sequence[Part], misfits: Floats, solve: ArrayMap) -> None:
    """Add C B^T K^-1 (misfits - the sum of all B c) to each independent part's c, in place.

    `misfits` holds the measured values less a draw of their noise, as (samples, boreholes), and is
    overwritten. `solve` multiplies such rows by K^-1, the inverse of the measurements' covariance.
    """
    for coefficients, boreholes, read, _ in parts:
        misfits[:, boreholes] -= read(coefficients)
    weights = solve(misfits)
    for coefficients, boreholes, _, spread in parts:
        coefficients += spread(weights[:, boreholes])
