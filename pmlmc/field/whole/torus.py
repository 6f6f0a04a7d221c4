"""A periodic grid around the box, and the short part's spectrum on it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.field.whole.split import Split

_WIDTHS = (2.5, 3, 4, 6)  # in boxes: those to try for a norm with no better way
_NEGATIVE_SHARE = 2e-4
_TRIAL_POINTS = 16


@dataclass(frozen=True)
class Torus:
    """The box is the first `inner` of the `points` on each axis. They lie at (j + 1/2) spacing."""

    spacing: Floats
    inner: Ints
    points: Ints

    @classmethod
    def around(cls, split: Split, spacing: Floats, inner: Ints, width: float) -> "Torus":
        """With a margin of the short part's reach, or `width` boxes wide if that is less."""
        full = inner + split.reach * np.array(split.covariance.lengths) / spacing
        wanted = np.minimum(full, width * inner)
        return cls(spacing, inner, np.array([_fast_length(count) for count in wanted]))

    @property
    def size(self) -> int:
        return math.prod(self.points.tolist())

    @property
    def margins(self) -> Floats:
        return (self.points - self.inner) * self.spacing

    def refined(self, times: int) -> "Torus":
        return Torus(self.spacing / 2**times, self.inner << times, self.points << times)

    def spectrum(self, split: Split) -> Floats:
        """The variance of each wave, for wavenumbers from 0 to points / 2 on each axis.

        It is the transform of the covariance at the grid's own lags. So it holds all of the
        variance: that of the shorter waves is folded in.
        """
        reaches = split.reach * np.array(split.covariance.lengths)
        counts = np.minimum(reaches / self.spacing + 2, self.points).astype(int)
        lags = [np.arange(count) * step for count, step in zip(counts, self.spacing, strict=True)]
        table = split.short(np.stack(np.meshgrid(*lags, indexing="ij"), axis=-1))
        for axis, points in enumerate(self.points):
            table = np.moveaxis(table, axis, -1)
            if self.margins[axis] < reaches[axis]:
                table = table * self._taper(axis, counts[axis], split.covariance.norm == 1)
            table = 2 * np.fft.rfft(table, points).real - table[..., :1]  # lags of both signs
            table = np.moveaxis(table, -1, axis) / points
        return table

    def variances(self, split: Split) -> Floats:
        """The spectrum, less the trace of negative values that cutting off its table leaves."""
        spectrum = self.spectrum(split)
        positive = np.maximum(spectrum, 0)
        return positive * (self.total(spectrum) / self.total(positive))

    def total(self, spectrum: Floats) -> float:
        """The sum over waves of both signs."""
        for points in self.points:
            spectrum = spectrum[abs(wavenumbers(points))].sum(axis=0)
        return float(spectrum)

    def _taper(self, axis: int, count: int, sharp: bool) -> Floats:
        """1 for lags within the box, and with its mirror image it sums to 1."""
        points, inner = self.points[axis], self.inner[axis]
        beyond_middle = np.arange(count) - points / 2
        if sharp:
            return (1 - np.sign(beyond_middle)) / 2
        across = np.clip(beyond_middle / (points / 2 - inner), -1, 1)
        return (1 - np.sin(np.pi / 2 * across)) / 2


def wavenumbers(points: int) -> Ints:
    """In waves for each period, in the FFT's order."""
    return (np.arange(points) + points // 2) % points - points // 2


def width_needed(split: Split) -> float:
    """In boxes, for the short part to be itself at every lag within the box.

    A margin of its reach always does. Twice the box does for exp(-|r|_1), whose factors are
    convex. Other norms are tapered, on the first width that is found to do.
    """
    if split.covariance.is_elliptic:
        return math.inf
    if split.covariance.norm == 1:
        return 2
    return next((width for width in _WIDTHS if _will_do(split, width)), math.inf)


def _will_do(split: Split, width: float) -> bool:
    """Whether the spectrum of a small trial grid is as good as positive."""
    sides = np.minimum(split.sides, split.reach)
    inner = np.full(len(sides), _TRIAL_POINTS)
    points = np.ceil(inner * np.minimum(width, 1 + split.reach / sides)).astype(int)
    trial = Torus(sides * split.covariance.lengths / inner, inner, points)
    negative = trial.total(np.maximum(-trial.spectrum(replace(split, sides=sides)), 0))
    return negative < _NEGATIVE_SHARE


def _fast_length(least: float) -> int:
    """The next with no prime factor above 7."""
    length = math.ceil(least - 1e-9)
    while pow(210, 64, length):
        length += 1
    return length
