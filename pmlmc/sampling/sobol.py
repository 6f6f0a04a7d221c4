"""The direction numbers and shifts of SciPy's scrambled Sobol' points, to the bit.

`qmc.Sobol` gives the same points, but too slowly. Importing scipy.stats takes a quarter of a
second, scrambling there takes nine times as long as here, and its `fast_forward` takes a step for
each point skipped. So Joe and Kuo's table is read from SciPy's private data file, and checked.
"""

import hashlib
from contextlib import suppress
from functools import cache
from importlib.resources import files

import numpy as np

from pmlmc.arrays import Ints
from pmlmc.errors import PmlmcError

BITS = 30

_POWERS = 1 << np.arange(BITS, dtype=np.uint32)
# Cached samples depend on the direction numbers, so those of the first dimensions are verified.
_CHECKED_WIDTH = 1024
_CHECKSUM = "877a596857091183"


def scrambled(width: int, generator: np.random.Generator) -> tuple[Ints, Ints]:
    """Return scrambled direction numbers, of shape (BITS, width), and a random digital shift.

    Each dimension's numbers are multiplied by a random unit triangular matrix over GF(2).
    """
    (own,) = generator.spawn(1)
    shift = own.integers(2, size=(width, BITS), dtype=np.uint32) @ _POWERS
    bits = own.integers(2, size=(width, BITS, BITS), dtype=np.uint32)
    plain = _plain(width)
    falling = _POWERS[::-1, None]
    columns = np.einsum("drc,r->cd", bits, falling[:, 0]) & (falling - 1) | falling
    directions = np.zeros_like(plain)
    for power, column in zip(falling, columns, strict=True):
        directions ^= (plain & power > 0) * column
    return directions, shift


@cache
def _plain(width: int) -> Ints:
    """Return the unscrambled direction numbers, of shape (BITS, width)."""
    path = files("scipy") / "stats" / "_sobol_direction_numbers.npz"
    with suppress(OSError, LookupError), path.open("rb") as file, np.load(file) as table:
        numbers = _direction_numbers(table["poly"][: max(width, _CHECKED_WIDTH)], table["vinit"])
        checked = numbers[:, :_CHECKED_WIDTH].astype("<u4").tobytes()
        if hashlib.sha256(checked).hexdigest().startswith(_CHECKSUM):
            return np.ascontiguousarray(numbers[:, :width])
    raise PmlmcError(
        "this version of SciPy has other Sobol' points than those that pmlmc's samples are defined "
        "by; install an earlier SciPy, or use `sampling: random`"
    )


def _direction_numbers(polynomials: Ints, first: Ints) -> Ints:
    """Return the direction numbers m_j 2^(BITS-1-j), of shape (BITS, width), from their table.

    Each dimension has a primitive polynomial, as bits, and a row of `first` numbers m_j. For the
    degree s and coefficients a_k, m_j = m_(j-s) XOR the a_k 2^k m_(j-k), for k from 1 to s. The
    first dimension has m_j = 1.
    """
    degrees = np.frexp(polynomials)[1] - 1
    numbers = np.ones((BITS, len(polynomials)), np.uint32)
    for degree in np.unique(degrees[1:]).tolist():
        own = np.flatnonzero(degrees == degree)
        numbers[:degree, own] = first[own, :degree].T
        lags = np.arange(1, degree + 1)[:, None]
        factors = (polynomials[own] >> (degree - lags) & 1) << lags
        for j in range(degree, BITS):
            earlier = numbers[j - degree : j, own][::-1]
            numbers[j, own] = earlier[-1] ^ np.bitwise_xor.reduce(factors * earlier)
    return numbers * _POWERS[::-1, None]
