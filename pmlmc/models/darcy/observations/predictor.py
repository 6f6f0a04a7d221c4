"""The predictions of measured heads and outflows on one level, and their gradients."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pmlmc.arrays import Floats, Ints, Sparse
from pmlmc.lanes.sparse import SparseMap
from pmlmc.models.darcy import forms
from pmlmc.models.darcy.direct import DirectSolver
from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.models.darcy.model import Darcy
from pmlmc.models.darcy.observations.tangents import Tangents
from pmlmc.models.darcy.scalars import outflow_weights
from pmlmc.models.darcy.solver import MOST_CANCELLATION
from pmlmc.posterior.predictor import Differentiate, Predictor, as_rows


class Readings(NamedTuple):
    """The predictions are `of_pressures` u + `of_residuals` r + `constants`.

    Here r = load - K(k) u is the water that leaves at the fixed unknowns.
    """

    of_pressures: Sparse
    of_residuals: Sparse
    constants: Floats

    @classmethod
    def of(
        cls, system: Discretisation, points: Sequence[tuple[float, ...]], boundaries: Sequence[str]
    ) -> "Readings":
        """Return the readings of the heads at the user's points, and then of these outflows."""
        element = system.element
        names = list(system.mesh.boundaries)
        heads = sparse.lil_array((len(points), len(element.carrier.points)))
        for row, point in enumerate(points):
            nodes, weights = element.carrier.locate(point)
            heads[[row], nodes] = weights
        rows = [names.index(system.mesh.boundary_name(name)) for name in boundaries]
        of_residuals, of_pressures, constants = (part[rows] for part in outflow_weights(system))
        return cls(
            sparse.vstack([heads.tocsr() @ element.to_carrier, of_pressures], format="csr"),
            sparse.csr_array(np.pad(of_residuals, [(len(points), 0), (0, 0)])),
            np.pad(constants, (len(points), 0)),
        )


class DarcyPredictor(Predictor):
    """Predicts the heads at `points` and the outflows through `boundaries`, on one level."""

    def __init__(
        self,
        model: Darcy,
        points: Sequence[tuple[float, ...]],
        boundaries: Sequence[str],
        level: int,
    ) -> None:
        self._model = model
        self._system = model.system(level)
        self.inputs = model.inputs(level)
        self.cells = len(self._system.mesh.cells)
        self._sample = model.conductivity_sampler([level])
        self._readings = readings = Readings.of(self._system, points, boundaries)
        self._solver = DirectSolver(self._system, model.order(level), self._system.element.size)
        self._of_pressures = SparseMap(readings.of_pressures, readings.constants)
        self._of_residuals = SparseMap(readings.of_residuals)

    def conductivities(self, normals: Floats) -> Floats:
        return self._sample(normals)[0]

    def influential_inputs(self, most: int) -> Ints:
        """Return the leading normals, and the boreholes', which are the last of level 1."""
        last = self._model.inputs(1)
        boreholes = min(len(self._model.conductivity.measurements), most // 4, last)
        leading = super().influential_inputs(most - boreholes)
        return np.union1d(leading, np.arange(last - boreholes, last))

    def predict(self, conductivities: Floats) -> Floats:
        return self._solve(conductivities)[0]

    def along(self, directions: Floats) -> Differentiate:
        tangents = Tangents(self._system, self._solver, *self._readings[:2], directions)

        def differentiate(conductivities: Floats) -> tuple[Floats, Floats]:
            values = []
            slopes = []
            for group in conductivities[:, None]:  # the solver holds one group's factor
                predictions, pressures = self._solve(group)
                values.append(predictions)
                slopes.append(tangents(group, pressures))
            return np.concatenate(values), np.concatenate(slopes)

        return differentiate

    @np.errstate(all="ignore")
    def _solve(self, conductivities: Floats) -> tuple[Floats, Floats]:
        """Return the predictions, NaN where the solve is inaccurate, and the pressures."""
        pressures, residuals, cancellation = self._solver(conductivities)
        predictions = as_rows(self._of_pressures(pressures) + self._of_residuals(residuals))
        is_accurate = cancellation.reshape(-1, 1) < MOST_CANCELLATION
        return np.where(is_accurate, predictions, np.nan), pressures

    def gradients(self, conductivity: Floats) -> tuple[Floats, Floats]:
        """Return the predictions, and their derivatives by the adjoint method.

        A prediction's adjoint v solves the flow equations with its weights on the pressures as the
        load, and its weights on the residuals as the fixed values. Its derivative by a cell's ln k
        is then -k v . K_cell u.
        """
        from pmlmc.lanes.processor import LANES

        system = self._system
        readings = self._readings
        unknowns = system.element.unknowns
        size = system.element.size
        free = system.free
        predictions, pressures = self._solve(np.repeat(conductivity[None, :, None], LANES, axis=2))
        adjoints = np.zeros((size, len(readings.constants)))
        stiffness = conductivity[:, None, None] * system.cell_stiffness()
        adjoints[system.fixed] = readings.of_residuals.T.toarray()
        if len(free) and np.isfinite(predictions).all():
            matrix = forms.assemble(unknowns, stiffness, size)
            loads = readings.of_pressures.T - matrix @ adjoints
            options = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
            inner = (matrix + system.leakage)[free][:, free].tocsc()
            adjoints[free] = splu(inner, "MMD_AT_PLUS_A", **options).solve(loads[free])
        fluxes = np.einsum("cij,cj->ci", stiffness, pressures[0, unknowns, 0] - system.datum)
        starts = np.arange(0, unknowns.size + 1, unknowns.shape[1])
        by_cell = sparse.csr_array((-fluxes.ravel(), unknowns.ravel(), starts), (self.cells, size))
        return predictions[0], (by_cell @ adjoints).T
