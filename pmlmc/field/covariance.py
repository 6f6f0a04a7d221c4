"""Stationary covariances of unit variance."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pmlmc.arrays import Floats


def _exponential(distance: Floats, _: float) -> Floats:
    return np.exp(-distance)


def _gaussian(distance: Floats, _: float) -> Floats:
    return np.exp(-(distance**2))


def _matern(distance: Floats, smoothness: float) -> Floats:
    scaled = np.clip(math.sqrt(2 * smoothness) * distance, 10 ** (-250 / max(smoothness, 1)), 1e4)
    factor = 2 ** (1 - smoothness) / math.gamma(smoothness)
    return factor * scaled**smoothness * _bessel_k(smoothness, scaled)


def _bessel_k(order: float, x: Floats) -> Floats:
    """The usual orders, whole or half, go up a recurrence, which is several times faster."""
    from scipy.special import k0, k1, kv

    if order % 0.5:
        return kv(order, x)
    if order % 1:
        below = value = np.sqrt(np.pi / (2 * x)) * np.exp(-x)
    else:
        below, value = k0(x) if order > 1 else 0 * x, k1(x)
    for reached in np.arange(order % 1 or 1, order):
        below, value = value, below + 2 * reached / x * value
    return value


PROFILES: dict[str, Callable[[Floats, float], Floats]] = {
    "exponential": _exponential,
    "gaussian": _gaussian,
    "matern": _matern,
}


@dataclass(frozen=True)
class Covariance:
    """profile(|r|_p), where r is the lag along the principal axes, over their lengths."""

    profile: str
    lengths: tuple[float, ...]
    norm: float = 2.0
    rotation: float = 0.0  # degrees, from the first axis towards the second
    smoothness: float = 0.0

    @property
    def has_closed_form(self) -> bool:
        return self.profile == "exponential" and self.norm == 1 and self.rotation == 0

    @property
    def is_elliptic(self) -> bool:
        """Whether it depends on the Euclidean length of the scaled lag alone."""
        return self.norm == 2 or len(self.lengths) == 1

    @property
    def is_smooth(self) -> bool:
        """Whether the field's samples have a gradient."""
        return self.profile == "gaussian" or self.smoothness > 1

    def __call__(self, lags: Floats) -> Floats:
        """For lags of shape (..., dimension)."""
        scaled = abs(self.scaled(lags))
        largest = np.maximum(scaled.max(axis=-1), 1e-300)  # taken out so that no power overflows
        distance = largest * np.linalg.norm(scaled / largest[..., None], self.norm, axis=-1)
        return self.at_distance(distance)

    def at_distance(self, distance: Floats) -> Floats:
        return PROFILES[self.profile](distance, self.smoothness)

    def between(self, points: Floats, others: Floats) -> Floats:
        """The matrix of C(points[i] - others[j])."""
        from scipy.spatial.distance import cdist

        if self.norm not in (1, 2, math.inf):
            return self(points[:, None] - others)
        distance = cdist(self.scaled(points), self.scaled(others), "minkowski", p=self.norm)
        return self.at_distance(distance)

    def principal(self, points: Floats) -> Floats:
        """Coordinates along the principal axes."""
        if not self.rotation:
            return points
        cos, sin = math.cos(math.radians(self.rotation)), math.sin(math.radians(self.rotation))
        turn = np.eye(len(self.lengths))
        turn[:2, :2] = [[cos, -sin], [sin, cos]]
        return points @ turn

    def scaled(self, points: Floats) -> Floats:
        """Principal coordinates, in correlation lengths."""
        return self.principal(points) / self.lengths
