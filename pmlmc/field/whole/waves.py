"""The short part on one level's grid: the sum over k of a(k) xi(k) (cos k.x + sin k.x), by FFT."""

import math
from functools import reduce

import numpy as np
from scipy import fft

from pmlmc.arrays import Floats, Ints
from pmlmc.field.whole.embedding import Embedding
from pmlmc.field.whole.torus import Torus, wavenumbers
from pmlmc.lanes.layout import Buffer, as_batch
from pmlmc.lanes.processor import LANES

_SORTED = 4096  # of each level's waves; the rest are read faster in the grid's order
_AT_ONCE = 2**15  # coefficients, so that a transform stays in the cache


class WaveSum:
    def __init__(self, embedding: Embedding, level: int, deviation: float) -> None:
        self._torus = torus = embedding.torus(level)
        *others, last = map(wavenumbers, torus.points)
        half = [*others, last[: len(last) // 2 + 1]]  # a real sum needs only these
        inputs = wave_inputs(embedding, level)
        own, opposite = inputs[np.ix_(*half)], inputs[np.ix_(*(-k for k in half))]
        self._pairs = np.stack([own, opposite], axis=-1).ravel()
        variances = torus.variances(embedding.split)[np.ix_(*map(abs, half))]
        shifts = reduce(np.multiply.outer, map(_half_step, half, torus.points))
        self._factors = deviation * np.sqrt(variances) * shifts * (1 - 1j) / 2
        self._work = np.zeros((max(_AT_ONCE // own.size, 1), self._pairs.size))
        self._rows = Buffer(math.prod(torus.inner))

    def __call__(self, normals: Floats) -> Floats:
        """A view as a batch, which the next call overwrites."""
        rows = self._rows(len(normals) // LANES).reshape(len(normals), *self._torus.inner)
        for start in range(0, len(normals), len(self._work)):
            some = normals[start : start + len(self._work)]
            pairs = np.take(some, self._pairs, axis=1, out=self._work[: len(some)], mode="clip")
            coefficients = pairs.view(complex).reshape(len(some), *self._factors.shape)
            coefficients *= self._factors
            rows[start : start + len(some)] = _sum_in_box(coefficients, self._torus)
        return as_batch(rows.reshape(len(normals), -1))


def wave_inputs(embedding: Embedding, level: int) -> Ints:
    """The number of each wave's normal, in the FFT's order. It is the same on every level.

    Waves are numbered by the first level that has them, and then by rising wavenumber.
    """
    torus = embedding.torus(level)
    along = list(map(wavenumbers, torus.points))
    periods = torus.points * torus.spacing / embedding.covariance.lengths
    squares = reduce(np.add.outer, map(np.square, map(np.divide, along, periods))).ravel()
    inputs, taken = np.empty(torus.size, np.intp), np.zeros(torus.size, bool)
    for first in range(1, level + 1):
        ranges = map(wavenumbers, embedding.torus(first).points)
        present = reduce(np.logical_and.outer, map(np.isin, along, ranges)).ravel()
        added, taken = np.flatnonzero(present & ~taken), present
        keys = squares[added]
        if len(keys) > _SORTED:
            keys = np.minimum(keys, np.partition(keys, _SORTED)[_SORTED])
        numbers = embedding.first_wave_input(first) + np.arange(len(added))
        inputs[added[np.argsort(keys, kind="stable")]] = numbers
    return inputs.reshape(torus.points)


def _half_step(numbers: Ints, points: int) -> Floats:
    """The phases that move the sum to the middles of the grid's cells, so that levels line up.

    The shortest wave is its own opposite, and must stay real.
    """
    return np.where(2 * abs(numbers) == points, 1, np.exp(1j * np.pi * numbers / points))


def _sum_in_box(coefficients: Floats, torus: Torus) -> Floats:
    """The inverse transform, with each axis cut down to the box as soon as it is done."""
    *others, last = torus.inner
    for axis, inner in enumerate(others, 1):
        summed = fft.ifft(coefficients, axis=axis, norm="forward", overwrite_x=True)
        coefficients = summed[(slice(None),) * axis + (slice(inner),)]
    return fft.irfft(coefficients, torus.points[-1], norm="forward")[..., :last]
