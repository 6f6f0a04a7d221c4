"""This module has the terms of a mean, a quantile or a probability of a scalar with kept values."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from pmlmc.arrays import Floats, Sparse
from pmlmc.estimators.control_variate import limit_on
from pmlmc.estimators.digits import percent
from pmlmc.estimators.methods import Term
from pmlmc.estimators.statistics.distribution import (
    Distribution,
    drift,
    normal_density,
    smooth_step,
)
from pmlmc.estimators.statistics.kept import KeptValues
from pmlmc.estimators.terms import UNSEEN_EVENTS, Terms
from pmlmc.sampling.quantity import Quantity
from pmlmc.sampling.series import Series

ENOUGH_EVENTS = 25  # with fewer, a measured variance is not trusted

_FEWEST_EVENTS = 5
_DOUBT = 3  # standard errors
_STEP_ROUGHNESS = 0.476  # the integral of G'(t)^2
# Twice the width changes the bias by 15 times its size. Dividing by less is cautious.
_RICHARDSON = 7
_MOVED = 0.1  # the sum of the squared changes of the smooth step, once a sample has crossed a third
_STEEPER = 2  # a secant this many times as steep as the density suggests is no noise
_FUNCTIONS = _TERM, _ITSELF, _WIDER, _SHARPER = range(4)


class _Function(Quantity):
    """This quantity reads one of the functions that `ScalarMeanTerms._functions` returns."""

    def __init__(self, scalar: Quantity, index: int) -> None:
        super().__init__(scalar.model, scalar.label)
        self.best_rate = scalar.best_rate
        self.can_jump = scalar.can_jump
        self._row = sparse.eye_array(1, len(_FUNCTIONS), k=index, format="csr")

    def make_reader(self, level: int, onto: int) -> Sparse:
        return self._row


class ScalarMeanTerms(Terms):
    """These are the terms of the mean of a scalar whose value is kept for every sample."""

    def __init__(self, values: KeptValues) -> None:
        self._values = values
        source = values.source_of(self._functions)
        super().__init__(source, _Function(values.scalar, _TERM), values.request, values.counts)
        self.requested = values.scalar
        self.failure = self._failure()

    @cached_property
    def distribution(self) -> Distribution:
        """Return the estimate of the scalar's distribution function."""
        return Distribution(self._values)

    def _functions(self, series: Series, level: int, values: Floats) -> Floats:
        """Return four functions of one state's values, as an array (samples, 4).

        They are the value whose mean is estimated, the scalar itself, and the changes that twice
        the smoothing width and no smoothing make to the first.
        """
        return np.column_stack([_finite(values), _finite(values), np.zeros((len(values), 2))])

    def _failure(self) -> str:
        """Return why there is no estimate, or an empty string if there is one."""
        infinite = self._describe_infinite_samples()
        if infinite:
            return f"{infinite} So the mean is infinite. Ask for a quantile or a probability."
        return ""

    def _describe_infinite_samples(self) -> str:
        """Return a sentence about the infinite samples, or "" if there are none.

        It gives no count, since one over the samples of unlike levels estimates no chance.
        """
        levels = self._values.infinite_levels
        meaning = self.requested.meaning_of_infinity
        return f"In some samples, first on level {min(levels)}, {meaning}." if levels else ""

    def _terms_of_function(self, index: int) -> Terms:
        """Return the terms of the mean of one of the `_functions`, on the same samples."""
        terms = Terms(self.source, _Function(self.requested, index), self.request, self.counts)
        return terms.reweighted(self.factors)

    def outcomes(self) -> dict[str, Any]:
        law = self.distribution
        quantiles = []
        for chance in (np.arange(1, 100) / 100).tolist():
            is_seen = law.has_shape and min(chance, 1 - chance) * law.count >= _FEWEST_EVENTS
            if is_seen and math.isfinite(law.quantile(chance)):
                quantiles.append([chance, law.quantile(chance)])
        return self._terms_of_function(_ITSELF).outcomes() | {"quantiles": quantiles or None}

    def solution_variance(self) -> Floats:
        return self._terms_of_function(_ITSELF).solution_variance()


