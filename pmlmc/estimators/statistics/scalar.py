"""The terms of a kept scalar's mean, quantile or probability."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from pmlmc.arrays import Floats, Sparse
from pmlmc.estimators.methods import METHODS, Counts, Slot, all_spans
from pmlmc.estimators.request import Request
from pmlmc.estimators.statistics.distribution import Distribution, normal_density, smooth_step
from pmlmc.estimators.statistics.kept import Through, Values
from pmlmc.estimators.terms import Terms
from pmlmc.sampling.quantity import Entry, Quantity
from pmlmc.sampling.series import Series
from pmlmc.sampling.source import Source

ENOUGH_EVENTS = 25  # for a measured variance to be trusted

_FEWEST_EVENTS = 5
_UNSEEN_EVENTS = 3  # among N samples that show none, 95 times in 100
_STEP_ROUGHNESS = 0.476  # the integral of G'(t)^2
_RICHARDSON = 7  # doubling the width multiplies the bias by 16; this leaves room to spare
_TERM, _ITSELF, _WIDER = range(3)


class _Function(Quantity):
    """One of the three functions of the scalar that stand in for the state."""

    def __init__(self, scalar: Quantity, index: int) -> None:
        super().__init__(scalar.model, scalar.label)
        self.best_rate, self._row = scalar.best_rate, sparse.eye_array(1, 3, k=index, format="csr")

    def make_reader(self, level: int, onto: int) -> Sparse:
        return self._row


class KeptTerms(Terms):
    """Of the mean. Its state is the term, the scalar itself, and a probe of the smoothing."""

    def __init__(
        self, source: Source, quantity: Quantity, request: Request, counts: Counts
    ) -> None:
        assert isinstance(quantity, Entry)
        source.require(all_spans(request, counts))
        self.request, self.counts = request, counts
        self.added = sorted(filter(METHODS[request.method].adds, counts))
        self._values = Values(source, quantity.index, request, counts)
        through = Through(source, quantity.index, self._functions)
        super().__init__(through, _Function(quantity, _TERM), request, counts)
        self.asked, self._endless = quantity, through.endless
        self.obstacle = self._obstacle()

    @cached_property
    def distribution(self) -> Distribution:
        return Distribution(self._values, self.added)

    def _functions(self, series: Series, level: int, values: Floats) -> Floats:
        return np.column_stack([_finite(values), _finite(values), np.zeros(len(values))])

    def _obstacle(self) -> str:
        if never := self._never():
            return f"{never} So the mean is infinite. Ask for a quantile or a probability."
        return ""

    def _never(self) -> str:
        if not (count := sum(self._endless.values())):
            return ""
        level = min(span.series.level for span, count in self._endless.items() if count)
        total = sum(span.samples for span in self._endless)
        return f"In {count:,} of {total:,} samples, first on level {level}, {self.asked.endless}."

    def _other(self, index: int) -> Terms:
        return Terms(self.source, _Function(self.asked, index), self.request, self.counts)

    def outcomes(self) -> dict[str, Any]:
        chances = np.arange(1, 100) / 100
        seen = np.minimum(chances, 1 - chances) * self.distribution.count >= _FEWEST_EVENTS
        pairs = [[p, self.distribution.quantile(p)] for p in chances[seen].tolist()]
        quantiles = [pair for pair in pairs if math.isfinite(pair[1])]
        return self._other(_ITSELF).outcomes() | {"quantiles": quantiles or None}

    def solution_variance(self) -> Floats:
        return self._other(_ITSELF).solution_variance()


class StatisticTerms(KeptTerms):
    """A probability's term is the event's indicator. A quantile's is q - (indicator - p) / f(q),
    so that its means and their noise are in the scalar's own units."""

    @cached_property
    def _is_quantile(self) -> bool:
        return self._statistic[0] == "quantile"

    @property
    def _statistic(self) -> tuple[str, float]:
        assert self.request.statistic
        return self.request.statistic

    @cached_property
    def _threshold(self) -> float:
        at = self._statistic[1]
        return self.distribution.quantile(at) if self._is_quantile else at

    @cached_property
    def _factor(self) -> float:
        return -self.distribution.sparsity(self._statistic[1]) if self._is_quantile else 1.0

    def _functions(self, series: Series, level: int, values: Floats) -> Floats:
        law, x = self.distribution, self._threshold
        distance = (x - values - law.shift(level)) * (-1 if self._statistic[0] == "above" else 1)
        event = wider = 1.0 * (distance > 0)
        if len(series.states()) > 1:
            event, wider = (smooth_step(distance, factor * self._width) for factor in (1, 2))
        term = self._factor * event + self._offsets[level]
        return np.column_stack([term, _finite(values), self._factor * (wider - event)])

    @cached_property
    def _width(self) -> float:
        return float(self.distribution.width(self._threshold))

    @cached_property
    def _offsets(self) -> list[float]:
        """What the shift took out of each level's statistic. It cancels in the sum, but the bias
        is read from the levels' steps."""
        law, x, levels = self.distribution, self._threshold, range(max(self.counts).level + 1)
        if self._is_quantile:
            return [x - law.shift(level) - self._factor * self._statistic[1] for level in levels]
        finest, sign = self.added[-1].level, -1 if self._statistic[0] == "above" else 1
        steps = {finer: sign * (law(x - change) - law(x)) for finer, change in law.changes.items()}
        return [sum(steps[n] * ((n <= level) - (n <= finest)) for n in steps) for level in levels]

    @cached_property
    def _events(self) -> float:
        """Base samples on the rarer side of the threshold."""
        share = self.distribution.base_share_below(self._threshold)
        return round(self.distribution.count * min(share, 1 - share))

    def least_noise(self, slot: Slot) -> float:
        """Where few samples come near the threshold, their own variance says too little."""
        law, count = self.distribution, self.counts[slot]
        share = (self._events + _UNSEEN_EVENTS) / (law.count + 2 * _UNSEEN_EVENTS)
        if slot.output == "fine":
            scarce = self._events < ENOUGH_EVENTS
            # Stratified points can agree in every scrambling, and still be a sample or two out.
            return self._factor**2 * (share * (1 - share) / count if scarce else 2 / count**2)
        first, second = law.pairs[slot]
        with np.errstate(all="ignore"):
            change = first - second - (law.changes[slot.level] if slot.output != "gap" else 0)
            scores = np.nan_to_num(abs(change) / law.scale(first + law.shift(slot.level)))
        scores = scores.clip(max=2) * (abs(change) > 1e-12 * abs(first))
        density = float(normal_density(ndtri(share)))
        variance = density * np.minimum(_STEP_ROUGHNESS * scores**2 / law.sharpness, scores).mean()
        near = 2 * law.sharpness * density * count
        return float(self._factor**2 * variance / count * min(ENOUGH_EVENTS / near, 1))

    @cached_property
    def smoothing_bias(self) -> float:  # type: ignore[override]
        """From the change that twice the width makes, as far as it stands out of its noise."""
        wider = self._other(_WIDER)
        return math.sqrt(max(wider.value() ** 2 - 4 * wider.noise(self.added), 0)) / _RICHARDSON

    def value(self) -> float:
        return self._threshold if self._is_quantile else self.bounded(super().value())

    def bounded(self, value: float) -> float:
        return value if self._is_quantile else min(max(value, 0.0), 1.0)

    def _obstacle(self) -> str:
        at, count = self._statistic[1], self.distribution.count
        if self._is_quantile and math.isinf(self._threshold) and self._never():
            return f"{self._never()} So this quantile is infinite. Ask for a lower one."
        if self._is_quantile and min(at, 1 - at) * count < _FEWEST_EVENTS:
            limit = "the budget" if self.request.tolerance else "`samples`"
            return (
                f"This quantile is too rare for {limit}: it needs "
                f"{ENOUGH_EVENTS / min(at, 1 - at):,.0f} samples or more, and has {count:,}."
            )
        return ""

    def warnings(self) -> Iterator[str]:
        if never := self._never():
            yield f"{never} Those count as beyond every threshold, and the mean is infinite."
        if not self._is_quantile and self._events < _FEWEST_EVENTS:
            count, side = self.distribution.count, "event"
            if self.value() > 0.5:
                side = "event's opposite"
            most = min((self._events + 2 * math.sqrt(self._events) + _UNSEEN_EVENTS) / count, 1)
            yield (
                f"The {side} is too rare to measure with {count:,} samples, of which "
                f"{self._events} had it. Its chance is below about {most:.2g}. To see more, "
                "tighten the tolerance and allow the budget for it."
            )


def _finite(values: Floats) -> Floats:
    """An infinite sample leaves the scalar's moments unknown."""
    return np.where(np.isinf(values), np.nan, values)
