"""This module extrapolates an estimate over its levels, where the samples show that it pays.

If the bias falls by a factor r with each level, (r Q_L - Q_(L-1)) / (r - 1) has none. That is
Richardson's extrapolation, and it only reweights the finest steps (Lemaire and Pagès, 2017). What
it leaves is measured as any bias is: from the steps between the extrapolated values of successive
levels. Where those are not clearly smaller than the plain steps, the levels do not follow the
assumed order, and the plain sum is kept.
"""

import math
from collections.abc import Mapping
from functools import reduce

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.estimators.bias import Bias, Step
from pmlmc.estimators.methods import Term
from pmlmc.estimators.terms import Terms

_FASTEST_FALL = 4  # what extrapolation leaves is trusted to fall by at most this with each level
_MARGIN = 2  # standard errors by which a step may be larger than measured


def extrapolated(terms: Terms) -> Terms:
    """Return the terms, reweighted to remove the orders of h that leave the smallest error.

    Each order needs one more step than the two that measure a bias. The quantiles of a group are
    not extrapolated, since they might then fall out of order.
    """
    plain = CautiousBias(terms)
    if terms.failure or terms.request.group or plain.is_slow or len(plain.steps) < 3:
        return terms
    before, last = plain.last_steps(2)
    if not before.is_clear:  # noise shows no order
        return terms
    firsts = sorted({min(plain.best_rate, 1.0), plain.best_rate})
    choices = [(first,) for first in firsts] + [(first, 2.0) for first in firsts if first < 2]
    if terms.request.alpha:
        choices = [(terms.request.alpha,)]
    elif not plain.may_fall_as_h():  # one lucky step would pass for an order
        choices = [orders for orders in choices if orders[0] < 1]
    errors = {terms: _error(terms, plain)}
    for orders in choices:
        if len(plain.steps) < len(orders) + 2:
            continue
        candidate = without_orders(terms, orders)
        remainder = Remainder(candidate)
        left = remainder.steps[terms.finest]
        if left.size <= max(last.size / 2, left.error):  # the levels follow these orders
            errors[candidate] = _error(candidate, remainder)
    return min(errors, key=errors.__getitem__)


def without_orders(terms: Terms, orders: tuple[float, ...]) -> Terms:
    """Return the same samples, reweighted so that the bias has no part in these powers of h."""
    factors = np.cumsum(richardson_weights(orders))[:-1].tolist()
    terms = terms.reweighted({terms.finest - back: each for back, each in enumerate(factors)})
    terms.orders = orders
    return terms


def richardson_weights(orders: tuple[float, ...]) -> list[float]:
    """Return the weights on Q_L, Q_(L-1), ... whose sum has no error in these powers of h.

    >>> [round(3 * weight) for weight in richardson_weights((1, 2))]
    [8, -6, 1]
    """
    each = (np.array([2**order, -1]) / (2**order - 1) for order in orders)
    return reduce(np.convolve, each).tolist()


def bias_of(terms: Terms) -> Bias:
    """Return the estimator of the bias that suits the terms' method and extrapolation."""
    if terms.orders:
        return Remainder(terms)
    return CautiousBias(terms) if terms.method.is_adaptive else Bias(terms)


def _error(terms: Terms, bias: Bias) -> float:
    """Return the root mean square error, from the sampling and the discretisation alone."""
    return math.hypot(terms.sampling_error, bias.discretisation(terms.finest))


class CautiousBias(Bias):
    """This estimates the bias of a plain sum whose leading error may have been all but cancelled.

    What is left may be a h + b h^2, whose steps d to come sum to (5 d_L - d_(L-1)) / 3. So a last
    step that is clearly small leaves at most a third of the one before, and steps of opposite signs
    leave more than either suggests.
    """

    def discretisation(self, level: int) -> float:
        bias = super().discretisation(level)
        if len(self.steps) < 2 or self.best_rate >= 2:
            return bias
        before, last = self.last_steps(2)
        if self.rate == self.best_rate:
            most = max(last.size + _MARGIN * last.error, before.size / 3)
            bias = min(bias, most / (2**self.rate - 1))
        has_signs = self._terms.quantity.is_scalar and before.is_clear and last.is_clear
        if has_signs and before.value() * last.value() < 0:
            return max(bias, (5 * last.size + before.size) / 3)
        return bias


class Remainder(Bias):
    """This estimates the bias that extrapolation leaves, from the steps of the extrapolated values.

    They are taken to fall no faster than the plain steps do, or than the lowest removed order. The
    last is taken to be at least its own standard error, so the remainder is never assumed to be 0.
    """

    def __init__(self, terms: Terms) -> None:
        super().__init__(terms.reweighted({}))
        self._doubts_the_last_step = True
        self._may_mix_orders = False
        self.rate = min(self.rate, terms.orders[0])
        weights = richardson_weights(terms.orders)
        levels = list(self.steps)[len(weights) - 1 :][-2:]
        self.steps = {}
        for level in levels:
            own = terms.reweighted({level - back: weight for back, weight in enumerate(weights)})
            self.steps[level] = Step(
                own, [Term(finer, "difference") for finer in sorted(own.factors)]
            )
        self._heed_the_last_steps()

    def _sum_above(self, level: int, sizes: Mapping[int, float | Floats]) -> float | Floats:
        before, last = sizes.values()
        return np.maximum(last, before / _FASTEST_FALL) / (2**self.rate - 1)
