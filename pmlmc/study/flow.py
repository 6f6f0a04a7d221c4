"""The keys under `flow`."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from pmlmc.study.values import (
    ByZone,
    Complaint,
    Number,
    Point,
    Positive,
    Section,
    bounded,
    one_or_list,
)


def _factors(given: Any) -> Any:
    def each(factors: Any) -> tuple[float, ...]:
        return tuple(map(bounded(lambda x: x > 0, "above 0"), one_or_list(factors)))

    if isinstance(given, dict):
        return {zone: each(factors) for zone, factors in given.items()}
    return each(given)


def _porosity(given: Any) -> Any:
    share = bounded(lambda x: x > 0, "above 0")  # in plan view it includes the thickness
    if isinstance(given, dict):
        return {zone: share(value) for zone, value in given.items()}
    return share(given)


Factors = Annotated[tuple[float, ...] | dict[str, tuple[float, ...]], BeforeValidator(_factors)]


class Boundary(Section):
    pressure: Number | None = None
    inflow: Number | None = None
    conductance: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.conductance and self.pressure is None:
            raise Complaint("conductance", "needs the `pressure` outside the boundary; add it")
        if (self.pressure is None) == (self.inflow is None):
            raise ValueError("give either `pressure` or `inflow`")
        return self


class Well(Section):
    """Loading replaces a `group` by a well `at` each of its points."""

    at: Point = ()
    group: str | None = None
    rate: Number
    name: str = ""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.at) == bool(self.group):
            raise ValueError("give either `at`, or the `group` of points in the mesh file")
        return self


class FlowSettings(Section):
    boundaries: dict[str, Boundary] | None = None
    source: ByZone = 0.0
    wells: tuple[Well, ...] = ()
    element: str = "linear"
    anisotropy: Factors | None = None
    porosity: Annotated[float | dict[str, float], BeforeValidator(_porosity)] | None = None

    @property
    def point_wells(self) -> list[Well]:
        """Those where the pressure is infinite. On an interval it never is."""
        return [well for well in self.wells if well.rate and len(well.at) > 1]
