"""This package estimates quantiles and probabilities, as sums of sample means like any other.

docs/method.md derives them. Start with `terms_of`. `distribution` builds a scalar's multilevel
distribution function, `scalar` has the terms of its statistics, and `probability_map` those of a
probability at every node.
"""

import math

from pmlmc.estimators.control_variate import (
    count_runs,
    doubt_about_failures,
    doubt_about_the_limit,
    substitution_bias,
)
from pmlmc.estimators.methods import Counts, Request
from pmlmc.estimators.statistics.probability_map import ProbabilityMapTerms
from pmlmc.estimators.statistics.scalar import ENOUGH_EVENTS, ScalarMeanTerms, StatisticTerms
from pmlmc.estimators.terms import Terms
from pmlmc.estimators.weights import LinearisedSource
from pmlmc.sampling.quantity import Quantity
from pmlmc.sampling.source import Source


def terms_of(source: Source, quantity: Quantity, request: Request, counts: Counts) -> Terms:
    """Return the `Terms` for these counts, of the subclass that suits the statistic."""
    drawn = source
    kind: type[Terms] = ProbabilityMapTerms if request.statistic else Terms
    if source.ensemble.model.keeps_values:
        kind = StatisticTerms if request.statistic else ScalarMeanTerms
    elif source.ensemble.model.is_weighted:
        source = LinearisedSource(source, request, counts)
    terms = kind(source, quantity, request, counts)
    if isinstance(terms, StatisticTerms):
        terms = terms.checked()
    if terms.finest == drawn.ensemble.model.costly_level:
        terms.runs = count_runs(drawn, terms)
        terms.substitution_bias = substitution_bias(drawn, terms)
        terms.doubt = doubt_about_failures(terms) or doubt_about_the_limit(terms) or terms.doubt
    if terms.runs.have_all_failed:
        terms.failure = f"All {terms.runs.total:,} runs of the model failed, even with retries."
    return terms


def least_base_count(request: Request) -> int:
    """Return how many base samples put 25 beyond the requested quantile, or 1 if there is none."""
    if request.statistic and request.statistic.kind == "quantile":
        return math.ceil(ENOUGH_EVENTS / min(request.statistic.at, 1 - request.statistic.at))
    return 1
