"""The keys under `mesh`."""

import math
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from pmlmc import limits
from pmlmc.study.values import (
    Complaint,
    Section,
    bounded,
    one_of,
)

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
