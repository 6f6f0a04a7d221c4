"""This module estimates how far an estimator's expectation lies from the true value."""

import math
from collections.abc import Mapping

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.estimators.methods import Term
from pmlmc.estimators.terms import Terms
from pmlmc.sampling.quantity import Field

_SLOWEST_RATE = 0.5  # unless the steps clearly fall more slowly
_SLOW_RATE = 0.75  # steps that clearly fall more slowly than this are taken at their word
_LEAST_RATE = 0.1  # the bias is then 14 times the last step
_ASSUMED_RATE = 1.0
_RATE_MARGIN = 1.5  # an own model's fitted rate is lowered by this many standard errors
_LEAST_ERROR = 0.1  # a step's least relative error, since no geometric series fits better
_CLEAR = 2  # standard errors
_ALPHA_SLACK = 0.25  # by which the last steps' rate may differ from a known one


class Step:
    """A step is the mean's measured change from the level below: its norm and standard error."""

    def __init__(self, terms: Terms, summed: list[Term]) -> None:
        self.terms = terms
        self.summed = summed
        self.level = max(summed).level
        self.size = terms.norm_of_mean(summed)
        self.error = terms.standard_error(summed)
        self.is_clear = self.size > _CLEAR * self.error
        # A step that is lost in its noise is not thereby small.
        self.cautious_size = max(self.size, self.error)

    def value(self) -> float:
        """Return a scalar's step, with its sign."""
        return self.terms.mean(self.summed, self.level)[0]


