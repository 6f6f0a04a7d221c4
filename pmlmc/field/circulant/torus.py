"""The periodic grid of the circulant embedding, and the short-range covariance's spectrum on it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.field.circulant.split import CovarianceSplit

_WIDTHS = (2.5, 3, 4, 6)  # torus widths to try, in boxes, for norms other than 1 and 2
_NEGATIVE_SHARE = 2e-4
_TRIAL_POINTS = 16


@dataclass(frozen=True)
class Torus:
    """A periodic grid with `points` points on each axis, at (j + 1/2) * spacing.

    The first `inner` of them cover the domain's box, and the rest are a margin against wrap-around.
    """

    spacing: Floats
    inner: Ints
    points: Ints

    @classmethod
    def around(cls, split: CovarianceSplit, spacing: Floats, inner: Ints, width: float) -> "Torus":
        """Return a torus whose margin is the short part's reach, but at most `width` boxes wide."""
        full = inner + split.reach * np.array(split.covariance.lengths) / spacing
        wanted = np.minimum(full, width * inner)
        return cls(spacing, inner, np.array([_fast_length(count) for count in wanted]))

    @property
    def size(self) -> int:
        return math.prod(self.points.tolist())

    @property
    def margins(self) -> Floats:
        """Return the length of the torus beyond the box, along each axis."""
        return (self.points - self.inner) * self.spacing

    def refined(self, times: int) -> "Torus":
        """Return the same torus with its spacing halved this many times."""
        return Torus(self.spacing / 2**times, self.inner << times, self.points << times)

    def spectrum(self, split: CovarianceSplit) -> Floats:
        """Return the variance of each Fourier mode, for wavenumbers 0 to points / 2 on each axis.

        These are the circulant matrix's eigenvalues over its size: the discrete Fourier transform
        of the short part at the grid's lags. They hold all its variance, since shorter waves are
        aliased into them.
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

    def variances(self, split: CovarianceSplit) -> Floats:
        """Return the spectrum with its tiny negative values set to 0, and its total kept."""
        spectrum = self.spectrum(split)
        positive = np.maximum(spectrum, 0)
        return positive * (self.total(spectrum) / self.total(positive))

    def total(self, spectrum: Floats) -> float:
        """Return the sum of a spectrum over the wavenumbers of both signs."""
        for points in self.points:
            spectrum = spectrum[abs(wavenumbers(points))].sum(axis=0)
        return float(spectrum)

    def _taper(self, axis: int, count: int, sharp: bool) -> Floats:
        """Return factors that fade the covariance out over the first `count` lags of an axis.

        They are 1 for lags within the box, and sum to 1 with their mirror image about the torus's
        middle.
        """
        points = self.points[axis]
        inner = self.inner[axis]
        beyond_middle = np.arange(count) - points / 2
        if sharp:
            return (1 - np.sign(beyond_middle)) / 2
        across = np.clip(beyond_middle / (points / 2 - inner), -1, 1)
        return (1 - np.sin(np.pi / 2 * across)) / 2


def wavenumbers(points: int) -> Ints:
    """Return the signed whole wavenumbers of a periodic axis, in the FFT's order."""
    return (np.arange(points) + points // 2) % points - points // 2


def width_needed(split: CovarianceSplit) -> float:
    """Return a torus width, in boxes, that embeds the short part, or inf if none is known.

    A margin as wide as the short part's reach is always enough. For exp(-|r|_1), whose factors are
    convex, so is twice the box. Other norms are tapered, on the first trial width whose spectrum is
    positive.
    """
    if split.covariance.is_elliptic:
        return math.inf
    if split.covariance.norm == 1:
        return 2
    return next((width for width in _WIDTHS if _has_positive_spectrum(split, width)), math.inf)


def _has_positive_spectrum(split: CovarianceSplit, width: float) -> bool:
    """Tell whether a coarse trial torus of this width has a negligible negative spectrum."""
    sides = np.minimum(split.sides, split.reach)
    inner = np.full(len(sides), _TRIAL_POINTS)
    points = np.ceil(inner * np.minimum(width, 1 + split.reach / sides)).astype(int)
    trial = Torus(sides * split.covariance.lengths / inner, inner, points)
    negative = trial.total(np.maximum(-trial.spectrum(replace(split, sides=sides)), 0))
    return negative < _NEGATIVE_SHARE


def _fast_length(least: float) -> int:
    """Return the smallest FFT length from `least` on that has no prime factor above 7."""
    length = math.ceil(least - 1e-9)
    while pow(210, 64, length):
        length += 1
    return length
