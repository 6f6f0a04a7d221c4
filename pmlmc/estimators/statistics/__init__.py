"""Quantiles and probabilities, as sums of sample means like any other estimate.

docs/method.md derives them. `distribution` gives a scalar's multilevel distribution function,
`scalar` the terms of a statistic of it, and `event_map` those of a probability at every point.
"""

import math

from pmlmc.estimators.methods import Counts
from pmlmc.estimators.request import Request
from pmlmc.estimators.statistics.event_map import EventMapTerms
from pmlmc.estimators.statistics.scalar import ENOUGH_EVENTS, KeptTerms, StatisticTerms
from pmlmc.estimators.terms import Terms
from pmlmc.sampling.quantity import Quantity
from pmlmc.sampling.source import Source


def terms_of(source: Source, quantity: Quantity, request: Request, counts: Counts) -> Terms:
    kind: type[Terms] = Terms
    if source.ensemble.model.keeps_values:
        kind = StatisticTerms if request.statistic else KeptTerms
    elif request.statistic:
        kind = EventMapTerms
    return kind(source, quantity, request, counts)


def least_base_count(request: Request) -> int:
    """A quantile needs samples beyond it before its error can be told."""
    if request.statistic and request.statistic.kind == "quantile":
        return math.ceil(ENOUGH_EVENTS / min(request.statistic.at, 1 - request.statistic.at))
    return 1
