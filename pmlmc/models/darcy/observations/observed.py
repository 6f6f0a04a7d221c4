"""Measured heads and outflows as data for Darcy's model, with the cost of matching them."""

from pmlmc.models.darcy.model import Darcy
from pmlmc.models.darcy.study import DarcyStudy
from pmlmc.posterior.model import Observed
from pmlmc.posterior.optimum import most_inputs
from pmlmc.posterior.predictor import Predictor
from pmlmc.sampling.series import Series
from pmlmc.study.requests import Goal

_MOST_FIRST_CELLS = 40_000  # a finer first level would leave the optimum too few normals
_NEWTON_STEPS = 5  # with the last, which gives the weight
_DESCENT_STEPS = 8  # of Gauss and Newton, from the mean field
_PEAK_STEPS = 40  # from the other starts, and with the heads' datum freed
_TRIAL_MATCHES = 48  # to look for missed mass, and for the fewest samples of the impact


class ObservedFlow(Observed):
    """These are the observations of a study of the built-in model."""

    def __init__(self, model: Darcy, study: DarcyStudy) -> None:
        super().__init__(study)
        self.model = model
        self._count = study.observation_count
        self._cells = study.domain.cells_on
        # The first level leaves two finer ones to measure the bias, within the default limit.
        levels = range(1, study.max_level(Goal()) - 1)
        small = sum(self._cells(level) <= _MOST_FIRST_CELLS for level in levels)
        self.highest_first_level = max(small, 1)

    def predictor(self, level: int) -> Predictor:
        from pmlmc.models.darcy.observations.predictor import DarcyPredictor  # it needs Numba

        points = [each.at for each in self.study.heads]
        return DarcyPredictor(self.model, points, self.boundaries, level)

    def seconds(self, level: int) -> float:
        """Return the time of Newton's steps: each a factorisation, m solves and a dense system."""
        count = self._count
        solves = self.model.costs.direct_seconds(level) + self._cells(level) * (5e-9 + 1e-9 * count)
        dense = 5e-6 + 2e-8 * count**2 + 5e-11 * count**3
        return _NEWTON_STEPS * (solves + dense) + self.model.conductivity.seconds([level], "random")

    def extra_seconds(self, level: int) -> float:
        """Return the time that Newton's solves lose because their blocks outgrow the caches."""
        return _NEWTON_STEPS * self._cells(level) * 2.5e-9 * min(self._count, 40)

    def setup_seconds(self, level: int) -> float:
        """Return the time of a direct solver's analysis, and of a field for each direction."""
        field = self.model.conductivity.setup_seconds([level])
        analysis = 0.01 + 8e-6 * self._cells(level)
        return field + analysis + self._count * self._field_seconds(level)

    def search_seconds(self, last: int) -> float:
        """Return the time of a descent on each level, and of the search for peaks on the last.

        Each level's predictions are compared with the next one's, if that may be searched too.
        """
        seconds = _PEAK_STEPS * self._step_seconds(last)
        seconds += _TRIAL_MATCHES * (self.seconds(last) + self.extra_seconds(last))
        for level in range(1, last + 1):
            seconds += self.setup_seconds(level) + _DESCENT_STEPS * self._step_seconds(level)
            seconds += self._searched(level) * self._field_seconds(level)
        if last < self.highest_first_level:
            seconds += self.setup_seconds(last + 1)
            seconds += 32 * self.model.seconds(Series("random", last + 1))
        return seconds

    def _searched(self, level: int) -> int:
        """Return the number of normals that the search moves on a level."""
        return min(self.model.inputs(level), most_inputs(self._cells(level)))

    def _field_seconds(self, level: int) -> float:
        """Return the time to find the change of ln k along one direction."""
        return self.model.conductivity.seconds([level], "random") + 5e-9 * self._cells(level)

    def _step_seconds(self, level: int) -> float:
        """Return the time of a Gauss-Newton step: its adjoints, its Jacobian and its trials."""
        count = self._count
        cells = self._cells(level)
        adjoints = 1.5e-3 + 30 * self.model.costs.direct_seconds(level) + 20e-9 * cells * count
        jacobian = self._searched(level) * (cells * (1e-9 + 1.5e-11 * count) + 1e-10 * count**2)
        return adjoints + jacobian

    def megabytes(self, level: int) -> float:
        directions = self._cells(level) * (8e-6 * self._count + 1e-3)
        conductivity = self.model.conductivity  # its kriging weights are shared
        field = conductivity.megabytes(level) - conductivity.kriging_megabytes(level)
        return self.model.costs.direct_megabytes(level) + directions + field
