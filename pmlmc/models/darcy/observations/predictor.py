"""The predictions of measured heads and outflows on one level, and their gradients."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pmlmc.arrays import Floats, Ints
from pmlmc.lanes.processor import LANES
from pmlmc.lanes.sparse import SparseMap
from pmlmc.models.darcy import forms
from pmlmc.models.darcy.direct import DirectSolver
from pmlmc.models.darcy.model import Darcy
from pmlmc.models.darcy.observations.tangents import Tangents
from pmlmc.models.darcy.scalars import outflow_weights
from pmlmc.models.darcy.solver import MOST_CANCELLATION
from pmlmc.posterior.predictor import Differentiate, Predictor, as_rows


class DarcyPredictor(Predictor):
    """Predicts the heads at `points` and the outflows through `boundaries`, on one level.

    A prediction is affine in the pressures u, and in the residuals r = load - K(k) u, the water
    that leaves at the fixed unknowns.
    """

    def __init__(
        self,
        model: Darcy,
        points: Sequence[tuple[float, ...]],
        boundaries: Sequence[str],
        level: int,
    ) -> None:
        self._model = model
        system = model.system(level)
        self._system = system
        element = system.element
        self.inputs = model.inputs(level)
        self.cells = len(system.mesh.cells)
        self._sample = model.conductivity_sampler([level])
        self._solver = DirectSolver(system, model.order(level), element.size)

        heads = sparse.lil_array((len(points), len(element.carrier.points)))
        for row, point in enumerate(points):
            nodes, weights = element.carrier.locate(point)
            heads[[row], nodes] = weights
        names = list(system.mesh.boundaries)
        rows = [names.index(system.mesh.boundary_name(name)) for name in boundaries]
        of_residuals, of_pressures, constants = (part[rows] for part in outflow_weights(system))
        self._of_pressures = sparse.vstack(
            [heads.tocsr() @ element.to_carrier, of_pressures], "csr"
        )
        self._of_residuals = sparse.csr_array(np.pad(of_residuals, [(len(points), 0), (0, 0)]))
        self._read_pressures = SparseMap(self._of_pressures, np.pad(constants, (len(points), 0)))
        self._read_residuals = SparseMap(self._of_residuals)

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
        tangents = Tangents(
            self._system, self._solver, self._of_pressures, self._of_residuals, directions
        )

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
        predictions = as_rows(self._read_pressures(pressures) + self._read_residuals(residuals))
        is_accurate = cancellation.reshape(-1, 1) < MOST_CANCELLATION
        return np.where(is_accurate, predictions, np.nan), pressures

    def gradients(self, conductivity: Floats) -> tuple[Floats, Floats]:
        """Return the predictions, and their derivatives by the adjoint method.

        A prediction's adjoint v solves the flow equations with its weights on the pressures as the
        load, and its weights on the residuals as the fixed values. Its derivative by a cell's ln k
        is then -k v . K_cell u.
        """
        system = self._system
        unknowns = system.element.unknowns
        size = system.element.size
        predictions, pressures = self._solve(np.repeat(conductivity[None, :, None], LANES, axis=2))
        adjoints = np.zeros((size, predictions.shape[1]))
        stiffness = conductivity[:, None, None] * system.cell_stiffness()
        adjoints[system.fixed] = self._of_residuals.T.toarray()
        if len(system.free) and np.isfinite(predictions).all():
            matrix = forms.assemble(unknowns, stiffness, size)
            loads = self._of_pressures.T - matrix @ adjoints
            inner = system.condensed(matrix + system.leakage).tocsc()
            factors = splu(
                inner, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
            )
            adjoints += system.spreading @ factors.solve(system.spreading.T @ loads)
        fluxes = np.einsum("cij,cj->ci", stiffness, pressures[0, unknowns, 0] - system.datum)
        return predictions[0], (forms.by_rows(-fluxes, unknowns, size) @ adjoints).T
