"""The stand-in's predictions of measured heads and flows, and their derivatives."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pmlmc.arrays import Floats, Sparse
from pmlmc.lanes.layout import aligned_zeros
from pmlmc.models.modflow.conductivity import ConductivitySampler
from pmlmc.models.modflow.model import Modflow
from pmlmc.models.modflow.readings import Reading, Recorder
from pmlmc.models.modflow.stand_in import equations
from pmlmc.models.modflow.stand_in.network import Forcing
from pmlmc.models.modflow.stand_in.solver import StandIn
from pmlmc.posterior.predictor import Differentiate, Predictor, as_rows

_STEP = 1e-5  # of the difference quotients, in a normal


class StandInPredictor(Predictor):
    """This predicts readings of a steady model, at the one step at which they are asked."""

    def __init__(self, model: Modflow, readings: Sequence[Reading]) -> None:
        self.inputs = model.inputs(1)
        self.cells = model.facts.cells
        self._sampler = ConductivitySampler(model.prepared)
        self._stand_in = StandIn(model.prepared)
        self._readings = readings
        self._record = Recorder(model.prepared, readings)
        self._entries = self._record.entries_of(readings)

    def conductivities(self, normals: Floats) -> Floats:
        return self._sampler(normals)

    def predict(self, conductivities: Floats) -> Floats:
        return as_rows(self._record(self._stand_in(conductivities))[:, self._entries])

    def along(self, directions: Floats) -> Differentiate:
        """Differentiate by differences: the weights need the slopes of the stand-in as solved."""
        factors = np.exp(_STEP * directions.T)[:, :, None]

        def differentiate(conductivities: Floats) -> tuple[Floats, Floats]:
            values = self.predict(conductivities)
            moved = np.stack([self.predict(conductivities * each) for each in factors], axis=2)
            return values, (moved - values[..., None]) / _STEP

        return differentiate

    def gradients(self, conductivity: Floats) -> tuple[Floats, Floats]:
        """Return the predictions, and the slopes of the converged equations by their adjoint."""
        batch = aligned_zeros(1, self.cells)
        batch[:] = conductivity[:, None]
        snapshots = self._stand_in(batch)
        forcing = self._stand_in.steps[-1].forcing
        by_head, by_field, leaking = self._slopes(forcing, batch[0], snapshots[-1].heads[0])

        # Each prediction is direct . heads, less the loss through the links of its fixed cells.
        direct, fixed = np.zeros((2, len(self._readings), self.cells))
        for row, reading in enumerate(self._readings):
            chosen = self._record.chosen[reading]
            if reading.kind != "outflow":
                direct[row, chosen] = 1
                continue
            own = leaking * np.isin(forcing.leak_accounts, chosen)
            direct[row] = np.bincount(forcing.leak_cells, own, self.cells)
            fixed[row, forcing.fixed_cells[np.isin(forcing.fixed_accounts, chosen)]] = 1
        free = np.flatnonzero(forcing.is_free)
        leaks = np.bincount(forcing.leak_cells, leaking, self.cells) + 1e-11 * by_head.diagonal()
        system = (by_head + sparse.diags_array(leaks + 1e-100))[free][:, free]
        adjoint = splu(system.T.tocsc()).solve((direct - fixed @ by_head)[:, free].T).T
        predictions = self._record(snapshots)[0, self._entries, 0]
        return predictions, -(fixed @ by_field) - adjoint @ by_field[free]

    def _slopes(self, forcing: Forcing, k: Floats, heads: Floats) -> tuple[Sparse, Sparse, Floats]:
        """Return the derivatives of each cell's loss through its links, by the heads and by ln K.

        Each leak's slope comes third. `k` and `heads` are groups whose lanes are all alike.
        """
        system = self._stand_in.system
        count = len(system.link_at)
        of_links = aligned_zeros(4, count)
        of_leaks = aligned_zeros(len(forcing.leak_cells))
        heads = np.where(forcing.is_wet[:, None], heads, forcing.heads[:, None])
        equations.differentiate(system, forcing, k, heads, of_links, of_leaks)
        places = np.tile(np.arange(count), 2), np.r_[system.network.first, system.network.second]
        signs, by_head, by_field = (
            sparse.csr_array((values, places), (count, self.cells))
            for values in (np.repeat([1.0, -1.0], count), *of_links[..., 0].reshape(2, -1))
        )
        return signs.T @ by_head, signs.T @ by_field, of_leaks[:, 0]
