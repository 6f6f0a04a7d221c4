"""Stationary covariances of unit variance."""

import math
from dataclasses import dataclass

import numpy as np

from pmlmc.arrays import Floats

_LAYERED = 2.1  # the anisotropy, over that of the cells, from which a field counts as layered


def _exponential(distance: Floats, _: float) -> Floats:
    return np.exp(-distance)


def _gaussian(distance: Floats, _: float) -> Floats:
    return np.exp(-(distance**2))


def _matern(distance: Floats, smoothness: float) -> Floats:
    """Return 2^(1 - nu) / Gamma(nu) s^nu K_nu(s), where s = sqrt(2 nu) distance."""
    scaled = np.clip(math.sqrt(2 * smoothness) * distance, 10 ** (-250 / max(smoothness, 1)), 1e4)
    factor = 2 ** (1 - smoothness) / math.gamma(smoothness)
    return factor * scaled**smoothness * _bessel_k(smoothness, scaled)


def _bessel_k(order: float, x: Floats) -> Floats:
    """Return the modified Bessel function K of the given order at `x`.

    Whole and half-integer orders use the upward recurrence, which is several times faster than
    `kv`.
    """
    from scipy.special import k0, k1, kv

    if order % 0.5:
        return kv(order, x)
    if order % 1:
        below = value = np.sqrt(np.pi / (2 * x)) * np.exp(-x)
    else:
        below = k0(x) if order > 1 else 0 * x
        value = k1(x)
    for reached in np.arange(order % 1 or 1, order):
        above = below + 2 * reached / x * value
        below = value
        value = above
    return value


# Each takes distances in correlation lengths, and Matérn's smoothness.
PROFILES = {
    "exponential": _exponential,
    "gaussian": _gaussian,
    "matern": _matern,
}


@dataclass(frozen=True)
class Covariance:
    """A stationary covariance of unit variance, C(lag) = profile(|r|_p) with p = `norm`.

    The components of r are those of the lag along the principal axes, each divided by its
    correlation length. `smoothness` is Matérn's nu, and 0 for the other profiles.
    """

    profile: str
    lengths: tuple[float, ...]
    norm: float = 2.0
    rotation: float = 0.0  # degrees, from the first axis towards the second
    smoothness: float = 0.0

    @property
    def has_closed_form(self) -> bool:
        """Tell whether the Karhunen-Loève eigenpairs on a box are known in closed form."""
        return self.profile == "exponential" and self.norm == 1 and self.rotation == 0

    @property
    def is_elliptic(self) -> bool:
        """Tell whether the covariance depends only on the Euclidean length of the scaled lag."""
        return self.norm == 2 or len(self.lengths) == 1

    @property
    def nu(self) -> float:
        """Return Matérn's smoothness, which is 1/2 for the exponential and inf for the Gaussian."""
        return math.inf if self.profile == "gaussian" else self.smoothness or 0.5

    @property
    def is_smooth(self) -> bool:
        """Tell whether the field's samples are differentiable."""
        return self.nu > 1

    def layered_axis(self, cell: Floats) -> int | None:
        """Return the axis along which the field changes by far the most in a cell, or None.

        `cell` holds the cell's sides along the principal axes.
        """
        widths = cell / self.lengths
        is_layered = len(cell) > 1 and np.sum(widths * _LAYERED >= widths.max()) == 1
        return int(widths.argmax()) if is_layered else None

    def __call__(self, lags: Floats) -> Floats:
        """Return the covariance at lags of shape (..., dimension)."""
        scaled = abs(self.scaled(lags))
        largest = np.maximum(scaled.max(axis=-1), 1e-300)  # taken out so that no power overflows
        distance = largest * np.linalg.norm(scaled / largest[..., None], self.norm, axis=-1)
        return self.at_distance(distance)

    def at_distance(self, distance: Floats) -> Floats:
        """Return the covariance at distances that are measured in correlation lengths."""
        return PROFILES[self.profile](distance, self.smoothness)

    def between(self, points: Floats, others: Floats) -> Floats:
        """Return the matrix of C(points[i] - others[j])."""
        from scipy.spatial.distance import cdist

        if self.norm not in (1, 2, math.inf):
            return self(points[:, None] - others)
        distance = cdist(self.scaled(points), self.scaled(others), "minkowski", p=self.norm)
        return self.at_distance(distance)

    def principal(self, points: Floats) -> Floats:
        """Return the points' coordinates along the covariance's principal axes."""
        if not self.rotation:
            return points
        return points @ principal_axes(len(self.lengths), math.radians(self.rotation))

    def scaled(self, points: Floats) -> Floats:
        """Return the points' coordinates along the principal axes, in correlation lengths."""
        return self.principal(points) / self.lengths


def principal_axes(dimension: int, radians: float) -> Floats:
    """Return the axes as a matrix's columns, with the first turned towards the second."""
    axes = np.eye(dimension)
    if radians:
        cos = math.cos(radians)
        sin = math.sin(radians)
        axes[:2, :2] = [[cos, -sin], [sin, cos]]
    return axes
