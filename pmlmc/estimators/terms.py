"""The sample means of one estimate, and what is known of their noise."""

import math
import operator
from collections.abc import Iterable
from copy import copy
from functools import reduce
from typing import Any

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.estimators.methods import METHODS, Counts, Slot, all_spans, slot_spans
from pmlmc.estimators.request import Request
from pmlmc.sampling.moments import Moments, SampleSummary
from pmlmc.sampling.quantity import Field, Quantity
from pmlmc.sampling.series import DIFFERENCES, REPLICATES
from pmlmc.sampling.source import Source

# A step at a node counts as far as it exceeds this many standard errors. One would leave the
# largest of many nodes' noise to pass for a bias.
_NODE_STANDARD_ERRORS = 2


class Terms:
    """A *noise* is the variance of a mean: the square of its sampling error."""

    smoothing_bias = 0.0
    obstacle = ""  # why there is no estimate, in plain words

    def __init__(
        self, source: Source, quantity: Quantity, request: Request, counts: Counts
    ) -> None:
        self.quantity, self.request, self.counts = quantity, request, counts
        self.source, self.model, self.asked = source, source.ensemble.model, quantity
        self.method = METHODS[request.method]
        source.require(spans := all_spans(request, counts))
        summaries = {span: source.summary(span) for span in spans}
        self.seconds = sum(summary.seconds for summary in summaries.values())
        self.summaries: dict[Slot, SampleSummary] = {
            slot: reduce(
                operator.add, map(summaries.__getitem__, slot_spans(request, counts, slot))
            )
            for slot in counts
        }
        self.added = sorted(filter(self.method.adds, counts))
        self.finest = self.added[-1].level
        self._noises: dict[tuple[Slot, ...], float] = {}

    def __getitem__(self, slot: Slot) -> Moments:
        return self.summaries[slot].outputs[slot.output]

    def higher_moments(self, slot: Slot) -> Moments:
        """Return a term's moments over the samples that measure its variance."""
        return self.summaries[slot].higher_moments[slot.output]

    def mean(self, slots: Iterable[Slot], onto: int) -> Floats:
        return np.sum([self.quantity.values(s.level, self[s].mean, onto) for s in slots], axis=0)

    def variance(self, slot: Slot) -> float:
        """Of one sample."""
        return _at_least_0(self.quantity.variance(slot.level, self.higher_moments(slot).spread))

    def noise(self, slots: list[Slot]) -> float:
        """Of the sum of these means."""
        if (key := tuple(slots)) not in self._noises:
            self._noises[key] = self._noise(slots)
        return self._noises[key]

    def _noise(self, slots: list[Slot]) -> float:
        if isinstance(field := self.quantity, Field) and field.norm == "max":
            return field.largest(max(slots).level, self.node_noise(slots))
        total = 0.0
        for level, spread in self._noise_spreads(slots).items():
            least = max(self.least_noise(slot) for slot in slots if slot.level == level)
            measured = self.quantity.variance(level, spread)
            total += least if measured < least else measured  # an unknown one stays unknown
        return total

    def least_noise(self, slot: Slot) -> float:
        """Whatever the samples show."""
        return 0.0

    def pointwise_noise(self, slots: list[Slot], onto: int) -> Floats:
        spreads = self._noise_spreads(slots).items()
        parts = [self.quantity.variances(level, spread, onto) for level, spread in spreads]
        return np.maximum(parts, 0).sum(axis=0)

    def node_noise(self, slots: list[Slot]) -> Floats:
        """Return the variance of these means' sum at each node of their finest level."""
        field = self.quantity
        assert isinstance(field, Field)
        onto, spreads = max(slots).level, self._noise_spreads(slots).items()
        parts = [field.variance_bounds(level, spread, onto) for level, spread in spreads]
        return np.maximum(np.maximum(parts, 0).sum(axis=0), max(map(self.least_noise, slots)))

    def node_sizes(self, slots: list[Slot]) -> Floats:
        """Return the size of these means' sum at each node, less what its noise could explain."""
        squares = self.mean(slots, max(slots).level) ** 2
        return np.sqrt(np.maximum(squares - _NODE_STANDARD_ERRORS**2 * self.node_noise(slots), 0))

    def in_max_norm(self) -> "Terms":
        """Return the same sample means of a field, measured in the max norm."""
        assert isinstance(self.quantity, Field)
        terms = copy(self)
        terms.quantity, terms._noises = self.quantity.in_max_norm(), {}
        return terms

    def size(self, slots: list[Slot]) -> float:
        """The norm of these means' sum. A field's is inflated by the noise, which is taken out."""
        level = max(slots).level
        if isinstance(field := self.quantity, Field) and field.norm == "max":
            return field.largest(level, self.node_sizes(slots))
        square = self.quantity.square(level, self.mean(slots, level))
        inflation = 0.0 if self.quantity.is_scalar else self.noise(slots)
        return math.sqrt(_at_least_0(square - inflation))

    @property
    def may_hide_outcomes(self) -> bool:
        """Every sample of an unknown model's mean has been the same. A statistic has its floors."""
        base = self.added[0]
        is_random = self.model.is_unknown and self.model.inputs(base.level) > 0
        return is_random and not self.request.statistic and self.variance(base) == 0

    def value(self) -> float:
        """Of a scalar."""
        return float(self.mean(self.added, self.finest)[0])

    def bounded(self, value: float) -> float:
        """The nearest that the estimate could be."""
        return value

    def outcomes(self) -> dict[str, Any]:
        """How a scalar itself varies, as opposed to how well it has been estimated."""
        deviation = known(np.sqrt(self.solution_variance()[0]))
        return {"mean": known(self.value()), "standard_deviation": deviation, "quantiles": None}

    def arrays(self) -> dict[str, Floats]:
        """Of a field."""
        return {
            "mean": self.mean(self.added, self.finest),
            "standard_error": np.sqrt(self.pointwise_noise(self.added, self.finest)),
            "variance": self.solution_variance(),
        }

    def warnings(self) -> Iterable[str]:
        return ()

    def solution_variance(self) -> Floats:
        """Of the quantity on the finest level, by the same telescoping sum as its mean."""

        def variances(slot: Slot, output: str) -> Floats:
            spread = self.summaries[slot].higher_moments[output].spread
            return self.quantity.variances(slot.level - (output != "fine"), spread, self.finest)

        parts = []
        for slot in self.added:
            if slot.output == "gap":
                parts += [variances(slot, "projected"), -variances(slot, "coarse")]
            else:
                parts.append(variances(slot, "fine"))
                parts += (
                    [-variances(slot, DIFFERENCES[slot.output])]
                    if slot.output in DIFFERENCES
                    else []
                )
        return np.maximum(np.sum(parts, axis=0), 0)

    def _noise_spreads(self, slots: list[Slot]) -> dict[int, Floats]:
        """Levels are independent. A level's detail and gap share samples, and are not."""
        spreads = {}
        for level in sorted({slot.level for slot in slots}):
            own = sorted(slot for slot in slots if slot.level == level)
            if self.request.sampling == "sobol":
                spreads[level] = self._spread_of_replicates(own)
                continue
            spreads[level] = np.sum(
                [self.higher_moments(s).spread / self[s].count for s in own], axis=0
            )
            if len(own) == 2:
                detail, shared = own[0], self.summaries[own[1]].higher_moments
                twice = shared["difference"].spread - shared["detail"].spread - shared["gap"].spread
                spreads[level] = spreads[level] + twice / self[detail].count
        return spreads

    def _spread_of_replicates(self, slots: list[Slot]) -> Floats:
        means = np.sum([self[s].replicate_sums * REPLICATES / self[s].count for s in slots], axis=0)
        first, second = self.quantity.model.pairs(slots[0].level).T
        spreads = [np.var(x, axis=0, ddof=1) for x in (means, means[:, first] - means[:, second])]
        return np.concatenate(spreads) / REPLICATES


def known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _at_least_0(value: float) -> float:
    """An unknown value stays unknown."""
    return 0.0 if value < 0 else value
