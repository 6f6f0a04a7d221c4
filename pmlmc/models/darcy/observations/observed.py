"""Measured heads and outflows as data for Darcy's model, with the cost of matching them."""

from collections.abc import Sequence

import numpy as np

from pmlmc.models.darcy.model import Darcy
from pmlmc.models.darcy.solver_choice import direct_megabytes, direct_seconds
from pmlmc.models.posterior.model import Observed
from pmlmc.models.posterior.predictor import Data, Predictor
from pmlmc.readers.measurement import MeasuredHead

_NEWTON_STEPS = 5  # with the last, which gives the weight


class ObservedFlow(Observed):
    """These are measured heads, followed by outflows given as {boundary: (value, error)}."""

    def __init__(
        self,
        model: Darcy,
        heads: Sequence[MeasuredHead],
        outflows: dict[str, tuple[float, float]],
        highest_first_level: int,
    ) -> None:
        self.model, self.highest_first_level = model, highest_first_level
        self.points, self.boundaries = [each.at for each in heads], list(outflows)
        measured, errors = np.array([*((h.head, h.error) for h in heads), *outflows.values()]).T
        self.data = Data(measured, errors, np.arange(len(heads)))

    def predictor(self, level: int) -> Predictor:
        from pmlmc.models.darcy.observations.predictor import DarcyPredictor  # it needs Numba

        return DarcyPredictor(self.model, self.points, self.boundaries, level)

    def seconds(self, level: int) -> float:
        """Return the time of Newton's steps: each a factorisation, m solves and a dense system."""
        domain, count = self.model.domain, len(self.data.errors)
        solves = direct_seconds(domain, level) + domain.cells_on(level) * (5e-9 + 1e-9 * count)
        dense = 5e-6 + 2e-8 * count**2 + 5e-11 * count**3
        return _NEWTON_STEPS * (solves + dense) + self.model.conductivity.seconds([level], "random")

    def megabytes(self, level: int) -> float:
        domain, count = self.model.domain, len(self.data.errors)
        directions = domain.cells_on(level) * (8e-6 * count + 1e-3)
        conductivity = self.model.conductivity  # its kriging weights are shared
        field = conductivity.megabytes(level) - conductivity.kriging_megabytes(level)
        return direct_megabytes(domain, level) + directions + field
