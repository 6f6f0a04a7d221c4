"""Conditioning on measurements by simple kriging.

A conditioned sample is an unconditioned one plus the kriged misfit at the boreholes. The weights
come from the full covariance, not from the kept modes. So the mean is exactly simple kriging's,
exact measurements are met exactly, and close boreholes cannot make the field ring: their
difference is put down to short scales, which the full covariance has.
"""

from dataclasses import dataclass

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.errors import PmlmcError
from pmlmc.field.covariance import Covariance

_LARGEST_CONDITION = 1e10
_ROWS_AT_ONCE = 4096


@dataclass(frozen=True)
class Kriging:
    covariance: Covariance
    variance: float
    points: Floats
    residuals: Floats  # measured ln k less its mean
    errors: Floats  # standard deviations

    def weights(self, points: Floats) -> Floats:
        """Of each measurement, at each point."""
        inverse = np.linalg.inv(self._system())
        parts = np.array_split(points, len(points) // _ROWS_AT_ONCE + 1)
        return np.vstack([self.covariance(part[:, None] - self.points) @ inverse for part in parts])

    def check(self) -> None:
        system = self._system()
        scale = np.sqrt(np.diag(system))
        if np.linalg.cond(system / np.outer(scale, scale)) > _LARGEST_CONDITION:
            raise PmlmcError(
                "exact measurements lie too close together for so smooth a covariance; "
                "give them an `error`, or set `measurement_error`"
            )

    def _system(self) -> Floats:
        noise = self.errors**2 / max(self.variance, 1e-100)
        return self.covariance(self.points[:, None] - self.points) + np.diag(noise)