class StatisticTerms(ScalarMeanTerms):
    """These are the terms of a scalar's probability or quantile.

    A probability is the mean of the event's indicator. A p-quantile q is the mean of q - (indicator
    - p) / f(q), with f the density, so that its errors are in the scalar's own units.

    `guide` is for the `Distribution`, and 1 / f(q) is taken to be at least `least_sparsity`.
    """

    @np.errstate(all="ignore")
    def __init__(
        self, values: KeptValues, guide: Term | None = None, least_sparsity: float = 0
    ) -> None:
        assert values.request.statistic
        kind, self._at = values.request.statistic
        self._guide = guide
        self._is_quantile = kind == "quantile"
        self._sign = -1 if kind == "above" else 1
        law = Distribution(values, guide)
        self.distribution = law
        # The indicator steps at the threshold, and is multiplied by the factor.
        self._threshold = law.quantile(self._at) if self._is_quantile else self._at
        self._factor = -max(law.sparsity(self._at), least_sparsity) if self._is_quantile else 1.0
        self._width = float(law.width(self._threshold))
        share = law.rarer_share(self._threshold)
        self._events = round(law.count * share)  # the guide's samples on the rarer side
        self._rarer_share = values.request.tail_share or share
        super().__init__(values)

    def checked(self) -> "StatisticTerms":
        """Return these terms, or better ones if the samples belie the smoothing or the density."""
        terms = self
        if self.request.tolerance and self._width and not self.failure:
            if self._oversmoothing() > self.sampling_error / 2:
                terms = StatisticTerms(self._values, self.added[1])
            elif self._is_smoothing_idle():
                terms = StatisticTerms(self._values, self.base)
        if self._is_quantile and not terms.failure:
            sparsity = terms.distribution.secant_sparsity(self._at, terms._error_of_f())
            if sparsity > _STEEPER * abs(terms._factor):
                terms = StatisticTerms(self._values, terms._guide, sparsity)
        terms.is_base_a_guide = terms.distribution.guide == terms.base
        terms._look_for_scarce_events()
        return terms

    def _oversmoothing(self) -> float:
        """Return the change that sharp steps make to the answer, or 0 if chance can explain it.

        It is large where outcomes pile up. Each step may have missed a sample that would undo it.
        """
        sharper = self._terms_of_function(_SHARPER)
        missed = sum((self._factor / self.effective_count(term)) ** 2 for term in self.added[1:])
        error = math.sqrt(sharper.variance_of_mean(self.added) + missed)
        return abs(sharper.value()) if abs(sharper.value()) > _DOUBT * error else 0.0

    def _is_smoothing_idle(self) -> bool:
        """Tell whether a costly level moves samples so far that smoothing saves little variance.

        Its runs are too few to show the smoothing's bias, which may then be large.
        """
        step = self.last
        if not self.model.costly_level or step == self.base:
            return False
        if self._departure > self._width:
            return True
        variance = self.variance(step)
        has_moved = variance * self.counts[step] > _MOVED * self._factor**2
        return has_moved and self._terms_of_function(_SHARPER).variance(step) < 2 * variance

    def _error_of_f(self) -> float:
        """Return the sampling error of the distribution function at the quantile."""
        count = self.distribution.count
        if abs(self._factor) <= 1e-9 * abs(self._threshold):  # it is then lost in rounding
            return math.sqrt(self._at * (1 - self._at) / count)
        return max(self.sampling_error / abs(self._factor), 1 / count)

    @cached_property
    def _departure(self) -> float:
        """Return about how far the scouts lie from their stand-ins, or 0 if the runs do as much."""
        if self.last == self.base:
            return 0.0
        scouted = self._terms_of_function(_ITSELF).scouted_variance(self.last)
        return math.sqrt(scouted * self.counts[self.last])

    def _look_for_scarce_events(self) -> None:
        """Note a term that has too few samples beyond the threshold to show what happens there."""
        law = self.distribution
        last = self.last
        tolerance = self.request.tolerance or 0
        if self._is_quantile:
            if self.counts[law.guide] * self._rarer_share < ENOUGH_EVENTS:
                self.scarce_term = law.guide
            may_matter = self._departure > tolerance
        else:
            is_far = self._departure > law.scale(self._threshold) / 2
            may_matter = bool(is_far) and self._rarer_share > tolerance
        if may_matter and not self.has_met_enough_events(last):
            self.scarce_term = last
            limit = limit_on(self, last) if self.request.tolerance else "the budget"
            self.doubt = (
                f"On extreme fields the model departs from its stand-in, and {limit} "
                "allows too few runs to show whether that matters here"
            )

    def has_met_enough_events(self, term: Term) -> bool:
        return self.counts[term] * self._rarer_share >= _FEWEST_EVENTS

    def _functions(self, series: Series, level: int, values: Floats) -> Floats:
        distance = (self._threshold - values - self.distribution.shift(level)) * self._sign
        event = wider = sharp = (distance > 0).astype(float)
        is_base = series.level == self._values.added[0].level == self._values.request.paired_level
        if len(series.states()) > 1 and not is_base:
            event, wider = (smooth_step(distance, factor * self._width) for factor in (1, 2))
        term = self._factor * event + self._offsets[level]
        changes = self._factor * (wider - event), self._factor * (sharp - event)
        return np.column_stack([term, _finite(values), *changes])

    @cached_property
    def _offsets(self) -> list[float]:
        """Return, by level, the constant that restores what the shift took out of the statistic.

        The constants cancel in the sum, but the bias is read from the steps between levels.
        """
        law = self.distribution
        x = self._threshold
        levels = range(max(self._values.counts).level + 1)
        if self._is_quantile:
            return [x - law.shift(level) - self._factor * self._at for level in levels]
        steps = {n: self._sign * (law(x - change) - law(x)) for n, change in law.changes.items()}
        return [drift(steps, law.finest, level) for level in levels]

    def variance_floor(self, term: Term) -> float:
        """Return the least variance for a term's mean while few samples are near the threshold.

        For the guide it is binomial. For a correction it is what the changes Q_l - Q_(l-1) would
        give if they happened at the threshold, plus what changes of weight would give beyond it.
        """
        law = self.distribution
        count = self.effective_count(term)
        share = (self._events + UNSEEN_EVENTS) / (law.count + 2 * UNSEEN_EVENTS)
        if term.output == "fine" and term != law.guide:
            return 2 * (self._factor / count) ** 2
        if term == law.guide:
            scarce = self._events < ENOUGH_EVENTS
            # Sobol' scramblings can all agree, and yet each miscount by a sample or two.
            return self._factor**2 * (share * (1 - share) / count if scarce else 2 / count**2)
        first, second = law.pairs[term]
        with np.errstate(all="ignore"):
            change = first - second - (law.changes[term.level] if term.output != "gap" else 0)
            scores = np.nan_to_num(abs(change) / law.scale(first + law.shift(term.level)))
        scores = scores.clip(max=2) * (abs(change) > 1e-12 * abs(first))
        density = float(normal_density(ndtri(share)))
        smoothed = _STEP_ROUGHNESS * scores**2 / law.relative_width
        variance = density * (np.minimum(smoothed, scores) if self._width else scores).mean()
        near = 2 * law.relative_width * density * count
        floor = variance / count * min(ENOUGH_EVENTS / near, 1)
        if self.weights and share * count < ENOUGH_EVENTS:
            floor += share * (1 - share) * self.weights.noise[term]
        if self.model.is_black_box and not self._has_met_the_rarer_side(term):
            floor += share**2  # this level may move all the outcomes there
        if self.requested.can_jump and self._values.infinite_levels:  # a jump may be unseen
            floor += law.base_share_below(self._threshold) / count**2
        return float(self._factor**2 * floor)

    def _has_met_the_rarer_side(self, term: Term) -> bool:
        """Tell whether any of a step's samples lies on the rarer side of the threshold."""
        law = self.distribution
        is_below = law.pairs[term] + law.shift(term.level) <= self._threshold
        return bool(is_below.any() if law(self._threshold) < 0.5 else not is_below.all())

    @cached_property
    def smoothing_bias(self) -> float:  # type: ignore[override]
        """Return the smoothing's bias, from the clear change that twice or none of it makes."""
        wider = self._terms_of_function(_WIDER)
        square = wider.value() ** 2 - 4 * wider.variance_of_mean(self.added)
        return max(math.sqrt(max(square, 0)) / _RICHARDSON, self._oversmoothing())

    def reach_of_a_failure(self) -> float:
        return abs(self._factor)

    def value(self) -> float:
        if not self._is_quantile:
            return self.bounded(super().value())
        if not self.factors:
            return self._threshold
        return self._threshold + super().value() - Terms.value(self.reweighted({}))

    def bounded(self, value: float) -> float:
        return value if self._is_quantile else min(max(value, 0.0), 1.0)

    def _failure(self) -> str:
        if not self._is_quantile:
            return ""
        law = self.distribution
        infinite = self._describe_infinite_samples()
        if math.isinf(self._threshold) and infinite:
            return f"{infinite} So this quantile is infinite. Ask for a lower one."
        if not law.has_shape:
            return f"{infinite} That is so in all of the first level's; start from a finer mesh."
        if self._rarer_share * law.count < _FEWEST_EVENTS:
            return (
                f"This quantile is too rare for {limit_on(self, law.guide)}: it needs "
                f"{ENOUGH_EVENTS / self._rarer_share:,.0f} samples or more, and has {law.count:,}"
                f" on level {law.guide.level}."
            )
        return ""

    def may_recover(self) -> bool:
        """Tell whether a quantile is infinite, but enough values may be finite after all."""
        if not (self._is_quantile and math.isinf(self._threshold)):
            return False
        flags = self._values.source_of(_is_finite)
        finite = Terms(flags, _Function(self.requested, _TERM), self.request, self.counts)
        unseen = sum(UNSEEN_EVENTS / self.effective_count(term) for term in self.added)
        most = finite.value() + _DOUBT * finite.sampling_error + unseen
        return most > self._at

    def warnings(self, error: float) -> Iterator[str]:
        infinite = self._describe_infinite_samples()
        if infinite and not self.requested.expects_infinity:
            yield f"{infinite} Those count as beyond every threshold, and the mean is infinite."
        if self._is_quantile or self._events >= _FEWEST_EVENTS:
            return
        # Finer levels may find an event that the base level lacks, so the estimate itself decides.
        rarer = min(self.value(), 1 - self.value())
        is_bound = rarer < error and 2 * error < 1 - rarer  # as the answer then is
        if is_bound and rarer * self.distribution.count < _FEWEST_EVENTS:
            side = "event" if self.value() <= 0.5 else "event's opposite"
            bound = rarer + 2 * error
            cause = "is too rare to measure with these" if bound < 0.1 else "needs more"
            yield (
                f"The {side} {cause} samples. Its chance is below about "
                f"{percent(bound, error)}. To see more, tighten the tolerance and allow the budget "
                "for it."
            )


def _finite(values: Floats) -> Floats:
    """Return the values with NaN for each infinite one, which leaves their moments unknown."""
    return np.where(np.isinf(values), np.nan, values)


def _is_finite(series: Series, level: int, values: Floats) -> Floats:
    """Return 1 for each finite value and 0 for the others, in the place of all the functions."""
    return np.repeat(np.isfinite(values)[:, None], len(_FUNCTIONS), axis=1).astype(float)
