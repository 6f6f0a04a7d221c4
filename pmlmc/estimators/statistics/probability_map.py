"""This module estimates the probability of an event at every node of a field.

The indicator is not smoothed, so it adds no bias. The l2 norm averages over the whole contour on
which two levels disagree, so a few samples already show a level's variance.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.estimators.digits import percent
from pmlmc.estimators.methods import Term
from pmlmc.estimators.terms import UNSEEN_EVENTS, Terms
from pmlmc.sampling.derived import IndicatorField


class ProbabilityMapTerms(Terms):
    """These are the terms of the mean of a field's indicator, which is a map of probability."""

    quantity: IndicatorField

    def variance_floor(self, term: Term) -> float:
        if term.output == "fine":
            return UNSEEN_EVENTS / self.effective_count(term) ** 2
        return 1 / self.effective_count(term) ** 2 if self._may_hide_jumps else 0.0

    @cached_property
    def _may_hide_jumps(self) -> bool:
        """Tell whether samples differ in an event that jumps, which few steps might all miss."""
        return self.quantity.can_jump and any(
            self.variance(term) or (term.output != "fine" and self.mean([term], term.level).any())
            for term in self.counts
        )

    def reach_of_a_failure(self) -> float:
        return 1.0

    def arrays(self) -> dict[str, Floats]:
        field = Terms(self.source, self.quantity.underlying(), self.request, self.counts)
        variance = np.maximum(self.node_variances(), self.variance_floor(self.base))
        return field.reweighted(self.factors).arrays() | {
            "probability": self.values().clip(0, 1),
            "probability_error": np.sqrt(variance),
        }

    def warnings(self, error: float) -> Iterator[str]:
        if not self.variance(self.base) and np.ptp(self.values()) == 0:
            count = self.counts[self.base]
            most = min(max(UNSEEN_EVENTS / self.effective_count(self.base), error), 1)
            bound = percent(most, most / 10)
            yield (
                f"The map is the same everywhere in all {count:,} samples. Anything else is too "
                f"rare to measure with them: its chance at a point is under {bound}."
            )
