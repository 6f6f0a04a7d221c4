"""The water budget, from the samples that an estimate has drawn anyway.

Every solve balances, and every row is the same weighted sum over the same samples, so the means
close to rounding too.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pmlmc.estimators.estimate import Estimate
from pmlmc.estimators.statistics import terms_of
from pmlmc.estimators.terms import Terms, finite_or_none
from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.sampling.quantity import Quantity
from pmlmc.sampling.source import Source
from pmlmc.study.requests import PROJECTED_METHODS

# The mean, the standard deviation and the mean's standard error. NaN is unknown.
Flow = tuple[float, float, float]
UNKNOWN: Flow = (math.nan,) * 3


@dataclass(frozen=True, kw_only=True)
class FlowEstimate(Estimate):
    """This is an estimate of the built-in model, with the water budget of its samples."""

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
    return (own.value(), math.sqrt(own.solution_variance()[0]), own.standard_error(own.added))


def water_budget(system: Discretisation, flow_through: Callable[[str], Flow]) -> list[dict]:
    """Return a row for each boundary, source and well, and then their sum. Outward is positive.

    `flow_through` gives the outflow of a boundary with a head. All other flows are prescribed.
    """
    flows = [*_boundaries(system, flow_through), *_sources(system)]
    for name, well in zip(system.flow.well_names, system.flow.wells, strict=True):
        flows.append((name, "well", _exact(-well.rate)))
    return budget_rows(flows)


def budget_rows(flows: list[tuple[str, str, Flow]]) -> list[dict]:
    """Return a row for each flow, given with its name and its kind, and one for their sum."""
    total = math.fsum(mean for _, _, (mean, _, _) in flows)
    flows = [*flows, ("closure", "closure", UNKNOWN if math.isnan(total) else _exact(total))]
    columns = "mean", "standard_deviation", "standard_error"
    return [
        {"name": name, "kind": kind, **dict(zip(columns, map(finite_or_none, flow), strict=True))}
        for name, kind, flow in flows
    ]


def _exact(outflow: float) -> Flow:
    """Return a prescribed outflow, which has no spread and no error."""
    return float(outflow) + 0.0, 0.0, 0.0  # adding 0 turns -0 into 0


def _boundaries(
    system: Discretisation, flow_through: Callable[[str], Flow]
) -> Iterator[tuple[str, str, Flow]]:
    """Yield each boundary's flow, but not that of a group which overlaps one with a condition."""
    mesh = system.mesh
    for name, facets in mesh.boundaries.items():
        if name in system.inflows:
            yield name, "boundary", _exact(-system.inflows[name] * mesh.facet_sizes(facets).sum())
        elif name in system.boundaries:
            yield name, "boundary", flow_through(name)
        elif not any(len(system.shared_facets(name, other)) for other in system.boundaries):
            yield name, "boundary", _exact(0)


def _sources(system: Discretisation) -> Iterator[tuple[str, str, Flow]]:
    """Yield the recharge of the domain or of each zone. A cell in two zones counts in the first."""
    mesh = system.mesh
    given = system.flow.source
    if not isinstance(given, dict):
        if given:
            yield "recharge", "source", _exact(-given * mesh.volumes.sum())
        return
    uncounted = np.array(mesh.volumes)
    for zone, rate in given.items():
        inside = mesh.cell_values({zone: 1.0}, 0.0) > 0
        yield f"recharge in {zone}", "source", _exact(-rate * uncounted[inside].sum())
        uncounted[inside] = 0
