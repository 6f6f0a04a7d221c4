"""The direction numbers and shifts of SciPy's scrambled Sobol' points, to the bit.

SciPy does not expose them, and its `fast_forward` takes a step for each point skipped. Importing
scipy.stats and scrambling there would also take longer than a small run's samples. So Joe and Kuo's
table is read from SciPy's data file. That file is private: if it is gone or has changed, the table
is worked out from the points that SciPy's public interface gives.
"""

import hashlib
from contextlib import suppress
from functools import cache
from importlib.resources import files
from zipfile import BadZipFile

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
    for source in (_table_from_file, _table_from_points):
        with suppress(OSError, EOFError, BadZipFile, LookupError, TypeError, ValueError):
            numbers = _direction_numbers(*source(max(width, _CHECKED_WIDTH)))
            checked = numbers[:, :_CHECKED_WIDTH].astype("<u4").tobytes()
            if hashlib.sha256(checked).hexdigest().startswith(_CHECKSUM):
                return np.ascontiguousarray(numbers[:, :width])
    raise PmlmcError(
        "this version of SciPy has other Sobol' points than those that pmlmc's samples are defined "
        "by; install an earlier SciPy, or use `sampling: random`"
    )


def _table_from_file(width: int) -> tuple[Ints, Ints]:
    """Return each dimension's primitive polynomial, as bits, and its row of initial numbers m_j."""
    path = files("scipy") / "stats" / "_sobol_direction_numbers.npz"
    with path.open("rb") as file, np.load(file) as table:
        return table["poly"][:width], table["vinit"][:width]


def _table_from_points(width: int) -> tuple[Ints, Ints]:
    """Return the table of `_table_from_file`, worked out from SciPy's unscrambled points.

    In Gray code order, point 2^(j+1) - 1 is m_j / 2^(j+1). Skipping to all 30 of these would take
    minutes, so only a few more are read than the polynomials' degree. Each polynomial is then the
    one of least degree whose recurrence (see `_direction_numbers`) they all obey.
    """
    from scipy.stats import qmc  # slow to import

    engine = qmc.Sobol(width, scramble=False, bits=BITS)
    count = width.bit_length() + 6
    engine.random(1)
    m = np.empty((count, width), np.int64)
    for j in range(count):
        m[j] = engine.fast_forward(2**j - 1).random(1)[0] * 2 ** (j + 1)

    polynomials = np.ones(width, np.int64)
    for degree in range(count - 2, 0, -1):
        # Every m_j is odd, so bit k of what the recurrence leaves unexplained is a_k.
        rest = m[degree:] ^ m[:-degree]
        candidates = np.full(width, 1 << degree)
        for lag in range(1, degree + 1):
            coefficient = rest[0] >> lag & 1
            rest ^= coefficient * m[degree - lag : -lag] << lag
            candidates |= coefficient << (degree - lag)
        polynomials = np.where(rest.any(axis=0), polynomials, candidates)
    return polynomials, m.T


def _direction_numbers(polynomials: Ints, first: Ints) -> Ints:
    """Return the direction numbers m_j 2^(BITS-1-j), of shape (BITS, width), from their table.

    For a polynomial of degree s with coefficients a_k, m_j = m_(j-s) XOR the a_k 2^k m_(j-k), for k
    from 1 to s. The first dimension has m_j = 1.
    """
    width = len(polynomials)
    degrees = np.frexp(polynomials)[1] - 1
    numbers = np.ones((BITS, width), np.uint32)
    for degree in np.unique(degrees[1:]).tolist():
        own = np.flatnonzero(degrees == degree)
        numbers[:degree, own] = first[own, :degree].T
        lags = np.arange(1, degree + 1)[:, None]
        factors = (polynomials[own] >> (degree - lags) & 1) << lags
        for j in range(degree, BITS):
            earlier = numbers[j - degree : j, own][::-1]
            numbers[j, own] = earlier[-1] ^ np.bitwise_xor.reduce(factors * earlier)
    return numbers * _POWERS[::-1, None]
