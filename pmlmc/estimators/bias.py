"""This module estimates how far an estimator's expectation lies from the true value."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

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


@dataclass(frozen=True)
class Step:
    """A step is the mean's measured change from the level below: its norm and standard error."""

    terms: Terms
    summed: list[Term]
    size: float
    error: float


class Bias:
    """This estimates the discretisation and projection biases from an estimate's samples.

    As in Giles (2015), the steps E[u_l - u_(l-1)] are taken to fall by 2 ** rate with each level,
    so those beyond the last sum to (the last step) / (2 ** rate - 1). A bias that no samples
    measured is NaN.
    """

    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        self.steps: dict[int, Step] = {}
        self._resolved = terms.model.first_resolved_level
        deepest = 0 if terms.model.costly_level else max(terms.counts).level
        for level in range((self._resolved or 1) + 1, deepest + 1):
            summed = terms.method.terms_on(level)
            if all(term in terms.counts for term in summed):
                size = terms.norm_of_mean(summed)
                error = terms.standard_error(summed)
                self.steps[level] = Step(terms, summed, size, error)
        self.gaps = [t for t in terms.counts if t.output == "gap" and t not in terms.added]
        # Steps that fall faster than this do so by chance, or because two errors cancel.
        self.best_rate = min(terms.quantity.best_rate, terms.model.fastest_rate)
        self.is_slow = False
        if terms.request.alpha:
            self.rate = self.best_rate = terms.request.alpha
            return
        self.rate = self._fit_rate()
        if self._poolable_steps():
            # The error is added because the rate rises towards its limit from level to level.
            pooled = sum(_weighted_rate(self._poolable_steps(), _LEAST_ERROR))
            self.rate = max(self.rate, min(pooled, self.best_rate))
        self._heed_the_last_steps()

    def discretisation(self, level: int) -> float:
        """Return the estimated norm of E[u - u_level], or NaN if no step was sampled."""
        if not self.steps:
            return 0.0 if level == self._terms.model.costly_level else math.nan
        is_black_box = self._terms.model.is_black_box
        sizes = {n: step.size for n, step in self.steps.items()}
        if is_black_box:  # a step that is lost in its noise is not thereby small
            sizes[max(sizes)] = max(sizes[max(sizes)], self.steps[max(sizes)].error)
        bias = float(self._sum_above(level, sizes))
        may_mix_orders = is_black_box and not self._terms.request.alpha
        return max(bias, self._of_mixed_orders()) if may_mix_orders else bias

    def _of_mixed_orders(self) -> float:
        """Return a scalar's bias if it is a h + b h^2, less its noise, and otherwise 0.

        Where those two cancel, a step is small and the bias is not. The steps d to come then sum
        to (5 d_L - d_(L-1)) / 3.
        """
        if len(self.steps) < 2 or not self._terms.quantity.is_scalar:
            return 0.0
        steps = list(self.steps.items())[-2:]
        before, last = (self._terms.mean(step.summed, level)[0] for level, step in steps)
        noise = math.hypot(steps[0][1].error, 5 * steps[1][1].error)
        return float(abs(5 * last - before) - noise) / 3

    def at_nodes(self) -> Floats:
        """Return the sum of the measured biases at each node of the estimate's finest level.

        The terms must be in the max norm. Where finer levels were sampled to measure the bias, a
        node takes the largest bias among the finer nodes in the cells around it.
        """
        terms = self._terms
        field = self._terms.quantity
        deepest = max(self._terms.counts).level
        assert isinstance(field, Field)

        def sizes(of: Terms, summed: list[Term]) -> Floats:
            level = max(summed).level
            own = of.node_sizes(summed) * field.counted_nodes(level)
            return abs(field.interpolation(level, deepest)) @ own

        bias = np.zeros(len(counted := field.counted_nodes(deepest)))
        if self.steps:
            first = min(terms.finest, max(self.steps) - 2)
            needed = {n: sizes(s.terms, s.summed) for n, s in self.steps.items() if n > first}
            bias += self._sum_above(terms.finest, needed)
        if self.gaps:
            bias += sizes(terms, self.gaps)
        bias += terms.failure_bias
        around = field.interpolation(terms.finest, deepest) != 0
        return np.ravel(around.multiply((bias * counted)[:, None]).max(axis=0).toarray())

    def _sum_above(self, level: int, sizes: Mapping[int, float | Floats]) -> float | Floats:
        """Return the sum of all steps above `level`: those in `sizes`, and those infinite taken."""
        *earlier, last = sizes.values()
        factor = 2**self.rate
        if earlier:  # the step before guards against a last step that is small by chance
            last = np.maximum(last, earlier[-1] / factor)
        if self._poolable_steps():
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
        if self.gaps:
            return max(self._terms.norm_of_mean(self.gaps), self._terms.standard_error(self.gaps))
        outputs = {term.output for term in self._terms.added}
        return math.nan if "detail" in outputs and "gap" not in outputs else 0.0

    def _poolable_steps(self) -> list[Step]:
        """Return the last three or four steps if they can be pooled, and otherwise an empty list.

        The finest steps have few samples, and their noise alone would look like slow decay. Pooling
        needs a model that states its first resolved level, and a first step well above its standard
        error.
        """
        steps = list(self.steps.values())[-4:]
        is_clear = len(steps) > 2 and steps[0].size > 4 * steps[0].error
        return steps if self._resolved and is_clear and all(s.error for s in steps) else []

    def _pooled_last(self, factor: float) -> float:
        """Return an estimate of the last step's size from all the poolable steps.

        Each is divided by `factor` for every level up to the last, and weighted by its inverse
        variance. The result is never more than one standard error below the last step as measured.
        """
        steps = self._poolable_steps()
        scales = factor ** np.arange(1.0 - len(steps), 1)
        sizes, errors = np.transpose([(step.size, step.error) for step in steps]) * scales
        pooled = np.average(sizes, weights=np.maximum(errors, _LEAST_ERROR * sizes) ** -2)
        return float(max(pooled, sizes[-1] - errors[-1]))

    def _clear_steps(self) -> list[Step]:
        """Return the last two to four steps that all stand out of their noise, or else none.

        A black box's last step is passed over if it is too noisy to say that the others were wrong.
        """
        steps = list(self.steps.values())
        clear = list[Step]()
        if (
            self._terms.model.is_black_box
            and len(steps) > 2
            and steps[-1].error > steps[-2].size / 4
        ):
            steps.pop()
        for step in reversed(steps[-4:]):
            if not step.size > _CLEAR * step.error:
                break
            clear.insert(0, step)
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

    def rate_against_alpha(self) -> float | None:
        """Return the rate of the last two steps, if it clearly differs from the request's."""
        alpha = self._terms.request.alpha
        steps = self._clear_steps()
        if not (alpha and steps):
            return None
        rate, error = _weighted_rate(steps[-2:])
        return rate if abs(rate - alpha) > _ALPHA_SLACK + 3 * error else None

    def _fit_rate(self) -> float:
        """Return the rate at which the last three steps fall, held between 0.5 and `best_rate`.

        Leading steps within two standard errors of 0 are left out. With fewer than two, a rate is
        assumed.
        """
        steps = list(self.steps.values())[-3:]
        while steps and not steps[0].size > 2 * steps[0].error:
            steps.pop(0)
        if len(self.steps) < 2 and (self._resolved or 1) > 1:
            return _SLOWEST_RATE  # a lone step, on the first cells that resolve the model
        if len(steps) < 2:
            assumed = _SLOWEST_RATE if self._terms.model.is_black_box else _ASSUMED_RATE
            return min(assumed, self.best_rate)
        rate = falling_rate([max(step.size, step.error) for step in steps])
        if self._terms.model.is_black_box:
            ends = (s.error / max(s.size, s.error, 1e-300) for s in (steps[0], steps[-1]))
            rate -= _RATE_MARGIN * math.hypot(*ends) / math.log(2) / (len(steps) - 1)
        best = self.best_rate
        return best if math.isnan(rate) else min(max(rate, _SLOWEST_RATE), best)


def _weighted_rate(steps: list[Step], least_error: float = 1e-3) -> tuple[float, float]:
    """Return the rate of a fit that weighs the steps by their errors, and its standard error."""
    sizes, errors = np.transpose([(max(step.size, step.error), step.error) for step in steps])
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
