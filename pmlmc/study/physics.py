"""The keys that state the physical problem: `mesh`, `field` and `flow`."""

import math
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from pmlmc import limits
from pmlmc.study.values import (
    ByZone,
    Complaint,
    NormExponent,
    NotNegative,
    Number,
    Point,
    Positive,
    Section,
    Share,
    bounded,
    one_of,
    one_or_list,
    whole,
)

COVARIANCES = ("exponential", "matern", "gaussian")
DEFAULT_MODES = 1000

Smoothness = Annotated[float, BeforeValidator(bounded(lambda x: 0.1 <= x <= 30, "from 0.1 to 30"))]
Size = Annotated[float, BeforeValidator(bounded(lambda x: 1e-9 <= x <= 1, "from 1e-9 to 1"))]


class ShapeSettings(Section):
    shape: Annotated[str, BeforeValidator(one_of("square", "interval"))] = "square"
    generator: Annotated[str, BeforeValidator(one_of("structured", "distmesh"))] = "structured"
    size: Size = 1 / 8

    @property
    def divisions(self) -> int:
        """Edges along a side. The slack lets 0.333 mean a third."""
        return math.ceil(1 / self.size - 0.01)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.generator == "distmesh" and self.shape != "square":
            raise Complaint("generator", "distmesh makes squares only; leave this key out")
        if self.generator == "distmesh" and self.divisions > limits.DISTMESH_DIVISIONS:
            limit = f"1/{limits.DISTMESH_DIVISIONS}"
            raise Complaint("size", f"below distmesh's limit of {limit}; use more levels instead")
        return self


class MeshSettings(ShapeSettings):
    file: str | None = None
    tags: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _check_source(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        for key, field in ShapeSettings.model_fields.items():
            # A resolved study, as in the provenance, spells out the defaults beside its file.
            if given.get("file") and str(given.get(key) or field.default) != str(field.default):
                raise Complaint(key, "does not apply to a mesh file; give one or the other")
        if given.get("tags") and not given.get("file"):
            raise Complaint("tags", "applies to a mesh file only")
        return given


class FieldSettings(Section):
    covariance: Annotated[str, BeforeValidator(one_of(*COVARIANCES))] = "exponential"
    norm: NormExponent | None = None
    smoothness: Smoothness | None = None
    correlation_length: Annotated[tuple[Positive, ...], BeforeValidator(one_or_list)] | None = None
    rotation: Number = 0.0
    variance: NotNegative = 1.0
    mean: ByZone = 0.0
    modes: Annotated[int, BeforeValidator(whole(1, limits.MODES))] | None = None
    variance_kept: Share | None = None
    measurements: str | None = None
    measurement_error: NotNegative = 0.0

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        given = dict(given)
        if given.get("norm") is None:
            given["norm"] = 1 if given.get("covariance") in (None, "exponential") else 2
        if given.get("modes") is None and given.get("variance_kept") is None:
            given["modes"] = DEFAULT_MODES
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.modes and self.variance_kept:
            raise Complaint("variance_kept", "replaces `modes`; give one of the two")
        if self.covariance != "exponential" and self.norm != 2:
            raise Complaint("norm", f"must be 2 for the {self.covariance} covariance; leave it out")
        if self.covariance == "matern" and self.smoothness is None:
            raise Complaint("smoothness", "the matern covariance needs it; add one, such as 1.5")
        if self.covariance != "matern" and self.smoothness is not None:
            raise Complaint("smoothness", "applies to the matern covariance only; leave it out")
        return self


class Boundary(Section):
    pressure: Number | None = None
    inflow: Number | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.pressure is None) == (self.inflow is None):
            raise ValueError("give either `pressure` or `inflow`")
        return self


class Well(Section):
    at: Point
    rate: Number
    name: str = ""


class FlowSettings(Section):
    boundaries: dict[str, Boundary] | None = None
    source: ByZone = 0.0
    wells: tuple[Well, ...] = ()
