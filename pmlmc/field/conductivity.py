"""Samples of k = exp(mean + field) at given points, from standard normal numbers."""

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.field.evaluation import DenseSum, GridSum, grid_is_better
from pmlmc.field.expansion import Expansion
from pmlmc.field.kriging import Kriging
from pmlmc.lanes.exponential import exponentiate


class Conductivity:
    """One random field, seen on several sets of points at once.

    A sample takes one normal number for each mode, and then one for each measurement with an error.
    """

    def __init__(
        self,
        expansion: Expansion,
        variance: float,
        kriging: Kriging | None,
        point_sets: list[Floats],
        means: list[Floats],
    ) -> None:
        self._modes, deviation = len(expansion.eigenvalues), np.sqrt(variance)
        self.normals = self._modes + (int(np.sum(kriging.errors > 0)) if kriging else 0)
        self._grid: GridSum | None = None
        self._dense: list[DenseSum] = []
        self._corrections: list[DenseSum] = []
        if grid_is_better(expansion, sum(map(len, point_sets))):
            self._grid = GridSum(expansion, deviation, point_sets)
        else:
            self._dense = [DenseSum(deviation * expansion.scaled_modes(p)) for p in point_sets]
        if kriging:
            noise = np.diag(kriging.errors)[:, kriging.errors > 0]
            self._measured = np.hstack([deviation * expansion.scaled_modes(kriging.points), noise])
            self._residuals = kriging.residuals
            self._corrections = [DenseSum(kriging.weights(points)) for points in point_sets]
        self._means = means

    def __call__(self, normals: Floats) -> list[Floats]:
        """A batch for each set of points, which the next call overwrites."""
        coefficients = normals[:, : self._modes]
        fields = self._grid(coefficients) if self._grid else [f(coefficients) for f in self._dense]
        if self._corrections:
            misfits = self._residuals - normals @ self._measured.T
            for field, correction in zip(fields, self._corrections, strict=True):
                field += correction(misfits)
        for field, mean in zip(fields, self._means, strict=True):
            exponentiate(field, mean)  # the solver reports an overflow, with the sample's number
        return fields
