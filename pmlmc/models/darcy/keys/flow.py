"""The keys under `flow`."""

import math
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from pmlmc.study.values import (
    Amount,
    InvalidKey,
    Point,
    PositiveAmount,
    Section,
    amount,
    by_zone,
    one_or_list,
    positive_amount,
)

# The points of a polyline, each as its coordinates and then the head there.
HeadProfile = tuple[tuple[float, ...], ...]


def _factors(given: Any) -> tuple[float, ...]:
    """Parse `anisotropy`: a positive factor for each axis."""
    return tuple(map(positive_amount, one_or_list(given)))


def _head(given: Any) -> float | HeadProfile:
    """Parse a boundary's head: one number, or a list of points with their heads."""
    if not isinstance(given, list | tuple):
        return amount(given)
    if len(given) < 2 or not all(isinstance(row, list | tuple) and len(row) > 2 for row in given):
        raise ValueError(
            "must be one number, or two or more points with their heads, "
            "as in [[0, 0, 48.2], [900, 150, 46.5]]"
        )
    rows = tuple(tuple(map(amount, row)) for row in given)
    for first, second in pairwise(rows):
        if len(first) != len(second):
            raise ValueError("give every point the same number of coordinates, and then its head")
        if first[:-1] == second[:-1]:
            raise ValueError(f"has the point {list(first[:-1])} twice in a row; keep one")
    return rows


Factors = Annotated[tuple[float, ...] | dict[str, tuple[float, ...]], by_zone(_factors)]
PositiveByZone = Annotated[float | dict[str, float], by_zone(positive_amount)]


class Boundary(Section):
    """A boundary has a fixed head, a given inflow, a leak to an outside head, or a rate.

    One with a rate is a *rim*: it has one unknown head, and adds that much water in all.
    """

    pressure: Annotated[float | HeadProfile, BeforeValidator(_head)] | None = None
    inflow: Amount | None = None
    conductance: PositiveAmount | None = None
    rate: Amount | None = None

    @property
    def heads(self) -> list[float]:
        """Return the heads that are given: none for a flow, and several for a profile."""
        if isinstance(self.pressure, tuple):
            return [row[-1] for row in self.pressure]
        return [] if self.pressure is None else [self.pressure]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.conductance and self.pressure is None:
            raise InvalidKey("conductance", "needs the `head` outside the boundary; add it")
        if [self.pressure, self.inflow, self.rate].count(None) != 2:
            raise ValueError("give either `pressure`, `inflow` or `rate`; `head` means `pressure`")
        return self


class Well(Section):
    """A well adds water at its `rate`. Loading turns a `group` into one well at each point."""

    at: Point = ()
    group: str | None = None
    rate: Amount
    radius: PositiveAmount | None = None
    name: str = ""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.at) == bool(self.group):
            raise ValueError("give either `at`, or the `group` of points in the mesh file")
        return self


class FlowSettings(Section):
    """The `flow` block holds the boundary conditions, the sources and the element."""

    boundaries: dict[str, Boundary] | None = None
    source: Annotated[float | dict[str, float], by_zone(amount)] = 0.0
    wells: tuple[Well, ...] = ()
    element: str = "linear"
    anisotropy: Factors | None = None
    # Without `thickness`, a plan view's includes it, and so may be above 1.
    porosity: PositiveByZone | None = None
    thickness: PositiveByZone | None = None

    def check(self) -> None:
        if self.thickness and self.largest_porosity > 1:
            raise InvalidKey("porosity", "is above 1; with `thickness`, give the porosity alone")

    @property
    def largest_porosity(self) -> float:
        """Return the largest porosity of any zone, or 0 if none is given."""
        if isinstance(self.porosity, dict):
            return max(self.porosity.values(), default=0)
        return self.porosity or 0

    @property
    def pore_key(self) -> Any:
        """Return what the pores' volume depends on, for the keys of travel times."""
        porosity, thickness = (
            tuple(sorted(each.items())) if isinstance(each, dict) else each
            for each in (self.porosity, self.thickness)
        )
        return ("thickness", thickness, porosity) if thickness else porosity

    @property
    def well_names(self) -> list[str]:
        """Return each well's name. One that has none is called by its number, as in "well 2"."""
        return [well.name or f"well {number}" for number, well in enumerate(self.wells, 1)]

    @property
    def point_wells(self) -> list[Well]:
        """Return the wells at which the head is infinite: the active ones in 2D and 3D."""
        return [well for well in self.wells if well.rate and len(well.at) > 1]

    def is_rim(self, name: str) -> bool:
        """Tell whether a boundary of this name has a rate."""
        side = (self.boundaries or {}).get(name)
        return side is not None and side.rate is not None

    def is_in_a_well(self, point: tuple[float, ...]) -> bool:
        """Tell whether a point lies on a point well, or clearly inside its wall."""
        wells = (well for well in self.point_wells if len(well.at) == len(point))
        return any(math.dist(well.at, point) <= 0.999 * (well.radius or 0) for well in wells)
