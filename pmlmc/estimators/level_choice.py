"""This module compares costs, so that an adaptive method can choose its first and last level."""

import math

from pmlmc.estimators.allocation import allocate, model_seconds
from pmlmc.estimators.methods import Counts
from pmlmc.estimators.terms import Terms
from pmlmc.sampling.series import Series

_CLEARLY_CHEAPER = 0.9  # a finer base must lower the root of the cost to this share
_MOST_BIAS = 0.85  # of the tolerance, if that saves a level


def is_finer_base_cheaper(terms: Terms) -> bool:
    """Tell whether the second level alone is clearly cheaper than the base and the first step.

    The cost of a tolerance goes as the square of the sum of sqrt(V_l C_l) (Giles, 2015).
    """
    base, step = terms.added[:2]
    covariance = terms.summaries[step].higher_moments["fine"].covariance
    # A few samples may miss a rare event, so the base's variance is a lower bound.
    alone = max(terms.quantity.variance(step.level, covariance), terms.variance(base))

    def effort(variance: float, level: int, coupled: bool) -> float:
        series = Series(terms.request.sampling, level, coupled)
        return math.sqrt(variance * terms.model.seconds(series))

    both = sum(effort(terms.variance(term), term.level, term == step) for term in (base, step))
    return effort(alone, step.level, False) < _CLEARLY_CHEAPER * both


def is_cheaper_to_stay(terms: Terms, bias: float, deeper: Counts) -> bool:
    """Tell whether more samples can make up for this `bias` more cheaply than the `deeper` counts.

    Those have a pilot on one more level, which is taken to halve the bias.
    """
    tolerance = terms.request.tolerance or 0.0
    if bias > _MOST_BIAS * tolerance:
        return False

    def seconds(bias: float, counts: Counts) -> float:
        wanted = allocate(terms, terms.added, tolerance**2 - bias**2, counts)
        return model_seconds(terms.model, terms.request, wanted)

    return seconds(bias, terms.counts) < seconds(bias / 2, deeper)
