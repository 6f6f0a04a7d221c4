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
    from scipy.special import kv

    scaled = np.clip(math.sqrt(2 * smoothness) * distance, 10 ** (-250 / max(smoothness, 1)), 1e4)
    return (
        2 ** (1 - smoothness) / math.gamma(smoothness) * scaled**smoothness * kv(smoothness, scaled)
    )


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
    rotation: float = 0.0  # degrees, anticlockwise from the first axis
    smoothness: float = 0.0

    @property
    def has_closed_form(self) -> bool:
        return self.profile == "exponential" and self.norm == 1 and self.rotation == 0

    def __call__(self, lags: Floats) -> Floats:
        """For lags of shape (..., dimension)."""
        if self.rotation:
            cos, sin = math.cos(math.radians(self.rotation)), math.sin(math.radians(self.rotation))
            lags = lags @ np.array([[cos, -sin], [sin, cos]])
        scaled = abs(lags / self.lengths)
        largest = np.maximum(scaled.max(axis=-1), 1e-300)  # taken out so that no power overflows
        distance = largest * np.linalg.norm(scaled / largest[..., None], self.norm, axis=-1)
        return PROFILES[self.profile](distance, self.smoothness)
