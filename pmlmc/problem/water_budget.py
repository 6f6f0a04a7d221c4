"""The water budget, from the samples that an estimate has drawn anyway.

Every solve balances, and every row is the same weighted sum over the same samples, so the means
close to rounding too.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

from pmlmc.estimators.estimate import Estimate
from pmlmc.estimators.statistics import terms_of
from pmlmc.estimators.terms import Terms, finite_or_none
from pmlmc.sampling.quantity import Quantity
from pmlmc.sampling.source import Source
from pmlmc.study.requests import PROJECTED_METHODS

# The mean, the standard deviation and the mean's standard error. NaN is unknown.
Flow = tuple[float, float, float]
UNKNOWN: Flow = (math.nan,) * 3


@dataclass(frozen=True, kw_only=True)
class FlowEstimate(Estimate):
    """This is an estimate with the water budget of its samples."""

    water_budget: list[dict[str, Any]]


def sampled_flow(source: Source, terms: Terms, outflow: Quantity) -> Flow:
    """Estimate an outflow from the very samples that `terms` used."""
    request = terms.request
    if request.method in PROJECTED_METHODS:
        # A projected pressure has no outflow, so only the finest level's own solves are used.
        level = terms.finest
        finest = next(each for each in terms.added if each.level == level)
        moments = terms.summaries[finest].outputs["fine"]
        covariance = terms.summaries[finest].higher_moments["fine"].covariance
        deviation = math.sqrt(outflow.variance(level, covariance))
        mean = float(outflow.values(level, moments.mean, level)[0])
        return mean, deviation, deviation / math.sqrt(moments.count)
    own = terms_of(source, outflow, replace(request, statistic=None, group=()), terms.counts)
    own = own.reweighted(terms.factors)
    return own.value(), math.sqrt(own.solution_variance()[0]), own.standard_error(own.added)


def budget_rows(flows: list[tuple[str, str, Flow]]) -> list[dict]:
    """Return a row for each flow, given with its name and its kind, and one for their sum."""
    total = math.fsum(mean for _, _, (mean, _, _) in flows)
    flows = [*flows, ("closure", "closure", UNKNOWN if math.isnan(total) else prescribed(total))]
    columns = "mean", "standard_deviation", "standard_error"
    return [
        {"name": name, "kind": kind, **dict(zip(columns, map(finite_or_none, flow), strict=True))}
        for name, kind, flow in flows
    ]


def prescribed(outflow: float) -> Flow:
    """Return a prescribed outflow, which has no spread and no error."""
    return float(outflow) + 0.0, 0.0, 0.0  # adding 0 turns -0 into 0
