"""How far an estimator's expectation lies from the true mean."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.estimators.methods import Slot
from pmlmc.estimators.terms import Terms
from pmlmc.sampling.quantity import Field

_SLOWEST_RATE = 0.5
_ASSUMED_RATE = 1.0
_RATE_MARGIN = 1.5  # standard errors
_LEAST_ERROR = 0.1  # of a step: no geometric series fits more closely
_STEPS_TO_COME = 8  # of the last one's size, where they have not yet begun to fall


@dataclass(frozen=True)
class Step:
    """What the mean changes by from the level below, as measured."""

    slots: list[Slot]
    size: float
    error: float


class Bias:
    """After Giles: the steps fall by 2 ** rate with each level, so those not taken sum to
    (the last step) / (2 ** rate - 1). Where nothing was measured, a bias is nan."""

    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        self.steps: dict[int, Step] = {}
        self._resolved = terms.model.first_resolved_level
        for level in range((self._resolved or 1) + 1, max(terms.counts).level + 1):
            slots = terms.method.slots_on(level)
            if all(slot in terms.counts for slot in slots):
                self.steps[level] = Step(slots, terms.size(slots), math.sqrt(terms.noise(slots)))
        self.gaps = [
            slot for slot in terms.counts if slot.output == "gap" and slot not in terms.added
        ]
        # Steps that fall faster than this do so by chance, or because two errors cancel.
        self.best_rate = min(terms.quantity.best_rate, terms.model.fastest_rate)
        self.rate = self._fit_rate()
        if self._telling():
            self.rate = max(self.rate, self._weighted_rate())

    def discretisation(self, level: int) -> float:
        if not self.steps:
            return math.nan
        return float(self._sum_above(level, {n: step.size for n, step in self.steps.items()}))

    def at_nodes(self) -> Floats:
        """Return the sum of the measured biases at each node of the estimate's finest level.

        The terms must be in the max norm. Where finer levels were sampled to measure the bias, a
        node takes the largest bias among the finer nodes in the cells around it.
        """
        terms, field, deepest = self._terms, self._terms.quantity, max(self._terms.counts).level
        assert isinstance(field, Field)

        def sizes(slots: list[Slot]) -> Floats:
            level = max(slots).level
            own = terms.node_sizes(slots) * field.counted_nodes(level)
            return abs(field.interpolation(level, deepest)) @ own

        bias = np.zeros(len(counted := field.counted_nodes(deepest)))
        if self.steps:
            needed = [n for n in self.steps if n > min(terms.finest, max(self.steps) - 2)]
            bias += self._sum_above(terms.finest, {n: sizes(self.steps[n].slots) for n in needed})
        if self.gaps:
            bias += sizes(self.gaps)
        around = field.interpolation(terms.finest, deepest) != 0
        return np.ravel(around.multiply((bias * counted)[:, None]).max(axis=0).toarray())

    def _sum_above(self, level: int, sizes: Mapping[int, float | Floats]) -> float | Floats:
        """Return the sum of all steps above `level`: those in `sizes`, and those never taken."""
        *earlier, last = sizes.values()
        factor = 2**self.rate
        if earlier:  # the step before guards against a last step that is small by chance
            last = np.maximum(last, earlier[-1] / factor)
        if self._telling():
            last = np.minimum(last, self._pooled_last(factor))
        rest = last * _STEPS_TO_COME if self._is_growing() else last / (factor - 1)
        return rest + sum(size for finer, size in sizes.items() if finer > level)

    @property
    def others(self) -> float:
        """The biases that finer levels do not lower."""
        return self.projection + self._terms.smoothing_bias

    @property
    def projection(self) -> float:
        if self.gaps:
            return self._terms.size(self.gaps)
        outputs = {slot.output for slot in self._terms.added}
        return math.nan if "detail" in outputs and "gap" not in outputs else 0.0

    def _telling(self) -> list[Step]:
        """The last four steps of a model that states its resolution, if the first stands clear.

        Its finest steps have few samples. Taken alone, their noise would pass for slow decay.
        """
        steps = list(self.steps.values())[-4:]
        is_clear = len(steps) > 2 and steps[0].size > 4 * steps[0].error
        return steps if self._resolved and is_clear and all(s.error for s in steps) else []

    def _pooled_last(self, factor: float) -> float:
        """Each step, carried down to the last level, and weighted by its precision there."""
        steps = self._telling()
        scales = factor ** np.arange(1.0 - len(steps), 1)
        sizes, errors = np.transpose([(step.size, step.error) for step in steps]) * scales
        pooled = np.average(sizes, weights=np.maximum(errors, _LEAST_ERROR * sizes) ** -2)
        return float(max(pooled, sizes[-1] - errors[-1]))

    def _weighted_rate(self) -> float:
        """Plus one standard error, since the rate rises towards its limit from level to level."""
        sizes, errors = np.transpose([(max(s.size, s.error), s.error) for s in self._telling()])
        weights = math.log(2) / np.maximum(errors / sizes, _LEAST_ERROR)
        line, covariance = np.polyfit(
            range(len(sizes)), np.log2(sizes), 1, w=weights, cov="unscaled"
        )
        return min(float(math.sqrt(covariance[0, 0]) - line[0]), self.best_rate)

    def _is_growing(self) -> bool:
        if not self._resolved or len(self.steps) < 2:
            return False
        before, last = list(self.steps.values())[-2:]
        return last.size - before.size > 2 * math.hypot(last.error, before.error)

    def _fit_rate(self) -> float:
        """To the last three steps, less any leading ones that are lost in their noise."""
        steps = list(self.steps.values())[-3:]
        while steps and not steps[0].size > 2 * steps[0].error:
            steps.pop(0)
        if len(self.steps) < 2 and (self._resolved or 1) > 1:
            return _SLOWEST_RATE  # a lone step, on the first cells that resolve the model
        if len(steps) < 2:
            return min(_ASSUMED_RATE, self.best_rate)
        rate = falling_rate([max(step.size, step.error) for step in steps])
        if self._terms.model.is_unknown:
            ends = (s.error / max(s.size, s.error, 1e-300) for s in (steps[0], steps[-1]))
            rate -= _RATE_MARGIN * math.hypot(*ends) / math.log(2) / (len(steps) - 1)
        best = self.best_rate
        return best if math.isnan(rate) else min(max(rate, _SLOWEST_RATE), best)


def falling_rate(values: list[float]) -> float:
    """The r that fits values[l] ~ 2 ** (-r l), or nan.

    >>> round(falling_rate([1.0, 0.25, 0.0625]), 9)
    2.0
    """
    if len(values) < 2 or not all(value > 0 for value in values):
        return math.nan
    return -float(np.polyfit(range(len(values)), np.log2(values), 1)[0])
