"""The keys under `flow`."""

from typing import Self

from pydantic import model_validator

from pmlmc.study.values import (
    ByZone,
    Number,
    Point,
    Section,
)


class Boundary(Section):
    pressure: Number | None = None
    inflow: Number | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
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
