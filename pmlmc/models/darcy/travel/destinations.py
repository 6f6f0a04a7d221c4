"""Where the water from a travel time's start ends: the key `to`, and each place's share.

The shares come from a small run of their own, under a cache key of their own. So they serve every
statistic and every `to` of one start, and the cached times do not depend on them.
"""

import math
from dataclasses import dataclass
from typing import Any

from pmlmc.errors import PmlmcError, suggest
from pmlmc.estimators.estimate import errors_of, node_errors
from pmlmc.estimators.terms import Terms
from pmlmc.models.darcy.keys.flow import FlowSettings
from pmlmc.models.darcy.model import Darcy
from pmlmc.models.darcy.travel.outlets import destinations_of, outlets_named, pumped_points
from pmlmc.problem.water_budget import FlowEstimate
from pmlmc.study.requests import EstimateSettings, QuantityAt, StatisticSettings

_TOLERANCE = 0.02  # of each share
_BUDGET_SHARE = 0.25  # of the estimate's own budget
_MOST_SECONDS = 60.0
_MOST_SAMPLES = 1024  # on a level, where the estimate has given counts


class SharesGoal(EstimateSettings):
    """This goal, which no study can name, asks for the chance that a path ends at each place."""

    @property
    def subject(self) -> tuple[str, Any]:
        return "path_end", super().subject[1]


@dataclass(frozen=True, kw_only=True)
class TravelEstimate(FlowEstimate):
    """This is an estimate of a travel time, with the share of the paths that end at each place."""

    destinations: list[dict[str, Any]]


def shares_goal(goal: EstimateSettings) -> SharesGoal:
    """Return the goal that finds where the paths of a travel time's goal end."""
    asked: dict[str, Any] = {
        "quantity": QuantityAt(travel_time=goal.subject[1]),
        "statistic": StatisticSettings(above=0.5),  # as a probability, no share is taken as certain
        "norm": "max",
    }
    if goal.samples:
        counts = tuple(min(count, _MOST_SAMPLES) for count in goal.samples)
        return SharesGoal.model_construct(
            **asked, method=goal.method, sampling=goal.sampling, level=goal.level, samples=counts
        )
    return SharesGoal.model_construct(
        **asked,
        method="auto" if goal.is_auto else "mlmc",
        sampling="sobol",
        tolerance=_TOLERANCE,
        max_level=goal.max_level,
        budget=min(_BUDGET_SHARE * goal.budget, _MOST_SECONDS),
    )


def destination_rows(model: Darcy, terms: Terms) -> list[dict[str, Any]]:
    """Return each place's `name`, `kind`, `share` and `error`, from the terms of a `SharesGoal`.

    The last row is for water that never leaves. Wells that share a cell of the finest level are
    listed together, since that level cannot say which of them takes the water.
    """
    shares = terms.mean(terms.added, terms.finest).clip(0, 1)
    shares /= shares.sum()
    errors = node_errors(terms)
    is_measured = math.isfinite(errors_of(terms)["rmse"])
    places = [(each.name, each.kind) for each in destinations_of(model.flow)]
    places.append(("nowhere", "none"))
    groups = [*_groups_by_cell(model, terms.finest), [len(places) - 1]]
    return [
        {
            "name": " or ".join(places[index][0] for index in group),
            "kind": places[group[0]][1],
            "share": float(shares[group].sum()),
            "error": math.hypot(*errors[group]) if is_measured else None,
        }
        for group in groups
    ]


def _groups_by_cell(model: Darcy, level: int) -> list[list[int]]:
    """Return the destinations' indices in groups, so that wells of one cell are in one group."""
    mesh = model.mesh(level)
    points = pumped_points(model.flow)
    groups: list[tuple[list[int], set[int]]] = []
    for index, destination in enumerate(destinations_of(model.flow)):
        members = [index]
        cells = set[int]()
        for outlet in set(destination.outlets) & set(points):
            cells.update(mesh.cells_around(points[outlet])[0].tolist())
        for other in [each for each in groups if each[1] & cells]:
            groups.remove(other)
            members = other[0] + members
            cells |= other[1]
        groups.append((members, cells))
    return [members for members, _ in groups]


def check_destinations(flow: FlowSettings, names: tuple[str, ...], key: str = "to") -> None:
    """Refuse a name under `key` unless it is that of exactly one place where water can leave."""
    known = [each.name for each in destinations_of(flow)]
    for name in names:
        if known.count(name) > 1:
            raise PmlmcError(f"`{key}`: '{name}' names both a boundary and a well; rename the well")
        if name not in known:
            raise PmlmcError(
                f"`{key}`: '{name}' is no pumping well, and no boundary of `flow` where water can "
                f"leave; {suggest(name, known, 'places')}"
            )
    chosen = outlets_named(flow, names)
    points = pumped_points(flow)
    others = {at for outlet, at in points.items() if outlet not in chosen}
    for outlet, at in points.items():
        if outlet in chosen and at in others:
            raise PmlmcError(f"`{key}`: several wells pump at {list(at)}; list them all")
