"""This module allows for heavy tails, with which most sets of samples underrate the variance.

N samples with the kurtosis K take their variance from about N / K extreme ones. Where those are
few, larger ones are probably still to come, and the variance is raised in proportion. An event's
terms are bounded, and their variances have a floor instead.
"""

import math

import numpy as np
from scipy.special import ndtri, stdtrit

from pmlmc.estimators.methods import Term
from pmlmc.estimators.samples import Samples
from pmlmc.sampling.chunks import first_count

_USUAL_KURTOSIS = 5
_TRUSTED_EXTREMES = 3  # times the root of the kurtosis, since a heavier tail needs more
_LEAST_BASE_EXTREMES = 40  # the base level holds the quantity's own tail
_SMALL_BASE = 256
_MOST_FACTOR = 6


def factors(terms: Samples) -> dict[int, float]:
    """Return the factor on each level's variance.

    A scalar's levels count by their shares of the variance, since many levels' errors even out. So
    do the errors of a field's steps at its many nodes, and only its base level gets a factor.
    """
    if terms.request.counts_events:
        return {}
    base, *steps = terms.added
    shares = {base.level: 1.0}
    if terms.quantity.is_scalar:
        measured = terms.measured_covariances(terms.added)
        variances = {level: terms.quantity.variance(level, own) for level, own in measured.items()}
        shares = {level: own / (sum(variances.values()) or 1) for level, own in variances.items()}
    kurtoses = {term: terms.kurtosis(term) for term in steps if term.output != "gap"}
    # A small base easily misses its tail, which the other levels' samples may show.
    witnesses = terms.counts if terms.counts[base] <= _SMALL_BASE else [base]
    kurtoses[base] = float(np.fmax.reduce([terms.kurtosis(term, "fine") for term in witnesses]))
    found = {}
    for term, kurtosis in kurtoses.items():
        kurtosis *= terms.effective_share  # uneven weights have a check of their own
        if kurtosis > _USUAL_KURTOSIS and shares.get(term.level, 0) > 0:
            extremes = terms.higher_moments(term).count / (kurtosis - _USUAL_KURTOSIS)
            trusted = _TRUSTED_EXTREMES * math.sqrt(kurtosis)
            if term == base:
                trusted = max(trusted, _LEAST_BASE_EXTREMES)
            found[term.level] = min(1 + shares[term.level] * trusted / extremes, _MOST_FACTOR)
    return found


def few_runs_variance(terms: Samples, term: Term) -> float:
    """Return the least variance of the mean of N runs that a limit has kept few.

    Their variance is widened as Student's interval is. Without scouts, an outcome with a chance
    of 1 / N may be unseen, and is taken to lie a standard deviation of the quantity away.
    """
    request = terms.request
    count = terms.counts[term]
    if request.max_runs is None or term.level != terms.model.costly_level:
        return 0.0
    least = 0.0
    is_few = count < first_count(request.sampling)
    if is_few:
        widening = stdtrit(max(count - 1, 1), 0.975) / ndtri(0.975)
        least = widening**2 * terms.variance(term) / count
    if request.lacks_scouts or (is_few and not request.scouted_level):
        least += terms.variance(terms.base) / count**2
    return float(np.nan_to_num(least))


def unseen_variance(terms: Samples, term: Term) -> float:
    """Return the least variance of the mean of a black box's term whose samples are all equal.

    For the base, it is what the other levels' samples of the quantity show. For a step that is
    always 0, it is that of one sample of the size of the base's extremes: a flag or a spill over a
    threshold seldom differs between levels, but then by that much.
    """
    base = terms.base
    count = terms.counts[term]
    if terms.request.counts_events or not terms.model.is_black_box or terms.variance(term) != 0:
        return 0.0
    if term == base:
        return max(terms.variance(each, "fine") for each in terms.counts) / count
    mean = terms.quantity.values(term.level, terms[term].mean, term.level)
    if term.output != "difference" or mean.any():
        return 0.0
    return float(np.nan_to_num(terms.variance(base) * terms.kurtosis(base))) / count**2
