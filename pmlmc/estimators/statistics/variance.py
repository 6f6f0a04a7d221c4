"""This module estimates a scalar's variance or standard deviation, as a sum of sample means.

The variance is the mean of (Q_l - m_l)^2, where m_l is the sum of the scalar's own terms up to
level l. So a step is the difference of two sample variances, and a drift between levels adds no
noise. The error of m_l matters only to second order.
"""

import math
from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.estimators.extrapolation import bias_of, extrapolated
from pmlmc.estimators.methods import Term
from pmlmc.estimators.statistics.distribution import drift
from pmlmc.estimators.statistics.scalar import ScalarMeanTerms
from pmlmc.estimators.terms import UNSEEN_EVENTS, Terms, finite_or_none
from pmlmc.sampling.series import Series

_ROUNDING = 1e-9  # of the mean


class VarianceTerms(ScalarMeanTerms):
    """These are the terms of a scalar's variance, on the samples of the terms of its mean."""

    _slope = 1.0  # the terms sum to slope * variance + offset
    _offset = 0.0

    def __init__(self, mean: ScalarMeanTerms) -> None:
        self._mean = mean
        self._changes = dict.fromkeys((term.level for term in mean.counts), 0.0)
        # Bessel's correction. The mean of Sobol' points is too accurate to need it.
        self._corrections: dict[Series, float] = {}
        for term, count in mean.counts.items():
            if term.output == "difference" or term in mean.added[1:]:
                self._changes[term.level] += mean.mean([term], term.level)[0]
            if term.output != "gap" and mean.request.sampling != "sobol":
                for span in mean.spans(term):
                    self._corrections[span.series] = count / max(count - 1, 1)
        super().__init__(mean._values)

    def _functions(self, series: Series, level: int, values: Floats) -> Floats:
        base = self._mean.base
        centre = self._mean.mean([base], level) + drift(self._changes, base.level, level)
        squares = self._corrections.get(series, 1) * (values - centre) ** 2
        functions = super()._functions(series, level, values)
        functions[:, 0] = self._slope * squares + self._offset
        return functions

    def _failure(self) -> str:
        infinite = self._describe_infinite_samples()
        if infinite:
            return f"{infinite} So the variance is infinite. Ask for a quantile or a probability."
        if min(self.counts[term] for term in self.added) < 2:
            return "A variance needs two or more `samples` on each level."
        return ""

    def _summed_variance(self) -> float:
        """Return the multilevel sum for the variance, which noise can make negative."""
        return (Terms.value(self) - self._offset) / self._slope

    def _error(self) -> float:
        """Return the root mean square error, with those biases that were measured."""
        bias = bias_of(self)
        biases = np.nansum([bias.discretisation(self.finest), bias.others])
        return math.hypot(self.sampling_error, biases)

    def _deviation_error(self) -> float:
        """Return the error of the standard deviation."""
        return self._error() * _slope_of_root(self.value(), self._error())

    def variance_floor(self, term: Term) -> float:
        """Return the least variance of a term's mean, from what its squares do not show.

        All Sobol' scramblings may miss a heavy tail alike, so the base is taken to lack a few
        samples as large as its largest. The error of the scalar's mean adds noise too.
        """
        floor = super().variance_floor(term)
        if term != self.base:
            return floor
        unseen = UNSEEN_EVENTS * (self.tail_factors.get(term.level, 1) - 1)
        largest_square = math.sqrt(self.higher_moments(term).m4[0])
        of_the_mean = 2 * (self._slope * self._mean.variance_of_mean([term])) ** 2
        return max(floor, unseen * largest_square / self.counts[term] ** 2, of_the_mean)

    def effect_of(self, distance: float) -> float:
        deviation = math.sqrt(self.solution_variance()[0])
        return self._slope * distance * (distance + 2 * deviation)

    def value(self) -> float:
        return float(self.solution_variance()[0])

    def bounded(self, value: float) -> float:
        return max(value, 0.0)

    def solution_variance(self) -> Floats:
        return np.array([self.bounded(self._summed_variance())])

    def outcomes(self) -> dict[str, Any]:
        outcomes = super().outcomes()
        if self.failure:
            return outcomes
        if self.orders:  # quantiles are not extrapolated, and so might contradict the spread
            outcomes["quantiles"] = None
        return outcomes | {
            "standard_deviation": math.sqrt(self.solution_variance()[0]),
            "standard_deviation_error": finite_or_none(self._deviation_error()),
        }

    def warnings(self, error: float) -> Iterator[str]:
        if self._summed_variance() < -((_ROUNDING * self._mean.value()) ** 2):
            yield (
                "The levels' parts of the variance sum to less than 0, so it is given as 0. To "
                "measure it, give more `samples` or a smaller tolerance."
            )


class DeviationTerms(VarianceTerms):
    """These are the terms of a standard deviation: its variance's, scaled to the scalar's units."""

    def __init__(self, variance: VarianceTerms) -> None:
        if variance.method.is_adaptive:  # the slope must be that at the final value
            variance = cast(VarianceTerms, extrapolated(variance))
        self._slope = _slope_of_root(variance.value(), variance._error())
        self._offset = math.sqrt(variance.value()) - self._slope * variance.value()
        super().__init__(variance._mean)

    def _deviation_error(self) -> float:
        return self._error()

    def value(self) -> float:
        return math.sqrt(super().value())


def _slope_of_root(variance: float, error: float) -> float:
    """Return the factor that turns a variance's error into that of its square root.

    It is the root's secant over one error, since the tangent is infinitely steep at 0.

    >>> _slope_of_root(4, 0), _slope_of_root(25, 9), _slope_of_root(0, 4)
    (0.25, 0.1111111111111111, 0.5)
    """
    run = math.sqrt(variance) + math.sqrt(max(variance - error, 0))
    return 1 / (max(run, math.sqrt(error)) or 1)
