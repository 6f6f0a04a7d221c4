"""This package estimates quantiles, probabilities and variances, as sums of sample means.

docs/method.md derives them. Start with `terms_of`. `kept` reads a scalar's values, `distribution`
builds their multilevel distribution function, and `scalar` has the terms of their statistics.
`variance` has those of their spread, and `probability_map` those of a probability at every node.
"""

import math

from pmlmc.estimators.control_variate import assess_runs
from pmlmc.estimators.methods import Counts, Request
from pmlmc.estimators.samples import Samples
from pmlmc.estimators.statistics.kept import KeptValues
from pmlmc.estimators.statistics.probability_map import ProbabilityMapTerms
from pmlmc.estimators.statistics.scalar import ENOUGH_EVENTS, ScalarMeanTerms, StatisticTerms
from pmlmc.estimators.statistics.variance import DeviationTerms, VarianceTerms
from pmlmc.estimators.terms import Terms
from pmlmc.estimators.weights import LinearisedSource
from pmlmc.sampling.quantity import Quantity
from pmlmc.sampling.source import Source


def terms_of(source: Source, quantity: Quantity, request: Request, counts: Counts) -> Terms:
    """Return the `Terms` for these counts, of the subclass that suits the statistic."""
    model = source.ensemble.model
    terms: Terms
    if model.keeps_values:
        terms = _scalar_terms(KeptValues(source, quantity, request, counts))
    else:
        plain = source
        if model.is_weighted:
            plain = LinearisedSource(Samples(source, quantity, request, counts))
        kind = ProbabilityMapTerms if request.statistic else Terms
        terms = kind(plain, quantity, request, counts)
    if terms.finest == model.costly_level:
        assess_runs(source, terms)
    return terms


def _scalar_terms(values: KeptValues) -> Terms:
    """Return the terms of the requested statistic of a scalar whose values are kept."""
    statistic = values.request.statistic
    if values.request.counts_events:
        return StatisticTerms(values).checked()
    mean = ScalarMeanTerms(values)
    if not statistic:
        return mean
    variance = VarianceTerms(mean)
    if statistic.kind == "variance" or variance.failure:
        return variance
    return DeviationTerms(variance)


def least_base_count(request: Request) -> int:
    """Return how many base samples put 25 beyond the requested quantile, or 1 if there is none."""
    return math.ceil(ENOUGH_EVENTS / request.tail_share) if request.tail_share else 1
