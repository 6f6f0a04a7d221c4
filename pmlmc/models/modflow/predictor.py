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
from pmlmc.models.modflow.stand_in.network import BOTH_CELLS, UPSTREAM, Forcing, Network
from pmlmc.models.modflow.stand_in.solver import StandIn
from pmlmc.posterior.predictor import Differentiate, Predictor, as_rows

_STEP = 1e-5  # of the difference quotients, in a normal, a head or ln K


class StandInPredictor(Predictor):
    """This predicts readings of a steady model, at the one step at which they are asked."""

    def __init__(self, model: Modflow, readings: Sequence[Reading]) -> None:
        self.inputs = model.inputs(1)
        self.cells = model.facts.cells
        self._prepared = model.prepared
        self._readings = readings
        self._sampler = ConductivitySampler(model.study, model.prepared)
        self._stand_in = StandIn(model.study, model.prepared)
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
        forcing = self._prepared.forcings[-1]
        heads = np.where(forcing.is_wet, snapshots[-1].heads[0, :, 0], forcing.heads)
        by_head, by_field = _loss_slopes(self._prepared.network, forcing, heads, conductivity)
        within = (forcing.lows < heads[forcing.leak_cells]) & (
            heads[forcing.leak_cells] < forcing.highs
        )
        leaking = forcing.conductances * within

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


def _loss_slopes(
    network: Network, forcing: Forcing, heads: Floats, conductivity: Floats
) -> tuple[Sparse, Sparse]:
    """Return the derivatives of each cell's loss through its links, by the heads and by ln K."""
    ends = np.array([network.first, network.second])

    def flows(h: Floats, log_k: Floats) -> Floats:
        """Return each link's flow from its first cell to its second, as in `equations.py`."""
        wet = 1 - (network.tops[ends] - h) * network.draining[ends]
        wet = wet.clip(forcing.least_saturation[ends], 1)
        share = np.where(network.weighting == UPSTREAM, np.where(h[0] > h[1], *wet), 1)
        wet = np.where(network.weighting == BOTH_CELLS, wet, 1)
        near, far = np.array([network.near, network.far]) / (np.exp(log_k) * wet)
        share *= forcing.is_wet[ends].prod(axis=0)
        return share * (h[0] - h[1]) / (near + far + network.barrier / wet.mean(axis=0))

    h = heads[ends]
    log_k = np.log(conductivity)[ends]
    steps = _STEP * np.eye(2)[:, :, None]
    links = np.tile(np.arange(ends.shape[1]), 2)

    def by_cell(values: Sequence[Floats]) -> Sparse:
        shape = ends.shape[1], len(heads)
        return sparse.csr_array((np.concatenate(values), (links, ends.ravel())), shape)

    losses = by_cell([np.ones(ends.shape[1]), -np.ones(ends.shape[1])]).T / _STEP
    by_head = by_cell([flows(h + step, log_k) - flows(h, log_k) for step in steps])
    by_field = by_cell([flows(h, log_k + step) - flows(h, log_k) for step in steps])
    return (losses @ by_head).tocsr(), (losses @ by_field).tocsr()
