"""The probability of an event at every point of a field.

The indicator is not smoothed, so it adds no bias. A norm averages over the whole contour on which
two levels disagree, so a few samples already show a level's variance.
"""

from collections.abc import Iterator

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.estimators.methods import Slot
from pmlmc.estimators.terms import Terms
from pmlmc.sampling.derived import EventField

_UNSEEN_EVENTS = 3  # among N samples that show none, 95 times in 100


class EventMapTerms(Terms):
    quantity: EventField

    def least_noise(self, slot: Slot) -> float:
        return _UNSEEN_EVENTS / self.counts[slot] ** 2 if slot.output == "fine" else 0.0

    def arrays(self) -> dict[str, Floats]:
        field = Terms(self.source, self.quantity.underlying(), self.request, self.counts)
        noise = self.pointwise_noise(self.added, self.finest)
        return field.arrays() | {
            "probability": self.mean(self.added, self.finest).clip(0, 1),
            "probability_error": np.sqrt(np.maximum(noise, self.least_noise(self.added[0]))),
        }

    def warnings(self) -> Iterator[str]:
        if not self.variance(self.added[0]) and np.ptp(self.mean(self.added, self.finest)) == 0:
            count = self.counts[self.added[0]]
            yield (
                f"The map is the same everywhere in all {count:,} samples. Anything else is too "
                f"rare to measure with them: its chance at a point is under {3 / count:.2g}."
            )
