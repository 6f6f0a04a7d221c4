"""The stand-in's predictions of measured heads and flows, and their derivatives."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pmlmc.arrays import Floats, Ints, Sparse
from pmlmc.lanes.layout import aligned_zeros, as_batch
from pmlmc.lanes.processor import LANES
from pmlmc.models.modflow.factors import FactorSampler
from pmlmc.models.modflow.model import Modflow
from pmlmc.models.modflow.normals import FIELD, normal_blocks
from pmlmc.models.modflow.readings import Reading, Recorder
from pmlmc.models.modflow.stand_in import equations
from pmlmc.models.modflow.stand_in.flows import Aquifer, Boundaries
from pmlmc.models.modflow.stand_in.network import NO_ACCOUNT, OUTSIDE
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
        self._stand_in = StandIn(model.prepared, model.tolerance)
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
        signs, by_head, by_field, accounts = self._slopes(aquifer, leaks)

        # Each prediction is direct . heads + counted . flows. A fixed cell gives what it loses.
        direct, fixed = np.zeros((2, len(self._readings), len(forcing.heads)))
        counted = np.zeros((len(self._readings), len(accounts)))
        for row, reading in enumerate(self._readings):
            chosen = self._record.chosen(reading)
            if reading.kind == "outflow":
                counted[row] = np.isin(accounts, chosen)
                fixed[row, forcing.fixed_cells[np.isin(forcing.fixed_accounts, chosen)]] = 1
            else:
                direct[row, chosen] = 1
        counted -= fixed @ signs
        free = np.flatnonzero(forcing.is_free)
        losses = (signs @ by_head)[free][:, free]
        system = losses + sparse.diags_array(1e-11 * losses.diagonal() + 1e-100)
        adjoint = splu(system.T.tocsc()).solve((direct + counted @ by_head)[:, free].T).T
        of_field = (counted - adjoint @ signs[free]) @ by_field[:, :cells]
        predictions = self._record(snapshots)[0, self._entries, 0]
        return predictions, np.hstack([of_field, by_draws])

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

    def _slopes(self, aquifer: Aquifer, leaks: Boundaries) -> tuple[Sparse, Sparse, Sparse, Ints]:
        """Return the flows' signs in each node's loss, slopes by heads and ln K, and accounts.

        The flows are the links, the leaks and the outlets, in the stand-in's last state. That and
        the arguments are for one group, whose lanes are all alike.
        """
        system = self._stand_in.system
        step = self._stand_in.steps[-1]
        links = system.network.links
        ghosts = system.network.ghosts
        heads = step.forcing.heads[:, None] + self._stand_in.state.changes[0]
        sources = np.r_[links.first, leaks.cells, step.outlets.levels]
        targets = np.r_[links.second, np.full(len(leaks.cells), OUTSIDE), step.outlets.targets]
        flows = np.arange(len(sources))
        count = len(links.first)

        def matrix(rows: Ints, nodes: Ints, values: Floats) -> Sparse:
            own = nodes != OUTSIDE
            return sparse.csr_array(
                (values[own], (rows[own], nodes[own])), (len(flows), len(heads))
            )

        def at_both_ends(of_sources: Floats, of_targets: Floats) -> Sparse:
            values = (
                np.pad(each, (0, len(flows) - len(each))) for each in (of_sources, of_targets)
            )
            return matrix(np.tile(flows, 2), np.r_[sources, targets], np.concatenate(list(values)))

        weights = ghosts.weights * step.forcing.is_wet[ghosts.others]
        of_ghosts = matrix(ghosts.links, ghosts.others, weights)
        of_ghosts -= matrix(ghosts.links, ghosts.cells, weights)
        of_links = aligned_zeros(5, count)
        of_links[4] = (of_ghosts @ heads)[:count]
        slopes = aligned_zeros(len(flows) - count)
        equations.differentiate(system, step, aquifer, leaks, heads, of_links, slopes)
        by_first, by_second, *by_field, conductances = of_links[..., 0]
        by_head = at_both_ends(np.r_[by_first, slopes[:, 0]], by_second)
        by_head += sparse.diags_array(np.r_[conductances, 0 * slopes[:, 0]]) @ of_ghosts
        ones = np.ones(len(flows))
        accounts = np.r_[links.accounts, leaks.accounts, [NO_ACCOUNT] * len(step.outlets.levels)]
        return at_both_ends(ones, -ones).T.tocsr(), by_head, at_both_ends(*by_field), accounts
