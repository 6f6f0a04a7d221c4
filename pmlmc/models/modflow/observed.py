"""Conditioning a steady model on measured heads and flows.

Samples are matched to the data on the stand-in, which gives each a weight w. With r for the misfits
over their errors, MODFLOW's own weight for the same field is then

    w exp((|r_stand_in|^2 - |r_MODFLOW|^2) / 2).
"""

from collections.abc import Callable

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.models.modflow.model import Modflow
from pmlmc.models.modflow.readings import Reading
from pmlmc.models.modflow.study import ModflowStudy
from pmlmc.models.modflow.timing import period_ends
from pmlmc.posterior.model import Observed, Posterior
from pmlmc.posterior.predictor import Predictor, as_rows
from pmlmc.sampling.model import Flag, WeightedSolver
from pmlmc.sampling.series import SCOUT_COUNT, SCOUTS, Series

_NEWTON_STEPS = 4  # that matching a sample usually takes
_LOG_CORRECTIONS = -100, 20  # within these, no weight is 0 and no fourth power overflows


def observed_readings(study: ModflowStudy) -> list[Reading]:
    """Return the reading that predicts each of a study's measured heads, and then each outflow."""
    given = study.settings.observations
    if not given:
        return []
    steps = period_ends(study.modflow.periods)
    heads = zip(study.heads, study.modflow.head_layers, strict=True)
    readings = [Reading(steps, "pressure_at", head.at[:2], layer) for head, layer in heads]
    return readings + [Reading(steps, "outflow", (name.lower(),)) for name in given.outflows]


class ObservedModflow(Observed):
    """These are a study's data, with the reading that predicts each."""

    def __init__(self, model: Modflow) -> None:
        super().__init__(model.study)
        self.readings = observed_readings(model.study)
        self._model = model

    def predictor(self, level: int) -> Predictor:
        from pmlmc.models.modflow.predictor import StandInPredictor  # planning does without Numba

        return StandInPredictor(self._model, self.readings)

    def seconds(self, level: int) -> float:
        return _NEWTON_STEPS * (len(self.readings) + 1) * self._model.seconds(Series("random", 1))

    def megabytes(self, level: int) -> float:
        searched = min(self._model.inputs(1) * self._model.facts.cells, 80e6)
        return 4e-6 * searched + 24e-6 * self._model.facts.cells * len(self.readings)


class ModflowPosterior(Posterior):
    """This model gives both levels' states for normals that were matched on the stand-in."""

    model: Modflow
    observed: ObservedModflow
    first_resolved_level = None  # type: ignore[assignment]

    def seconds(self, series: Series) -> float:
        matched = 1 + self.scout_candidates / SCOUT_COUNT if series.stream == SCOUTS else 1
        return self.model.seconds(series) + matched * self.observed.seconds(1)

    def traits(self) -> tuple[Callable[[Floats], Floats], Floats]:
        match = self.matcher(1)
        traits_of, weights = self.model.traits()
        return lambda normals: traits_of(match(normals, len(normals)).normals), weights

    def weighted_solver(self, series: Series) -> WeightedSolver:
        return _CorrectingSolver(self, series)


class _CorrectingSolver(WeightedSolver):
    """This solver matches samples once, solves them on a series' levels, and corrects weights."""

    def __init__(self, posterior: ModflowPosterior, series: Series) -> None:
        model = posterior.model
        self._data = posterior.observed.data
        self._keeps_values = model.keeps_values
        self._match = posterior.matcher(1)
        self._solve = model.solver(series)
        self._entries = model.recorder.entries_of(posterior.observed.readings)
        self.batch_size = self._solve.batch_size
        self.advice = self._solve.advice

    def __call__(self, normals: Floats, count: int) -> dict[str, tuple[Floats, Floats]]:
        matches = self._match(normals, count)
        weighted = {}
        for name, states in self._solve(matches.normals, count).items():
            misfits = self._data.misfits(as_rows(states[:, self._entries]))
            logarithms = np.sum(matches.misfits**2 - misfits**2, axis=1) / 2
            weights = matches.weights * np.exp(logarithms.clip(*_LOG_CORRECTIONS))
            if not self._keeps_values:  # so that the weighted flags still count the runs
                states[:, Flag.UNUSUAL :] /= np.maximum(weights, 1e-100).reshape(len(states), 1, -1)
            weighted[name] = states, weights
        return weighted

    def seconds_elsewhere(self) -> float:
        return self._solve.seconds_elsewhere()
