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
from pmlmc.sampling.derived import IndicatorField, Zone

_LARGEST_STEP = 0.2  # of a zone that a level resolves, as a root mean square over that zone


class ProbabilityMapTerms(Terms):
    """These are the terms of the mean of a field's indicator, which is a map of probability."""

    quantity: IndicatorField | Zone

    @cached_property
    def is_too_coarse(self) -> bool:  # type: ignore[override]
        """Tell whether the finest level misses a zone, or draws it much unlike the next level.

        A small zone's error is small over the whole domain, however poor its map.
        """
        zone = self.quantity
        if not isinstance(zone, Zone):
            return False
        if not self._share:
            return zone.is_never_empty
        steps = [term for term in self.counts if term.output == "difference"]
        plain = self.reweighted({})
        sizes = (plain.norm_of_mean([step]) for step in steps if step.level >= self.finest)
        return zone.norm == "l2" and max(sizes, default=0) > _LARGEST_STEP * self._share**0.5

    @cached_property
    def _share(self) -> float:
        """Return the share of the domain that a zone takes on average."""
        return float((self.quantity.metric(self.finest) @ abs(self.reweighted({}).values())).sum())

    @cached_property
    def doubt(self) -> str:  # type: ignore[override]
        if not self.is_too_coarse:
            return ""
        return (
            f"The cells of level {self.finest} are too coarse to draw this zone (refine the mesh "
            "around it, or allow more levels)"
        )

    def variance_floor(self, term: Term) -> float:
        if term.output == "fine":
            return UNSEEN_EVENTS / self.effective_count(term) ** 2
        floor = 1 / self.effective_count(term) ** 2 if self._may_hide_jumps else 0.0
        if isinstance(self.quantity, Zone) and self.quantity.norm == "l2":
            return floor * self._share  # or a small zone's steps would be lost in it
        return floor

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
