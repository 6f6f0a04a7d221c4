"""This module estimates each input's total effect on a scalar of a model with a costly level.

The total effect is E[(Q - Q*)^2] / E[(Q - Q**)^2], where Q* has that input drawn again and Q** has
all of them (Jansen, 1999). The stand-in gives both means. Where the estimate's own runs show that
it follows Q closely, they bound its bias. Otherwise further runs correct the means.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np
from scipy.special import fdtri

from pmlmc.arrays import Floats
from pmlmc.estimators.budget import Account
from pmlmc.estimators.control_variate import may_miss_unusual_runs
from pmlmc.estimators.estimate import Estimate
from pmlmc.estimators.statistics import terms_of
from pmlmc.estimators.tails import few_runs_variance
from pmlmc.estimators.terms import SOLVER_NOISE, UNSEEN_EVENTS, Terms, finite_or_none
from pmlmc.estimators.tolerance import Outcome
from pmlmc.sampling.model import Flag
from pmlmc.sampling.quantity import Entry
from pmlmc.sampling.redrawn import Redrawn
from pmlmc.sampling.series import Series, Span
from pmlmc.sampling.source import Source

STAND_IN = Series("sobol", 1)
RUNS = Series("random", 2, coupled=True)
FIRST_COUNTS = {STAND_IN: 64, RUNS: 25}

# The errors to aim for. Twice the error takes a quarter of the runs.
_AIMS = {STAND_IN: 0.01, RUNS: 0.02}
_LARGE_ERROR = 0.03
_REACH_OF_A_FAILURE = 3  # variances, by which a square grows if Q moves by a standard deviation


class Sensitivity:
    """These are the total effects on the scalar of a finished estimate.

    Making them draws or reads their samples. `source` and `outcome` are the estimate's, and
    `redrawn` gives the samples of its `Redrawn` model. They take what is left of its budget, and
    further runs only if `may_add_runs`.
    """

    def __init__(
        self, source: Source, outcome: Outcome, redrawn: Source, may_add_runs: bool
    ) -> None:
        terms = outcome.terms
        request = replace(terms.request, statistic=None, group=())
        self._mean = terms_of(source, terms.requested, request, terms.counts)
        self._source = redrawn
        self._model = cast(Redrawn, redrawn.ensemble.model)
        self._has_runs = terms.runs.total > terms.runs.failed
        self._may_add_runs = may_add_runs and self._has_runs
        account = outcome.account or Account(terms.model, request)
        self._seconds_left = request.budget - account.seconds(terms.counts)
        self._counts: dict[Series, int] = {}
        self._effects = self._errors = np.full(len(self._model.blocks), math.nan)
        self._failed = 0
        noise = (SOLVER_NOISE * self._mean.value()) ** 2
        variances = (self._mean.variance(term, "fine") for term in terms.counts)
        self._is_constant = self._has_runs and all(each <= noise for each in variances)
        self._needs: dict[Series, float] = {}
        if not self._is_constant:
            self._sample()

    def _sample(self) -> None:
        """Double the samples of the series that needs them most, until none does or none may."""
        has_stand_in = self._model.first_useful_level != RUNS.level
        needs = {STAND_IN if has_stand_in else RUNS: math.inf}
        while True:
            wanted = [
                each for each in sorted(needs, key=lambda each: -needs[each]) if needs[each] > 1
            ]
            counts = next(filter(self._affords, map(self._doubled, wanted)), None)
            if not counts:
                return
            self._counts = counts
            needs = self._needs = self._measure()

    def _doubled(self, series: Series) -> dict[Series, int]:
        """Return the counts with twice the samples of a series, or with its first ones."""
        return self._counts | {series: 2 * self._counts.get(series, 0) or FIRST_COUNTS[series]}

    def _affords(self, counts: dict[Series, int]) -> bool:
        """Tell whether these counts keep to the budget, and to any limit on runs."""
        seconds = sum(count * self._model.seconds(series) for series, count in counts.items())
        return seconds <= self._seconds_left and (self._may_add_runs or RUNS not in counts)

    def _measure(self) -> dict[Series, float]:
        """Work out the effects and their errors, and return each series' error over its aim."""
        self._source.require(Span(series, 0, count) for series, count in self._counts.items())
        squares = {series: self._squares(series, "fine") for series in self._counts}
        if RUNS in squares:
            self._failed = round(self._column(RUNS, "fine", Flag.FAILED).sum())
            bias = _REACH_OF_A_FAILURE * self._failed / self._runs
            alone = {RUNS: squares[RUNS]}
            corrected = squares | {RUNS: squares[RUNS] - self._squares(RUNS, "coarse")}
            # A poor stand-in adds variance, and the runs are then better alone.
            ways = [alone, corrected] if STAND_IN in squares else [alone]
            self._effects, errors = min(
                map(_ratios, ways), key=lambda each: _largest(each[1][RUNS])
            )
            needs = {RUNS: errors[RUNS].max() / max(_AIMS[RUNS], bias)}
        else:
            self._effects, errors = _ratios(squares)
            bias = self._stand_in_bias()
            needs = {RUNS: 0 if _largest(bias) <= _AIMS[RUNS] else math.inf}
        if STAND_IN in errors:
            unseen = UNSEEN_EVENTS / self._counts[STAND_IN]
            needs[STAND_IN] = max(errors[STAND_IN].max(), unseen) / _AIMS[STAND_IN]
        self._errors = np.sqrt(sum(each**2 for each in errors.values()) + bias**2).clip(max=1)
        return needs

    @property
    def _runs(self) -> int:
        return self._model.solves * self._counts.get(RUNS, 0)

    def _column(self, series: Series, state: str, index: int) -> Floats:
        """Return one entry of the state in each solve, as an array (samples, solves)."""
        kept = self._source.kept_values(Span(series, 0, self._counts[series]))
        shape = -1, self._model.solves, self._model.model.entries(series.level)
        return np.concatenate([each[state].reshape(shape)[..., index] for each in kept])

    def _squares(self, series: Series, state: str) -> Floats:
        """Return independent rows of (Q - Q*)^2 for each block, and then (Q - Q**)^2.

        A row is a sample, or the mean of a scrambling of Sobol' points.
        """
        values = self._column(series, state, cast(Entry, self._mean.requested).index)
        squares = (values[:, 1:] - values[:, :1]) ** 2
        return squares.reshape(-1, series.replicates or len(squares), squares.shape[1]).mean(axis=0)

    def _stand_in_bias(self) -> Floats:
        """Return how far the true effects can lie from the stand-in's, or NaN if nothing shows it.

        An effect is cos^2 of the angle between Q and the functions that depend on that input. That
        angle changes by at most the one between Q and its stand-in.
        """
        angle = _angle_to_stand_in(self._mean) if self._has_runs else math.nan
        if len(self._effects) == 1:  # one input has all the variance of any model
            angle = 0
        own = np.arccos(np.sqrt(self._effects))
        ends = np.cos(np.clip([own - angle, own + angle], 0, math.pi / 2)) ** 2
        return abs(ends - self._effects).max(axis=0)

    def added_to(self, estimate: Estimate) -> Estimate:
        """Return the estimate with the total effects, their runs and their warnings."""
        found = dict(zip(self._model.blocks, np.c_[self._effects, self._errors], strict=True))
        rows = []
        for name in self._model.model.input_blocks(1):
            effect, error = map(finite_or_none, found.get(name, (0, 0)))
            rows.append({"input": name, "total_effect": effect, "error": error})
        drawn = (self._source.summary(Span(each, 0, count)) for each, count in self._counts.items())
        return replace(
            estimate,
            sensitivity=rows,
            sensitivity_runs=self._runs,
            failed_sensitivity_runs=self._failed,
            cpu_seconds=estimate.cpu_seconds + sum(each.seconds for each in drawn),
            warnings=[*estimate.warnings, *self._warnings()],
        )

    def _warnings(self) -> Iterator[str]:
        """Yield warnings about failed runs, and about effects that are unknown or imprecise."""
        if self._is_constant:
            yield "The quantity is the same in every sample, so there are no total effects."
            return
        if self._failed:
            yield (
                f"Of the {self._runs:,} runs for the total effects, {self._failed:,} failed. They "
                "count with the stand-in's values, and the errors allow for that."
            )
        remedy = "Raise `budget`."
        if not self._has_runs:
            remedy = "The estimate needs runs of the model first."
        elif not self._may_add_runs and self._needs.get(STAND_IN, math.inf) <= 1:
            remedy = "They get no runs of their own under `max_runs`; limit `budget` in its place."
        elif self._failed and self._affords(self._doubled(RUNS)):
            remedy = "Mend the failed runs."
        if np.isnan(self._effects).any():
            yield f"The total effects are unknown, for want of samples. {remedy}"
        elif np.isnan(self._errors).any():
            yield f"The total effects are the stand-in's alone, and have no `error`. {remedy}"
        elif self._errors.max() > _LARGE_ERROR:
            yield f"The total effects have errors of up to {self._errors.max():.2g}. {remedy}"


