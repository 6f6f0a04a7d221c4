"""This module estimates the spread of outcomes: the variance of the quantity itself."""

import math

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.estimators.methods import Term
from pmlmc.estimators.samples import Samples

_NORMAL_KURTOSIS = 3.0

Values = Floats | float


def variances(terms: Samples) -> Floats:
    """Return the variance of each of the quantity's values on the finest level.

    It comes from the same telescoping sum as the mean. Where noise takes that far below every
    level's own variance, or below 0, it is the finest level's own.
    """
    if _is_base_misleading(terms):
        return _variances(terms, terms.last, "fine")
    if terms.model.costly_level and terms.last != terms.base:
        pairs = (_variances(terms, terms.last, name) for name in ("fine", "coarse", "difference"))
        return regressed_variance(_variances(terms, terms.base, "fine"), *pairs)
    parts = []
    for term in terms.added:
        for sign, state in zip((1, -1), term.states, strict=False):
            parts.append(sign * _variances(terms, term, state))
    summed = np.sum(parts, axis=0)
    own = np.maximum([_variances(terms, term, "fine") for term in terms.added], 0)
    return np.where(summed < own.min(axis=0) / 4, own[-1], summed)


def regressed_variance(base: Values, fine: Values, coarse: Values, difference: Values) -> Floats:
    """Return the variance of Q, from a few pairs of Q and its control Q', and many samples of Q'.

    The arguments are the variances of the many, and of Q, Q' and Q - Q' in the pairs. The part of
    Q that follows Q' takes its variance from the many. With a useless control, none does.

    >>> float(regressed_variance(9, 4, 4, 0)), float(regressed_variance(900, 4, 400, 404))
    (9.0, 4.0)
    """
    return np.maximum(fine + _slope(fine, coarse, difference) ** 2 * (base - coarse), 0)


def deviation_error(terms: Samples, variance: float) -> float:
    """Return the rough standard error of a scalar's standard deviation, given its variance.

    A step adds the mean of (Q - Q')(Q + Q') to the variance. Its own variance is taken to be
    V[Q - Q'] V[Q + Q'] (K - 1), as if the two were proportional, with K their kurtosis.
    """
    base, *steps = terms.added
    of_base = terms.variance(base)
    square = of_base**2 * (_kurtosis(terms, base) - 1) / terms.higher_moments(base).count
    for term in steps:
        first, second = (_variances(terms, term, state)[0] for state in term.states)
        slope = 1.0
        if _is_base_misleading(terms):
            slope = 0.0
        elif terms.model.costly_level:
            slope = float(_slope(first, second, terms.variance(term)))
        square *= slope**4
        even = first + slope**2 * second
        crossed = slope * (first + second - terms.variance(term))
        kurtosis = math.sqrt(_kurtosis(terms, term) * _kurtosis(terms, term, "fine"))
        square += max(even**2 - crossed**2, 0) * (kurtosis - 1) / terms.higher_moments(term).count
    error = math.sqrt(abs(square))
    if terms.scouted_variance(terms.last):
        error += terms.scouted_variance(terms.last, "fine")
    if terms.model.is_weighted and of_base:  # the moments are those of the linearised samples
        error *= variance / of_base
    return math.sqrt(variance + error) - math.sqrt(variance)


def _is_base_misleading(terms: Samples) -> bool:
    """Tell whether scouts show that much of the base's variance is in a tail that is its own."""
    return terms.scouted_variance(terms.last) > terms.variance(terms.base) / 10


def _variances(terms: Samples, term: Term, output: str) -> Floats:
    """Return the variances of one output of a term's samples, on the finest level."""
    covariance = terms.higher_moments(term, output).covariance
    return terms.quantity.variances(term.level_of(output), covariance, terms.finest)


def _kurtosis(terms: Samples, term: Term, output: str = "") -> float:
    """Return the kurtosis of one output of a term's samples. Few samples underrate it."""
    return float(np.fmax(terms.kurtosis(term, output), _NORMAL_KURTOSIS))


@np.errstate(all="ignore")
def _slope(fine: Values, coarse: Values, difference: Values) -> Floats:
    """Return cov(Q, Q') / V[Q'], held within [0, 1], from the variances of Q, Q' and Q - Q'."""
    slope = np.divide(fine + coarse - difference, 2 * coarse)
    return np.where(coarse > 0, slope, 1).clip(0, 1)
