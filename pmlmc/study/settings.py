"""A whole study file, checked key by key."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, ValidationError, model_validator

from pmlmc.study.document import Document
from pmlmc.study.experiments import ComparisonSettings, ComplexitySettings, TheorySettings
from pmlmc.study.field import FieldSettings
from pmlmc.study.flow import FlowSettings
from pmlmc.study.mesh import MeshSettings
from pmlmc.study.model import ModelSettings
from pmlmc.study.modflow import ModflowSettings
from pmlmc.study.observations import ObservationSettings
from pmlmc.study.requests import EstimateSettings, RealisationSettings
from pmlmc.study.units import Units
from pmlmc.study.values import (
    Count,
    FileName,
    InvalidKey,
    Section,
    check_estimate_count,
    one_of,
    whole,
)

STUDY_FORMAT = 1

DARCY_KEYS = (
    "mesh",
    "field",
    "flow",
    "realisations",
    "comparison",
    "theory",
    "units",
    "view",
    "crs",
    "observations",
)
# The keys that a MODFLOW model replaces, or that need nested meshes.
MESH_KEYS = "mesh", "flow", "view", "realisations", "comparison", "theory", "complexity"

_WORDING = {
    "missing": "is missing; add it",
    "model_type": "must hold 'key: value' pairs",
    "dict_type": "must hold 'name: value' pairs",
    "tuple_type": "must be a list, as in [a, b]",
    "string_type": "must be text",
}


def _known_format(given: Any) -> int:
    """Parse `format`, and refuse a study that was written for a later release."""
    if whole(1, 999)(given) > STUDY_FORMAT:
        raise ValueError("this study is for a newer pmlmc; upgrade it")
    return STUDY_FORMAT


class Settings(Section):
    """The settings are the top-level keys of a study file."""

    format: Annotated[int, BeforeValidator(_known_format)] = STUDY_FORMAT
    description: str = ""
    seed: Annotated[int, BeforeValidator(whole(0, 2**64 - 1))] = 0
    chunk_size: Count | None = None
    units: Units | None = None
    view: Annotated[str, BeforeValidator(one_of("plan", "section"))] | None = None
    crs: str | None = None
    model: ModelSettings | None = None
    modflow: ModflowSettings | None = None
    mesh: MeshSettings = MeshSettings()
    field: FieldSettings = FieldSettings()
    flow: FlowSettings = FlowSettings()
    observations: ObservationSettings | None = None
    estimates: dict[FileName, EstimateSettings] = {}  # noqa: RUF012 (pydantic copies defaults)
    realisations: RealisationSettings | None = None
    comparison: ComparisonSettings | None = None
    theory: TheorySettings | None = None
    complexity: ComplexitySettings | None = None

    @model_validator(mode="before")
    @classmethod
    def _check_model(cls, given: Any) -> Any:
        """Refuse the built-in model's keys in a study that has an own or a MODFLOW model."""
        if isinstance(given, dict) and given.get("model"):
            for key in filter(given.get, (*DARCY_KEYS, "modflow")):
                raise InvalidKey(key, "does not apply to an own `model`; leave it out")
        if isinstance(given, dict) and given.get("modflow"):
            for key in filter(given.get, MESH_KEYS):
                raise InvalidKey(key, "does not apply to a MODFLOW model; leave it out")
        return given

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        check_estimate_count("estimates", len(self.estimates))
        return self

    @model_validator(mode="after")
    def _check_modflow_keys(self) -> Self:
        """Refuse the keys of a MODFLOW model in a study that has none."""
        heads = self.observations and self.observations.heads
        blocks = {"field": self.field, "field.measurements": self.field.measurements}
        named = (
            blocks
            | {"observations.heads": heads}
            | {".".join(k): g for k, g in self.goals().items()}
        )
        for name, block in {} if self.modflow else named.items():
            for key in "layers", "layer", "time":
                if getattr(block, key, None) is not None:
                    raise InvalidKey(
                        f"{name}.{key}", "applies to a `modflow` model only; leave it out"
                    )
        return self

    @property
    def unused_keys(self) -> tuple[str, ...]:
        """Return the top-level keys that do not apply to the study's kind of model."""
        return DARCY_KEYS if self.model else MESH_KEYS if self.modflow else ()

    def resolved(self, **parts: Any) -> str:
        """Return the settings as JSON with all defaults filled in, which is a valid study.

        `parts` go to pydantic's `model_dump_json`, to choose what is included.
        """
        return self.model_dump_json(exclude=set(self.unused_keys), exclude_none=True, **parts)

    def quantile_group(self, goal: EstimateSettings) -> list[EstimateSettings]:
        """Return the group of quantiles that share this one's samples, itself included.

        They differ only in probability and tolerance, and run together so that their values stay in
        order. The list is empty if the goal has no such partners.
        """

        def kind(each: EstimateSettings) -> Any:
            return each.measure[0], each.model_dump(exclude={"statistic", "tolerance"})

        if goal.measure[0] != "quantile" or not goal.tolerance:
            return []
        alike = (each for each in self.estimates.values() if each.quantity == goal.quantity)
        group = {each for each in alike if kind(each) == kind(goal)}
        if len(group) < 2 or goal not in group:
            return []
        return sorted(group, key=lambda each: (each.measure, each.tolerance))

    def sweeps(self) -> list[ComplexitySettings]:
        """Return the parts of the `complexity` sweep, or none if the study has no sweep."""
        return self.complexity.parts() if self.complexity else []

    def goals(self) -> dict[tuple[str, ...], EstimateSettings]:
        """Return every estimate by its path of keys. A complexity sweep gives its first."""
        goals: dict[tuple[str, ...], EstimateSettings]
        goals = {("estimates", name): estimate for name, estimate in self.estimates.items()}
        if self.complexity:
            goals["complexity",] = self.complexity.parts()[0].estimates()[0]
        return goals


def parse_settings(document: Document) -> Settings:
    """Validate a study file's keys. The first fault is raised, with its line."""
    try:
        return Settings.model_validate(document.data)
    except ValidationError as errors:
        error = errors.errors()[0]
        cause = error.get("ctx", {}).get("error")
        keys = tuple(key for key in error["loc"] if key != "[key]")
        if isinstance(cause, InvalidKey):
            keys += tuple(cause.key.split(".")) if not keys else (cause.key,)
        message = str(cause) if cause else _WORDING.get(error["type"], error["msg"])
        raise document.error(keys, message) from None
