"""A covariance as the sum of a long part, which is smooth, and a short part.

Every elliptic covariance here is a mixture of Gaussian ones. For Matérn's, with G a gamma variable
of shape nu, C(r) = E[exp(-nu r^2 / 2G)], and the exponential has nu = 1/2. The long part is the
mixture's widest terms, so both parts are covariances. Distances are in correlation lengths.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.field.covariance import Covariance

_ERROR = 1e-5  # in the covariance
_STEP = 0.15  # of the trapezoidal rule in ln G
_MOST_MODES = (32, 200, 1200)  # by dimension
_BALL_IN_A_CUBE = (1, math.pi / 4, math.pi / 6)
_SPARE_MODES = 2.5  # on each axis


@dataclass(frozen=True)
class CovarianceSplit:
    """A covariance, split into a smooth long-range part and a short-range rest.

    The long part is the sum of weight * exp(-(r / scale)^2) over the first `cut` terms of the
    mixture.
    """

    covariance: Covariance
    sides: Floats  # of the box
    weights: Floats
    scales: Floats  # falling
    cut: int = 0

    @classmethod
    def of(cls, covariance: Covariance, box: Floats) -> "CovarianceSplit":
        """Return the split with the largest long part that a modest number of modes can hold."""
        sides = box / covariance.lengths
        split = cls(covariance, sides, *_mixture(covariance, min(sides.max() / 200, 0.01)))
        while split.cut < len(split.scales):
            wider = replace(split, cut=split.cut + 1)
            if wider.modes > _MOST_MODES[len(sides) - 1]:
                break
            split = wider
        return split

    def within(self, margin: float) -> "CovarianceSplit":
        """Return the split with the smallest long part whose short part decays within `margin`."""
        split = self
        while split.cut:
            narrower = replace(split, cut=split.cut - 1)
            if narrower.reach > margin:
                break
            split = narrower
        return split

    @property
    def long_variance(self) -> float:
        return float(self.weights[: self.cut].sum())

    @property
    def has_short_part(self) -> bool:
        return 1 - self.long_variance > 1e-3 * self._error

    @cached_property
    def reach(self) -> float:
        """Return the distance beyond which the short part is negligible, in correlation lengths."""
        if not self.covariance.is_elliptic:
            return -math.log(_ERROR)  # only the exponential has other norms
        return _decay_distance(self.weights[self.cut :], self.scales[self.cut :], self._error)

    @cached_property
    def functions(self) -> Floats:
        """Return the number of basis functions that the long part needs along each axis.

        It follows from the wavenumber at which the Gaussians' spectra, also Gaussians, become
        negligible.
        """
        wavenumber = _decay_distance(
            self.weights[: self.cut], 2 / self.scales[: self.cut], self._error
        )
        return _SPARE_MODES + wavenumber * self.sides / math.pi

    @property
    def modes(self) -> int:
        """Return the number of Karhunen-Loève modes that the long part needs."""
        if not self.cut:
            return 0
        if self.long_variance < self._error:
            return 1
        return math.ceil(_BALL_IN_A_CUBE[len(self.sides) - 1] * self.functions.prod())

    def long(self, lags: Floats) -> Floats:
        """Return the long-range part of the covariance, at lags of shape (..., dimension)."""
        squares = np.sum(self.covariance.scaled(lags) ** 2, axis=-1)
        values = np.zeros_like(squares)
        for weight, scale in zip(self.weights[: self.cut], self.scales, strict=False):
            values += weight * np.exp(squares * (-1 / scale**2))
        return values

    def short(self, lags: Floats) -> Floats:
        """Return the short-range part of the covariance, at lags of shape (..., dimension)."""
        return self.covariance(lags) - self.long(lags)

    @cached_property
    def _error(self) -> float:
        """Return the error allowed in the covariance: less where it hardly falls across the box."""
        drop = 1 - float(self.covariance.at_distance(np.array([math.hypot(*self.sides)]))[0])
        return _ERROR * min(max(3 * drop, 1e-6), 1)


def _mixture(covariance: Covariance, narrowest: float) -> tuple[Floats, Floats]:
    """Return the weights and scales of Gaussians that sum to the covariance, widest first.

    They stop at about the scale `narrowest`. A covariance that is not elliptic has none.
    """
    if not covariance.is_elliptic:
        return np.zeros(0), np.zeros(0)
    if covariance.profile == "gaussian":
        return np.ones(1), np.ones(1)
    shape = covariance.nu
    largest = shape + 8 * math.sqrt(shape) + 25
    logs = np.arange(math.log(largest), math.log(shape * narrowest**2 / 2), -_STEP)
    weights = _STEP * np.exp(shape * logs - np.exp(logs) - math.lgamma(shape))
    return weights, np.sqrt(2 * np.exp(logs) / shape)


def _decay_distance(weights: Floats, scales: Floats, error: float) -> float:
    """Return the x at which the sum of weight * exp(-(x / scale)^2) falls below `error`."""
    if weights.sum() <= error:
        return 0.0
    low = 0.0
    high = scales.max() * math.sqrt(-math.log(error))
    while high - low > 1e-3 * high:
        middle = (low + high) / 2
        if weights @ np.exp(-((middle / scales) ** 2)) > error:
            low = middle
        else:
            high = middle
    return float(high)