class Bias:
    """This estimates the discretisation and projection biases from an estimate's samples.

    As in Giles (2015), the steps E[u_l - u_(l-1)] are taken to fall by 2 ** rate with each level,
    so those beyond the last sum to (the last step) / (2 ** rate - 1). A bias that no samples
    measured is NaN.
    """

    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        self.steps: dict[int, Step] = {}
        self._is_black_box = terms.model.is_black_box
        self._doubts_the_last_step = self._is_black_box
        self._may_mix_orders = self._is_black_box and not terms.request.alpha
        self._first_level = terms.model.first_resolved_level or 1
        deepest = 0 if terms.model.costly_level else max(terms.counts).level
        for level in range(self._first_level + 1, deepest + 1):
            summed = terms.method.terms_on(level)
            if all(term in terms.counts for term in summed):
                self.steps[level] = Step(terms, summed)
        gaps = [term for term in terms.counts if term.output == "gap" and term not in terms.added]
        self.gap = Step(terms, gaps) if gaps else None  # the sum of those that PMLMC leaves out
        # Steps that fall faster than this do so by chance, or because two errors cancel.
        self.best_rate = min(terms.quantity.best_rate, terms.model.fastest_rate)
        self.is_slow = False
        self._poolable = self._poolable_steps()
        if terms.request.alpha:
            self.rate = self.best_rate = terms.request.alpha
            return
        self.rate = self._fit_rate()
        if self._poolable:
            # The error is added because the rate rises towards its limit from level to level.
            pooled = sum(_weighted_rate(self._poolable, _LEAST_ERROR))
            self.rate = max(self.rate, min(pooled, self.best_rate))
        self._heed_the_last_steps()

    def last_steps(self, most: int) -> list[Step]:
        """Return at most this many of the last steps, the coarsest first."""
        return list(self.steps.values())[-most:]

    def discretisation(self, level: int) -> float:
        """Return the estimated norm of E[u - u_level], or NaN if no step was sampled."""
        if not self.steps:
            return 0.0 if level == self._terms.model.costly_level else math.nan
        sizes = {n: step.size for n, step in self.steps.items()}
        if self._doubts_the_last_step:
            sizes[max(sizes)] = self.steps[max(sizes)].cautious_size
        bias = float(self._sum_above(level, sizes))
        return max(bias, self._of_mixed_orders()) if self._may_mix_orders else bias

    def _of_mixed_orders(self) -> float:
        """Return a scalar's bias if it is a h + b h^2, less its noise, and otherwise 0.

        Where those two cancel, a step is small and the bias is not. The steps d to come then sum
        to (5 d_L - d_(L-1)) / 3.
        """
        if len(self.steps) < 2 or not self._terms.quantity.is_scalar:
            return 0.0
        before, last = self.last_steps(2)
        noise = math.hypot(before.error, 5 * last.error)
        return float(abs(5 * last.value() - before.value()) - noise) / 3

    def at_nodes(self) -> Floats:
        """Return the sum of the measured biases at each node of the estimate's finest level.

        The terms must be in the max norm. Where finer levels were sampled to measure the bias, a
        node takes the largest bias among the finer nodes in the cells around it.
        """
        terms = self._terms
        field = terms.quantity
        deepest = max(terms.counts).level
        assert isinstance(field, Field)

        def sizes(step: Step) -> Floats:
            own = step.terms.node_sizes(step.summed) * field.counted_nodes(step.level)
            return abs(field.interpolation(step.level, deepest)) @ own

        counted = field.counted_nodes(deepest)
        bias = np.zeros(len(counted))
        if self.steps:
            first = min(terms.finest, max(self.steps) - 2)
            needed = {n: sizes(step) for n, step in self.steps.items() if n > first}
            bias += self._sum_above(terms.finest, needed)
        if self.gap:
            bias += sizes(self.gap)
        bias += terms.failure_bias
        around = field.interpolation(terms.finest, deepest) != 0
        return np.ravel(around.multiply((bias * counted)[:, None]).max(axis=0).toarray())

    def _sum_above(self, level: int, sizes: Mapping[int, float | Floats]) -> float | Floats:
        """Return the sum of all steps above `level`: those in `sizes`, and all that follow."""
        *earlier, last = sizes.values()
        factor = 2**self.rate
        if earlier:  # the step before guards against a last step that is small by chance
            last = np.maximum(last, earlier[-1] / factor)
        if self._poolable:
            last = np.minimum(last, self._pooled_last(factor))
        return last / (factor - 1) + sum(size for finer, size in sizes.items() if finer > level)

    @property
    def others(self) -> float:
        """Return the biases that finer levels do not lower: projection, smoothing, failures."""
        return self.projection + self._terms.smoothing_bias + self._terms.failure_bias

    @property
    def projection(self) -> float:
        """Return the norm of the sum of E[P u_l - u_(l-1)], or 0 if the method has no such bias.

        It is NaN if the method has this bias but no samples measured it. One that is lost in its
        noise is not thereby 0, so it is at least its standard error.
        """
        if self.gap:
            return self.gap.cautious_size
        return math.nan if self._terms.last.output == "detail" else 0.0

    def _poolable_steps(self) -> list[Step]:
        """Return the last three or four steps if they can be pooled, and otherwise an empty list.

        The finest steps have few samples, and their noise alone would look like slow decay. Pooling
        needs a model that states its first resolved level, and a first step well above its standard
        error.
        """
        steps = self.last_steps(4)
        is_clear = len(steps) > 2 and steps[0].size > 4 * steps[0].error
        return (
            steps
            if self._terms.model.first_resolved_level and is_clear and all(s.error for s in steps)
            else []
        )

    def _pooled_last(self, factor: float) -> float:
        """Return an estimate of the last step's size from all the poolable steps.

        Each is divided by `factor` for every level up to the last, and weighted by its inverse
        variance. The result is never more than one standard error below the last step as measured.
        """
        scales = factor ** np.arange(1.0 - len(self._poolable), 1)
        sizes, errors = np.transpose([(step.size, step.error) for step in self._poolable]) * scales
        pooled = np.average(sizes, weights=np.maximum(errors, _LEAST_ERROR * sizes) ** -2)
        return float(max(pooled, sizes[-1] - errors[-1]))

    def _clear_steps(self) -> list[Step]:
        """Return the last two to four steps that all stand out of their noise, or else none.

        A black box's last step is passed over if it is too noisy to say that the others were wrong.
        """
        steps = list(self.steps.values())
        if self._is_black_box and len(steps) > 2 and steps[-1].error > steps[-2].size / 4:
            steps.pop()
        clear = steps[-4:]
        while not all(step.is_clear for step in clear):
            clear.pop(0)
        return clear if len(clear) > 1 else []

    def _heed_the_last_steps(self) -> None:
        """Lower the rate to what the last steps allow, since early ones often fall faster.

        The bias grows without bound as the rate nears 0, so a slow one is taken at its lower end.
        """
        steps = self._clear_steps()
        if not steps:
            return
        last, last_error = _weighted_rate(steps[-2:])
        self.rate = min(self.rate, max(last + last_error, _SLOWEST_RATE))
        if last - _CLEAR * last_error > _SLOW_RATE:
            return
        for rate, error in (last, last_error), _weighted_rate(steps):
            if rate + _CLEAR * error < _SLOW_RATE:
                self.rate = min(self.rate, max(rate - error, _LEAST_RATE))
                self.is_slow = True

    def may_fall_as_h(self) -> bool:
        """Return whether the last three steps allow a rate near 1, or show no rate at all."""
        steps = self._clear_steps()[-3:]
        return len(steps) < 3 or sum(_weighted_rate(steps)) > _SLOW_RATE

    def rate_against(self, alpha: float) -> float | None:
        """Return the rate of the last two steps, if it clearly differs from the rate `alpha`."""
        steps = self._clear_steps()
        if not steps:
            return None
        rate, error = _weighted_rate(steps[-2:])
        return rate if abs(rate - alpha) > _ALPHA_SLACK + 3 * error else None

    def _fit_rate(self) -> float:
        """Return the rate at which the last three steps fall, held between 0.5 and `best_rate`.

        Leading steps within two standard errors of 0 are left out. With fewer than two, a rate is
        assumed.
        """
        steps = self.last_steps(3)
        while steps and not steps[0].is_clear:
            steps.pop(0)
        if len(self.steps) < 2 and self._first_level > 1:
            return _SLOWEST_RATE  # a lone step, on the first cells that resolve the model
        if len(steps) < 2:
            assumed = _SLOWEST_RATE if self._is_black_box else _ASSUMED_RATE
            return min(assumed, self.best_rate)
        rate = falling_rate([step.cautious_size for step in steps])
        if self._is_black_box:
            ends = (s.error / max(s.cautious_size, 1e-300) for s in (steps[0], steps[-1]))
            rate -= _RATE_MARGIN * math.hypot(*ends) / math.log(2) / (len(steps) - 1)
        return self.best_rate if math.isnan(rate) else min(max(rate, _SLOWEST_RATE), self.best_rate)


def _weighted_rate(steps: list[Step], least_error: float = 1e-3) -> tuple[float, float]:
    """Return the rate of a fit that weighs the steps by their errors, and its standard error."""
    sizes, errors = np.transpose([(step.cautious_size, step.error) for step in steps])
    weights = math.log(2) / np.maximum(errors / sizes, least_error)
    line, cov = np.polyfit(range(len(sizes)), np.log2(sizes), 1, w=weights, cov="unscaled")
    return -float(line[0]), math.sqrt(cov[0, 0])


def falling_rate(values: list[float]) -> float:
    """Return the r that best fits values[l] ~ 2 ** (-r l), or NaN if there is no such fit.

    >>> round(falling_rate([1.0, 0.25, 0.0625]), 9)
    2.0
    """
    if len(values) < 2 or not all(value > 0 for value in values):
        return math.nan
    return -float(np.polyfit(range(len(values)), np.log2(values), 1)[0])