def _ratios(squares: dict[Series, Floats]) -> tuple[Floats, dict[Series, Floats]]:
    """Return the effects from the sum of the series' mean squares, and each series' errors.

    The errors are by the delta method. All are NaN if the squares show no variance.
    """
    total = np.sum([rows.mean(axis=0) for rows in squares.values()], axis=0)
    whole = total[-1] if total[-1] > 0 else math.nan
    effects = (total[:-1] / whole).clip(0, 1)
    errors = {}
    for series, rows in squares.items():
        linearised = (rows[:, :-1] - effects * rows[:, -1:]) / whole
        deviations = (linearised - linearised.mean(axis=0)) ** 2
        count = len(rows)
        # Squares have heavy tails, so their variance is raised by its own standard error.
        variance = deviations.mean(axis=0) + deviations.std(axis=0) / math.sqrt(count)
        errors[series] = np.sqrt(variance / (count - 1))
    return effects, errors


def _largest(errors: Floats) -> float:
    """Return the largest of some errors, where an unknown one is infinite."""
    return np.nan_to_num(errors, nan=math.inf).max()


def _angle_to_stand_in(mean: Terms) -> float:
    """Return a 95% bound on the arc cosine of the correlation of a scalar with its stand-in.

    It is NaN if the runs of its `mean` have no partners, or are weighted and so not the prior's.
    """
    step = mean.last
    count = mean.counts[step]
    if mean.weights or not mean.spans(step)[0].series.coupled or count < 3:
        return math.nan
    fine, coarse, difference = (
        mean.variance(step, name) for name in ("fine", "coarse", "difference")
    )
    if not (fine and coarse):
        return math.pi / 2
    residual = fine - (fine + coarse - difference) ** 2 / (4 * coarse)
    rare = mean.scouted_variance(step, "difference"), count * few_runs_variance(mean, step)
    share = max(residual * fdtri(count - 1, count - 2, 0.95), *rare) / fine
    # A run that failed, or an unusual one that was missed, may lie a standard deviation away.
    runs = mean.runs
    share += runs.failed / count + runs.failed_scouts / (mean.model.scout_candidates or 1)
    if may_miss_unusual_runs(mean):
        share += runs.foreseen_share
    return math.asin(math.sqrt(min(share, 1)))
