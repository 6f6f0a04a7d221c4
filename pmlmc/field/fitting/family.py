"""The fields to choose from, each as a vector of parameters."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.field.covariance import PROFILES

# The mean, the logarithm of the variance, the error's variance, then the logarithm of each length,
# and last the rotation in radians, if there is one.
MEAN, VARIANCE, NOISE, LENGTHS = 0, 1, 2, 3

_KNOTS = np.linspace(-25, 8, 3301)  # of ln distance


@dataclass(frozen=True)
class Family:
    profile: str
    smoothness: float
    dimension: int
    anisotropic: bool

    @property
    def lengths(self) -> slice:
        return slice(LENGTHS, LENGTHS + (self.dimension if self.anisotropic else 1))

    @property
    def rotates(self) -> bool:
        return self.anisotropic and self.dimension > 1

    @property
    def size(self) -> int:
        return self.lengths.stop + self.rotates

    def scaled(self, parameters: Floats, points: Floats) -> Floats:
        """Along the principal axes, in correlation lengths. They turn in the first two axes."""
        turn = np.eye(self.dimension)
        if self.rotates:
            cos, sin = math.cos(parameters[-1]), math.sin(parameters[-1])
            turn[:2, :2] = [[cos, -sin], [sin, cos]]
        return points @ (turn / np.exp(parameters[self.lengths]))

    def correlation(self, distances: Floats) -> Floats:
        if not self.smoothness:
            return PROFILES[self.profile](np.minimum(distances, self._farthest), 0)
        # Bessel functions are slow, so they come from a cubic spline, good to about 1e-10.
        place = np.log(distances.clip(*np.exp(_KNOTS[[0, -2]])))
        knot = ((place - _KNOTS[0]) / (_KNOTS[1] - _KNOTS[0])).astype(np.intp)
        place -= _KNOTS[knot]
        values = self._spline[0][knot]
        for coefficients in self._spline[1:]:
            values *= place
            values += coefficients[knot]
        return values

    @cached_property
    def _farthest(self) -> float:
        """Beyond it the correlation is negligible, and would lead to slow subnormal numbers."""
        distances = np.exp(_KNOTS)
        return distances[PROFILES[self.profile](distances, self.smoothness) > 1e-30][-1]

    @cached_property
    def _spline(self) -> Floats:
        from scipy.interpolate import CubicSpline

        distances = np.minimum(np.exp(_KNOTS), self._farthest)
        return CubicSpline(_KNOTS, PROFILES[self.profile](distances, self.smoothness)).c
