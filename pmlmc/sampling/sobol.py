"""The direction numbers and shifts of SciPy's scrambled Sobol' points, to the bit.

SciPy has no public way to them, and its `fast_forward` takes a step for each point skipped.
Importing scipy.stats and scrambling there would also take longer than a small run's samples.
"""

from functools import cache
from importlib.resources import files

import numpy as np

from pmlmc.arrays import Ints

BITS = 30

_POWERS = 1 << np.arange(BITS, dtype=np.uint32)


def scrambled(width: int, generator: np.random.Generator) -> tuple[Ints, Ints]:
    """Direction numbers (bits, width) times a random unit triangular matrix over GF(2); a shift."""
    (own,) = generator.spawn(1)
    shift = own.integers(2, size=(width, BITS), dtype=np.uint32) @ _POWERS
    bits = own.integers(2, size=(width, BITS, BITS), dtype=np.uint32)
    plain, falling = _plain(width), _POWERS[::-1, None]
    columns = np.einsum("drc,r->cd", bits, falling[:, 0]) & (falling - 1) | falling
    directions = np.zeros_like(plain)
    for power, column in zip(falling, columns, strict=True):
        directions ^= (plain & power > 0) * column
    return directions, shift


@cache
def _plain(width: int) -> Ints:
    """From Joe and Kuo's table, which SciPy ships.

    For a polynomial of degree s with coefficients a_k, m_j = m_(j-s) XOR the a_k 2^k m_(j-k).
    """
    path = files("scipy") / "stats" / "_sobol_direction_numbers.npz"
    with path.open("rb") as file, np.load(file) as table:
        polynomials, first = table["poly"][:width], table["vinit"][:width]
    degrees, numbers = np.frexp(polynomials)[1] - 1, np.ones((BITS, width), np.uint32)
    for degree in np.unique(degrees[1:]).tolist():
        own = np.flatnonzero(degrees == degree)
        numbers[:degree, own] = first[own, :degree].T
        lags = np.arange(1, degree + 1)[:, None]
        factors = (polynomials[own] >> (degree - lags) & 1) << lags
        for j in range(degree, BITS):
            earlier = numbers[j - degree : j, own][::-1]
            numbers[j, own] = earlier[-1] ^ np.bitwise_xor.reduce(factors * earlier)
    return numbers * _POWERS[::-1, None]
