"""This module draws each sample's standard normal numbers, at random or from Sobol' points."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from pmlmc.arrays import Floats, Ints
from pmlmc.sampling import sobol
from pmlmc.sampling.series import REPLICATES, SCOUTS, Series

_STREAMS = ("random", "reference", "sobol", SCOUTS)
_SOBOL_POINTS = 32  # a block has this many points of each scrambling


class Normals:
    """This gives the pseudo-random normals of any sample of a series, whatever was drawn before.

    The first `width` numbers are drawn for a block of samples at a time, since starting a generator
    is slow. Any further ones come from a generator of the sample's own.
    """

    block_size = 64
    _block_type: type = float

    def __init__(self, seed: int, series: Series, width: int) -> None:
        self._seed = seed
        self._width = width
        self._block: np.ndarray = np.ones((self.block_size, width), self._block_type)
        self._block_index = -1
        self._key = _STREAMS.index(series.stream), series.level

    def fill(self, rows: Floats, start: int) -> None:
        """Fill `rows` with the normals of consecutive samples from `start`, a row for each."""
        if rows.shape[1] > self._width:
            for sample, row in enumerate(rows, start):
                own = _generator(self._seed, *self._key, sample, 1)
                own.standard_normal(out=row[self._width :])
        while len(rows):
            block, skipped = divmod(start, self.block_size)
            if block != self._block_index:
                self._draw_block(block)
                self._block_index = block
            count = min(self.block_size - skipped, len(rows))
            self._copy_from_block(slice(skipped, skipped + count), rows[:count, : self._width])
            rows = rows[count:]
            start += count

    def _draw_block(self, block: int) -> None:
        """Generate the block of samples with this index, in place of the one held."""
        _generator(self._seed, *self._key, block).standard_normal(out=self._block)

    def _copy_from_block(self, samples: slice, rows: Floats) -> None:
        """Write the normals of a slice of the held block's samples into `rows`."""
        rows[:] = self._block[samples]


class SobolNormals(Normals):
    """These normals come from scrambled Sobol' points, by the inverse normal distribution.

    Sample n is point n // REPLICATES of scrambling n % REPLICATES. Point i is the shift, XOR the
    direction numbers of the bits of i's Gray code. That is linear in i, so any block is the first
    block XOR one row, and is reached at once.
    """

    block_size = _SOBOL_POINTS * REPLICATES
    _block_type = np.uint32

    def __init__(self, seed: int, series: Series, width: int) -> None:
        super().__init__(seed, series, width)
        self._directions, shifts = _scramblings(seed, self._key, width)
        self._first = np.array([self._offset(point) ^ shifts for point in range(_SOBOL_POINTS)])

    def _offset(self, point: int) -> Ints:
        """Return a point's unshifted integer coordinates, as an array (scramblings, width)."""
        gray = point ^ point >> 1
        bits = [bit for bit in range(gray.bit_length()) if gray >> bit & 1]
        return np.bitwise_xor.reduce(self._directions[bits], axis=0)

    def _draw_block(self, block: int) -> None:
        points = self._block.reshape(self._first.shape)
        np.bitwise_xor(self._first, self._offset(block * _SOBOL_POINTS), out=points)

    def _copy_from_block(self, samples: slice, rows: Floats) -> None:
        np.add(self._block[samples], 0.5, out=rows)  # a cell's middle, since its corner may be 0
        ndtri(np.multiply(rows, 0.5**sobol.BITS, out=rows), out=rows)


def normals_of(seed: int, series: Series, width: int) -> Normals:
    """Return a series' normals. At most `width` of each sample's come from Sobol' points."""
    return (SobolNormals if series.stream == "sobol" else Normals)(seed, series, width)


def _generator(seed: int, *key: int) -> np.random.Generator:
    """Return a random generator that depends on the seed and the key alone."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


@lru_cache(maxsize=8)
def _scramblings(seed: int, key: tuple[int, int], width: int) -> tuple[Ints, Ints]:
    """Return the direction numbers (bits, scramblings, width) and shifts (scramblings, width).

    Threads share them, so they must only be read.
    """
    each = [sobol.scrambled(width, _generator(seed, *key, index)) for index in range(REPLICATES)]
    directions, shifts = zip(*each, strict=True)
    return np.stack(directions, axis=1), np.stack(shifts)
