"""One band of the field: a sum of products of one function for each axis, with random coefficients.

Coefficients have the shape (samples, functions on the first axis, ..., functions on the last). So
a band is summed one axis at a time, exactly, at any points. Coordinates run along the covariance's
principal axes.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
from scipy import fft

from pmlmc.arrays import Floats, Ints
from pmlmc.field.bands.spectrum import band_pass, decay_lengths, density, spectral_rule
from pmlmc.field.covariance import Covariance
from pmlmc.field.signatures import ArrayMap

# Node j of a lattice lies at (j + OFFSET) steps. The splines' errors then cancel among the cells of
# a box, where they would otherwise change the variance.
OFFSET = 0.25

MARGIN = 16  # steps of its lattice, beyond which the filter leaves a band uncorrelated
_DECAYS = 7  # decay lengths, likewise
_STRONG_BAND = 0.15  # of the variance; both are for such a band, and scale with it
NEGLIGIBLE = 1e-6  # of the field's variance
_FFT_FROM = 400  # multiply-adds for each point of the transform
_LARGEST_TABLE = 2**21  # entries
_PARTIAL_SUMS = 2**17


class Band(ABC):
    """A band takes `inputs` normals, and has `shape` functions along its axes."""

    inputs: int
    shape: tuple[int, ...]

    @abstractmethod
    def coefficients(self, normals: Floats) -> Floats:
        """Return the coefficients for rows of normals."""

    @abstractmethod
    def times_covariance(self, coefficients: Floats) -> Floats:
        """Return each sample's array multiplied by the coefficients' covariance matrix."""

    @abstractmethod
    def functions(self, axis: int, x: Floats, step: float = 0.0) -> Floats:
        """Return one axis's functions at x, as (points, functions).

        With a `step`, return the weights of the cubic B-splines on that lattice which give them.
        """

    def reading(self, points: Floats) -> tuple[ArrayMap, ArrayMap]:
        """Return the maps c -> B c and w -> C B^T w, for points of shape (points, axes).

        B gives the band's values at the points, and C is the covariance of its coefficients c.
        """
        at_points = PointSum([self.functions(*along) for along in enumerate(points.T)])
        return at_points, lambda weights: self.times_covariance(at_points.spread(weights))

    def covariance_among(self, points: Floats) -> Floats:
        """Return the band's covariance matrix at the points."""
        read, spread = self.reading(points)
        blocks = np.array_split(np.eye(len(points)), len(points) // 32 + 1)
        return np.vstack([read(spread(rows)) for rows in blocks])

    def axis_sum(self, axis: int, nodes: Ints, step: float) -> ArrayMap:
        """Return the function that sums over one axis, into B-spline weights at these nodes.

        It takes an array (before, functions, after), and returns one (before, nodes, after).
        """
        table = self.functions(axis, (nodes + OFFSET) * step, step)
        if axis < len(self.shape) - 1:
            return partial(np.matmul, table)
        return lambda values: (values[..., 0] @ table.T)[..., None]


class Rule(NamedTuple):
    """A quadrature rule over one axis's wavenumbers, symmetric about 0."""

    waves: Floats
    widths: Floats
    period: float = 0.0  # of the sampled field, if the wavenumbers are evenly spaced


def _even_rule(step: float, span: float) -> Rule:
    """Return evenly spaced wavenumbers up to pi / step, whose period is at least `span`."""
    points = fft.next_fast_len(math.ceil(span / step - 1e-6), real=True)
    half = (points - 1) // 2
    width = 2 * np.pi / (points * step)
    return Rule(np.arange(-half, half + 1) * width, np.full(2 * half + 1, width), points * step)


def graded_rule(step: float, span: float, decay: float, crowding: float) -> Rule:
    """Return wavenumbers up to pi / step that crowd towards 0, for a covariance that reaches far.

    It is the trapezoidal rule in u = w span / 2 pi + crowding * asinh(w decay).
    """

    def place(w: Floats) -> Floats:
        return w * span / (2 * np.pi) + crowding * np.arcsinh(w * decay)

    def slope(w: Floats) -> Floats:
        return span / (2 * np.pi) + crowding * decay / np.hypot(1, w * decay)

    trial = np.append(0, np.geomspace(0.01 / max(span, decay), np.pi / step, 200))
    places = np.arange(math.floor(place(trial)[-1]) + 1)
    waves = np.interp(places, place(trial), trial)
    for _ in range(2):  # Newton's method
        waves -= (place(waves) - places) / slope(waves)
    waves = np.concatenate([-waves[:0:-1], waves])
    return Rule(waves, 1 / slope(waves))


def margin_of(covariance: Covariance, spacing: Floats) -> float:
    """Return the lattice steps beyond which the filter leaves a band's covariance negligible.

    That tail falls about as the distance to the power -3.5, so a weak band needs fewer steps.
    """
    waves, variances = spectral_rule(covariance, spacing)
    share = np.sum(variances * band_pass(waves, spacing))
    return MARGIN * max((share / _STRONG_BAND) ** (1 / 3.5), 0.5)


def reach_of(covariance: Covariance, spacing: Floats, margin: float) -> Floats:
    """Return the distance along each axis beyond which a lattice's band is uncorrelated."""
    return margin * np.maximum(spacing, _DECAYS / MARGIN * decay_lengths(covariance, spacing))


def spline_gain(waves: Floats, step: float) -> Floats:
    """Return the factor by which cubic B-splines on a lattice damp each wave."""
    return np.sinc(waves * step / (2 * np.pi)) ** 4


class WaveBand(Band):
    """The octave of waves that a lattice keeps, and the one twice as coarse does not.

    Its functions are cos wx + sin wx, and its coefficients are independent. It is valid within any
    box with these `sides`.
    """

    def __init__(
        self, covariance: Covariance, spacing: Floats, sides: Floats, margin: float
    ) -> None:
        self._reach = reach_of(covariance, spacing, margin)
        self._rules = []
        decays = decay_lengths(covariance, spacing)
        crowding = 2 if covariance.is_smooth else 1.2
        for step, side, reach, decay in zip(spacing, sides, self._reach, decays, strict=True):
            graded = graded_rule(step, side + margin * step, decay, crowding)
            # Even wavenumbers may be a little more, since they allow an FFT.
            most = len(graded.waves)
            if most > _FFT_FROM:
                most *= 2
            is_even = (side + reach) / step <= most
            self._rules.append(_even_rule(step, side + reach) if is_even else graded)
        waves = np.meshgrid(*(rule.waves for rule in self._rules), indexing="ij", sparse=True)
        variances = density(covariance, waves) * band_pass(waves, spacing)
        variances *= reduce(np.multiply.outer, (rule.widths for rule in self._rules))
        is_kept = variances > NEGLIGIBLE / variances.size
        self._variances = variances * is_kept
        self.shape = variances.shape
        self._deviations = np.sqrt(self._variances)
        self.inputs = int(is_kept.sum())
        self._normal_of = np.maximum(np.cumsum(is_kept) - 1, 0)

    def coefficients(self, normals: Floats) -> Floats:
        chosen = normals.take(self._normal_of, axis=1, mode="clip").reshape(-1, *self.shape)
        chosen *= self._deviations
        return chosen

    def times_covariance(self, coefficients: Floats) -> Floats:
        return coefficients * self._variances

    def functions(self, axis: int, x: Floats, step: float = 0.0) -> Floats:
        waves = self._rules[axis].waves
        return np.cos(np.outer(x, waves) - np.pi / 4) * (math.sqrt(2) / spline_gain(waves, step))

    def covariance_among(self, points: Floats) -> Floats:
        lags = abs(points[:, None] - points)
        rows, columns = np.nonzero(np.triu(np.all(lags <= self._reach, axis=-1)))
        matrix = np.zeros((len(points),) * 2)
        at_once = _LARGEST_TABLE // max(self.shape) ** 2 + 256
        for start in range(0, len(rows), at_once):
            i = rows[start : start + at_once]
            j = columns[start : start + at_once]
            tables = [
                np.cos(np.outer(x, r.waves)) for x, r in zip(lags[i, j].T, self._rules, strict=True)
            ]
            matrix[i, j] = matrix[j, i] = PointSum(tables)(self._variances[None])[0]
        return matrix

    def axis_sum(self, axis: int, nodes: Ints, step: float) -> ArrayMap:
        waves, _, period = self._rules[axis]
        points = round(period / step)
        entries = len(waves) * len(nodes)
        half = len(waves) // 2
        if not period or entries < max(min(_FFT_FROM * points, _LARGEST_TABLE), 20 * points):
            return super().axis_sum(axis, nodes, step)
        shift = np.exp(1j * OFFSET * step * waves[half:])
        factors = ((1 - 1j) / 2 * shift / spline_gain(waves[half:], step))[:, None]

        def by_fft(values: Floats) -> Floats:
            spectrum = (values[:, half:] + 1j * values[:, half::-1]) * factors
            return fft.irfft(spectrum, points, axis=1, norm="forward").take(nodes % points, axis=1)

        return by_fft


class PointSum:
    """Sums a band at scattered points, from each axis's functions there, as (points, functions)."""

    def __init__(self, tables: Sequence[Floats]) -> None:
        self._shape = [table.shape[1] for table in tables]
        self._last = tables[-1]
        self._others = np.ones((1, len(self._last)))
        for table in tables[:-1]:
            self._others = (self._others[:, None] * table.T).reshape(-1, len(table))

    def __call__(self, coefficients: Floats) -> Floats:
        """Return the sums, as (samples, points)."""
        sums = []
        for some in self._blocks(coefficients):
            along_last = some.reshape(-1, self._shape[-1]) @ self._last.T
            along_last = along_last.reshape(-1, *self._others.shape)
            sums.append(np.einsum("sfp,fp->sp", along_last, self._others))
        return np.vstack(sums)

    def spread(self, values: Floats) -> Floats:
        """Apply the transposed map to `values`, which are (samples, points)."""
        weighted = (some[:, None] * self._others for some in self._blocks(values))
        parts = [each.reshape(-1, len(self._last)) @ self._last for each in weighted]
        return np.vstack(parts).reshape(len(values), *self._shape)

    def _blocks(self, samples: Floats) -> Iterator[Floats]:
        """Yield the samples a few at a time, so that the partial sums stay in the cache."""
        step = max(_PARTIAL_SUMS // self._others.size, 1)
        return (samples[first : first + step] for first in range(0, len(samples), step))
