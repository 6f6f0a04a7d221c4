"""What the observations change: predictions, ln k and each answer's spread, before and after.

These figures are for the report to show, and carry no stated error. They come from samples of their
own, on the first level alone.
"""

import math
from dataclasses import replace

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.estimators.methods import Request, Term
from pmlmc.estimators.statistics import terms_of
from pmlmc.posterior.predictor import log_conductivities
from pmlmc.posterior.records import Impact
from pmlmc.problem.problem import Problem
from pmlmc.sampling.quantity import Field
from pmlmc.sampling.series import Series
from pmlmc.sampling.source import LiveSource
from pmlmc.sampling.streams import normals_of
from pmlmc.study.requests import Goal

IMPACT_SHARE = 0.1  # of a budget, which measuring the observations' impact may take
_SECONDS = 4.0  # by the cost model, for the matched samples; a tenth of it for each other kind
_FEWEST = 128  # samples
_MOST = 4096
_BATCH = 32


class _WeightedSums:
    """This takes weighted rows a batch at a time, and gives their means and standard deviations."""

    def __init__(self, origin: Floats) -> None:
        self._origin = origin
        self._sums = np.zeros((3, len(origin)))

    def add(self, rows: Floats, weights: Floats) -> None:
        self._sums += [weights @ (rows - self._origin) ** power for power in range(3)]

    def result(self) -> Floats:
        mean, square = self._sums[1:] / self._sums[0]
        return np.array([self._origin + mean, np.sqrt(np.maximum(square - mean**2, 0))])


def impact_of(problem: Problem) -> Impact:
    """Sample a problem without and with its observations, and return what they change."""
    observed = problem.observed
    assert observed
    data = observed.data
    first_level = problem.optima.first_level
    resolved = problem.ensemble().model.first_resolved_level or 1
    level = min(resolved, max(observed.highest_first_level, first_level))
    allowed = allowed_seconds(problem) or math.inf
    while level > first_level and _BATCH * observed.seconds(level) > allowed / 2:
        level -= 1
    predictor = observed.predictor(level)
    match = problem.posterior().matcher(level)
    stream = normals_of(problem.study.settings.seed, Series("reference", level), 1)
    normals = np.zeros((_BATCH, predictor.inputs))
    count = _count(observed.seconds(level), allowed)
    origins = 2 * [data.measured] + 2 * [log_conductivities(predictor, normals[:1])[0]]
    sums = list(map(_WeightedSums, origins))
    before, after, field_before, field_after = sums
    weights = np.zeros(count)
    ones = np.ones(_BATCH)
    for first in range(0, count, _BATCH):
        stream.fill(normals, first)
        matches = match(normals, _BATCH)
        weights[first : first + _BATCH] = matches.weights
        predictions = predictor.predict(predictor.conductivities(normals))
        is_solved = np.isfinite(predictions).all(axis=1)
        before.add(np.nan_to_num(predictions), is_solved.astype(float))
        after.add(data.measured + matches.misfits * data.errors, matches.weights)
        field_before.add(log_conductivities(predictor, normals), ones)
        field_after.add(log_conductivities(predictor, matches.normals), matches.weights)
    effective = float(weights.sum() ** 2 / (weights @ weights))
    spreads = _spreads_before(problem, level, allowed)
    return Impact(level, count, effective, spreads, *(each.result() for each in sums))


def allowed_seconds(problem: Problem) -> float | None:
    """Return the impact's share of the smallest budget, or None if none is below the default."""
    budgets = [goal.budget for goal in problem.study.settings.goals().values() if goal.tolerance]
    least = min(budgets, default=math.inf)
    return IMPACT_SHARE * least if least < Goal().budget else None


def _count(seconds: float, allowed: float) -> int:
    """Return how many samples to draw if each takes so long: a multiple of the batch.

    They take at most half of the `allowed` seconds, since each is also solved unmatched.
    """
    count = min(np.clip(_SECONDS / seconds, _FEWEST, _MOST), allowed / 2 / seconds)
    return max(int(count) // _BATCH, 1) * _BATCH


def _spreads_before(problem: Problem, level: int, allowed: float) -> dict[str, float | None]:
    """Return the standard deviation that each estimate's quantity has without the observations."""
    spreads: dict[str, float | None] = {}
    by_subject: dict[object, float] = {}
    for name, goal in problem.study.settings.estimates.items():
        if goal.reading not in by_subject:
            if problem.is_field(goal):  # not every field is part of the plain state
                quantity = problem.of_the_state(goal)
                ensemble = replace(problem.prior_ensemble(), model=quantity.model)
            else:
                quantity = problem.quantity(goal)
                ensemble = problem.prior_ensemble(problem.recording(goal))
            seconds = ensemble.model.seconds(Series("random", level))
            counts = {Term(level, "fine"): _count(10 * seconds, allowed)}
            terms = terms_of(LiveSource(ensemble), quantity, Request("mc"), counts)
            variances = terms.solution_variance()
            variance = variances[0]
            if isinstance(quantity, Field):
                variance = quantity.domain_mean(level, variances)
            by_subject[goal.reading] = math.sqrt(variance)
        spread = by_subject[goal.reading]
        spreads[name] = spread if math.isfinite(spread) else None
    return spreads
