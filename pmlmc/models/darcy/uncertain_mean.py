"""An uncertain mean of ln k: a random shift of the whole domain, or one for each zone."""

from functools import cached_property

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.field.signatures import Sampler
from pmlmc.models.darcy.random_conductivity import RandomConductivity, cells_at

_CELL_SECONDS = 1.5e-9


class UncertainMean:
    """Adds sum_j eta_j s_j(x) to the mean of ln k, where s_j is shift j's standard deviation at x.

    The eta_j are standard normal before the boreholes, and take a sample's first normals. With H
    for the s_j at the boreholes, K for their covariance and d for their residuals, eta then has the
    precision I + H^T K^-1 H and the mean (that precision)^-1 H^T K^-1 d. The conditioned field
    changes by s_j less the kriging of column j of H. Together that is kriging with the covariance
    plus sum_j s_j(x) s_j(y).
    """

    def __init__(self, conductivity: RandomConductivity, error: float | dict[str, float]) -> None:
        self._conductivity = conductivity
        self._shifts: list[float | dict[str, float]]
        if isinstance(error, dict):
            self._shifts = [{zone: own} for zone, own in sorted(error.items()) if own]
        else:
            self._shifts = [error] if error else []
        self.inputs = len(self._shifts)

    def _deviations(self, level: int) -> Floats:
        """Return each shift's standard deviation on a level's cells, as (cells, shifts)."""
        mesh = self._conductivity.preprocessor.mesh(level)
        return np.column_stack([mesh.cell_values(shift, 0.0) for shift in self._shifts])

    def seconds(self, levels: list[int]) -> float:
        """Return the modelled time to shift one sample on these levels."""
        cells = sum(map(self._conductivity.domain.cells_on, levels))
        return _CELL_SECONDS * cells if self.inputs else 0.0

    def applied_to(self, sample: Sampler, levels: list[int]) -> Sampler:
        """Return a sampler that takes the shifts' normals first, and gives `sample` the others."""
        if not self.inputs:
            return sample
        from pmlmc.field.karhunen_loeve.evaluation import DenseSum  # planning does without Numba
        from pmlmc.lanes.exponential import exponentiate

        mean, root = self._given_boreholes
        shifts = [(DenseSum(each @ root), each @ mean) for each in map(self._patterns, levels)]

        @np.errstate(all="ignore")
        def shifted(normals: Floats) -> list[Floats]:
            fields = sample(np.ascontiguousarray(normals[:, self.inputs :]))
            for field, (spread, offsets) in zip(fields, shifts, strict=True):
                factors = spread(normals[:, : self.inputs])
                exponentiate(factors, offsets)
                field *= factors
            return fields

        return shifted

    @cached_property
    def _at_boreholes(self) -> Floats:
        """Return H^T, with shape (shifts, boreholes)."""
        kriging = self._conductivity.kriging
        mesh = self._conductivity.preprocessor.mesh(1)
        assert kriging
        return self._deviations(1)[cells_at(kriging.points, mesh)].T.copy()

    @cached_property
    def _given_boreholes(self) -> tuple[Floats, Floats]:
        """Return the mean of eta given the boreholes, and the symmetric root of its covariance."""
        kriging = self._conductivity.kriging
        if not kriging:
            return np.zeros(self.inputs), np.eye(self.inputs)
        solved = kriging.solve(self._at_boreholes.copy()) / max(kriging.variance, 1e-100)
        gains, axes = np.linalg.eigh(solved @ self._at_boreholes.T)
        variances = 1 / (1 + np.maximum(gains, 0))
        mean = axes * variances @ axes.T @ (solved @ kriging.residuals)
        return mean, axes * np.sqrt(variances) @ axes.T

    def _patterns(self, level: int) -> Floats:
        """Return the change of the conditioned ln k for a unit of each eta, as (cells, shifts)."""
        from pmlmc.field.boreholes.conditioning import kriged_at
        from pmlmc.lanes.processor import LANES

        patterns = self._deviations(level)
        kriging = self._conductivity.kriging
        if kriging:
            krige = kriged_at(kriging, self._conductivity.preprocessor.mesh(level).centroids)
            kriged = krige(np.pad(self._at_boreholes, [(0, -self.inputs % LANES), (0, 0)]))
            patterns -= np.hstack(tuple(kriged))[:, : self.inputs]
        return patterns
