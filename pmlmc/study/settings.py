"""The top-level keys of a study file, checked key by key."""

from itertools import product
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import BaseModel, BeforeValidator, ValidationError, model_validator

from pmlmc.study.document import Document
from pmlmc.study.experiments import ComparisonSettings, ComplexitySettings, TheorySettings
from pmlmc.study.field import FieldSettings
from pmlmc.study.observations import ObservationSettings
from pmlmc.study.requests import EstimateSettings, RealisationSettings
from pmlmc.study.units import Units
from pmlmc.study.values import (
    Count,
    FileName,
    InvalidKey,
    Section,
    check_estimate_count,
    whole,
)

STUDY_FORMAT = 1

_OF_MODFLOW = "layers", "layer", "time", "over_time", "scenario", "change", "sensitivity"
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
    """These are the top-level keys that kinds of model share. Each kind's subclass adds its own.

    A subclass also names its kind for messages, and says whether its keys have layers and times.
    """

    kind: ClassVar[str]
    has_layers: ClassVar[bool] = False

    format: Annotated[int, BeforeValidator(_known_format)] = STUDY_FORMAT
    description: str = ""
    seed: Annotated[int, BeforeValidator(whole(0, 2**64 - 1))] = 0
    chunk_size: Count | None = None
    units: Units | None = None
    crs: str | None = None
    field: FieldSettings = FieldSettings()
    observations: ObservationSettings | None = None
    estimates: dict[FileName, EstimateSettings] = {}  # noqa: RUF012 (pydantic copies defaults)
    realisations: RealisationSettings | None = None
    comparison: ComparisonSettings | None = None
    theory: TheorySettings | None = None
    complexity: ComplexitySettings | None = None
    sweep: dict[str, Any] | None = None  # as written; a combination's own settings have none

    @model_validator(mode="before")
    @classmethod
    def _check_model(cls, given: Any) -> Any:
        """Refuse the keys of other kinds of model, unless they are empty."""
        for key in cls.unused_keys:
            if given.get(key):
                raise InvalidKey(key, f"does not apply to {cls.kind}; leave it out")
        return {key: value for key, value in given.items() if key not in cls.unused_keys}

    def check(self) -> None:
        """Refuse too many estimates, and MODFLOW's keys in another kind of model."""
        check_estimate_count("estimates", len(self.estimates))
        if self.has_layers:
            return
        blocks: dict[str, Any] = {
            "field": self.field,
            "field.measurements": self.field.measurements,
            "observations.heads": self.observations and self.observations.heads,
        }
        blocks |= {".".join(keys): goal for keys, goal in self.goals().items()}
        for name, key in product(blocks, _OF_MODFLOW):
            if getattr(blocks[name], key, None) is not None:
                raise InvalidKey(f"{name}.{key}", "applies to a `modflow` model only; leave it out")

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
        goal = goal.without_reference()
        alike = (each for each in self.estimates.values() if each.quantity == goal.quantity)
        runs = map(EstimateSettings.without_reference, alike)
        group = {each for each in runs if kind(each) == kind(goal)}
        if len(group) < 2 or goal not in group:
            return []
        return sorted(group, key=lambda each: (each.measure, each.tolerance))

    @property
    def has_experiments(self) -> bool:
        """Tell whether the study asks for tables that need samples of their own."""
        return bool(self.comparison or self.theory or self.complexity)

    def realisation_names(self) -> list[str]:
        """Return a file under the study's results for each realisation that it asks for."""
        wanted = self.realisations
        if not wanted:
            return []
        return [f"realisations/level{wanted.level}-sample{n}.vtu" for n in range(wanted.count)]

    def realisation_products(self) -> list[str]:
        """Return those of the `realisation_names` that a job is asked for. It writes the rest."""
        return self.realisation_names()[:1]

    def complexity_parts(self) -> list[ComplexitySettings]:
        """Return the parts of `complexity`, or none if the study has no such block."""
        return self.complexity.parts() if self.complexity else []

    def goals(self) -> dict[tuple[str, ...], EstimateSettings]:
        """Return every estimate by its path of keys. `complexity` gives its first."""
        goals: dict[tuple[str, ...], EstimateSettings]
        goals = {("estimates", name): estimate for name, estimate in self.estimates.items()}
        if self.complexity:
            goals["complexity",] = self.complexity.parts()[0].estimates()[0]
        return goals


Kind = TypeVar("Kind", bound=BaseModel)


def parse_settings(document: Document, kind: type[Kind]) -> Kind:
    """Validate a study file's keys as this kind's. The first fault is raised, with its line."""
    try:
        return kind.model_validate(document.data)
    except ValidationError as errors:
        error = errors.errors()[0]
        cause = error.get("ctx", {}).get("error")
        keys = tuple(key for key in error["loc"] if key != "[key]")
        if isinstance(cause, InvalidKey):
            keys += (cause.key,) if keys else tuple(cause.key.split("."))
        message = str(cause) if cause else _WORDING.get(error["type"], error["msg"])
        raise document.error(keys, message) from None
