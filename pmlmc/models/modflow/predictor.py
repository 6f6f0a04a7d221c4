"""The stand-in's predictions of measured heads and flows, and their derivatives."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pmlmc.arrays import Floats, Sparse
from pmlmc.lanes.layout import aligned_zeros, as_batch
from pmlmc.lanes.processor import LANES
from pmlmc.models.modflow.factors import FactorSampler
from pmlmc.models.modflow.model import Modflow
from pmlmc.models.modflow.normals import FIELD, normal_blocks
from pmlmc.models.modflow.readings import Reading, Recorder
from pmlmc.models.modflow.stand_in import equations
from pmlmc.models.modflow.stand_in.equations import Aquifer, Boundaries
from pmlmc.models.modflow.stand_in.network import Forcing
from pmlmc.models.modflow.stand_in.solver import StandIn
from pmlmc.posterior.predictor import Differentiate, Predictor, as_rows, field_changes, padded

_STEP = 1e-5  # of the difference quotients, in a normal
_MOST_DIRECTIONS = 256  # of the other inputs' normals, along which the optimum is sought


class StandInPredictor(Predictor):
    """This predicts readings of a steady model, at the one step at which they are asked.

    What conditioning knows as k is here all of a sample's factors, those of other inputs too.
    """

    def __init__(self, model: Modflow, readings: Sequence[Reading]) -> None:
        self.inputs = model.inputs(1)
        self.cells = model.facts.cells + model.facts.draws
        self._model = model
        self._sampler = FactorSampler(model.prepared)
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
        cells = self._model.facts.cells
        batch = aligned_zeros(1, self.cells)
        batch[:] = conductivity[:, None]
        by_draws = self._by_draws(conductivity)
        snapshots = self._stand_in(batch)
        forcing = self._stand_in.steps[-1].forcing
        changes, aquifer = self._stand_in.variation.aquifer(batch)
        leaks = self._stand_in.variation.conditions(-1, changes, aquifer).boundaries
        by_head, by_field, leaking = self._slopes(forcing, aquifer, leaks, snapshots[-1].heads[0])

        # Each prediction is direct . heads, less the loss through the links of its fixed cells.
        direct, fixed = np.zeros((2, len(self._readings), cells))
        for row, reading in enumerate(self._readings):
            chosen = self._record.chosen(reading)
            if reading.kind != "outflow":
                direct[row, chosen] = 1
                continue
            own = leaking * np.isin(leaks.accounts, chosen)
            direct[row] = np.bincount(leaks.cells, own, cells)
            fixed[row, forcing.fixed_cells[np.isin(forcing.fixed_accounts, chosen)]] = 1
        free = np.flatnonzero(forcing.is_free)
        losses = np.bincount(leaks.cells, leaking, cells) + 1e-11 * by_head.diagonal()
        system = (by_head + sparse.diags_array(losses + 1e-100))[free][:, free]
        adjoint = splu(system.T.tocsc()).solve((direct - fixed @ by_head)[:, free].T).T
        predictions = self._record(snapshots)[0, self._entries, 0]
        return predictions, np.hstack([-(fixed @ by_field) - adjoint @ by_field[free], by_draws])

    def _by_draws(self, factors: Floats) -> Floats:
        """Return the predictions' slopes by the other inputs' draws, from differences.

        They are right along the inputs' leading normals, and 0 across those.
        """
        directions, inverse = self._directions
        if not len(directions):
            return np.zeros((len(self._readings), 0))
        moved = np.tile(factors, (len(directions) + 1, 1))
        moved[1:, self._model.facts.cells :] *= np.exp(_STEP * directions)
        groups = padded(moved).reshape(-1, LANES, self.cells)
        values = np.vstack([self.predict(as_batch(each).copy()) for each in groups])
        return (values[1 : len(moved)] - values[0]).T / _STEP @ inverse

    @cached_property
    def _directions(self) -> tuple[Floats, Floats]:
        """Return the change of the draws with each leading normal, and the inverse of that map."""
        blocks = normal_blocks(self._model.study)
        own = np.concatenate([np.zeros(0, int), *(blocks[n] for n in blocks if n != FIELD)])
        leading = np.sort(own)[:_MOST_DIRECTIONS]
        changes = field_changes(self, leading, None, np.float64)[self._model.facts.cells :]
        return changes.T, np.linalg.pinv(changes, rcond=1e-8)

    def _slopes(
        self, forcing: Forcing, aquifer: Aquifer, leaks: Boundaries, heads: Floats
    ) -> tuple[Sparse, Sparse, Floats]:
        """Return the derivatives of each cell's loss through its links, by the heads and by ln K.

        Each leak's slope comes third. The arguments are for one group, whose lanes are all alike.
        """
        system = self._stand_in.system
        count = len(system.link_at)
        of_links = aligned_zeros(4, count)
        of_leaks = aligned_zeros(len(leaks.cells))
        heads = np.where(forcing.is_wet[:, None], heads, forcing.heads[:, None])
        equations.differentiate(system, forcing, aquifer, leaks, heads, of_links, of_leaks)
        places = np.tile(np.arange(count), 2), np.r_[system.network.first, system.network.second]
        signs, by_head, by_field = (
            sparse.csr_array((values, places), (count, len(heads)))
            for values in (np.repeat([1.0, -1.0], count), *of_links[..., 0].reshape(2, -1))
        )
        return signs.T @ by_head, signs.T @ by_field, of_leaks[:, 0]
