"""A study that has passed every check, with what its input files said."""

from typing import Any

from pydantic import BaseModel, ConfigDict, field_serializer

from pmlmc.readers.measurement import MeasuredHead, Measurement
from pmlmc.study.domain import Domain
from pmlmc.study.requests import Goal, outflow_name
from pmlmc.study.settings import Settings

DEFAULT_MAX_LEVEL = 7


class Study(BaseModel):
    """A study is what `load_study` returns. Its attributes are not public.

    Each kind of model has a subclass, which adds what its own files said.
    """

    model_config = ConfigDict(frozen=True, ser_json_inf_nan="strings")

    name: str
    folder: str  # the paths in the settings are relative to it
    settings: Settings
    domain: Domain = Domain(extent=(), cells=0, nodes=0, digest="")  # an own model has none
    measurements: tuple[Measurement, ...] = ()
    heads: tuple[MeasuredHead, ...] = ()
    notices: tuple[str, ...] = ()
    is_site: bool = False  # its results use a hydrogeologist's words, and not the paper's
    is_plan_view: bool = False

    @field_serializer("settings", mode="wrap")
    def _without_unused_keys(self, settings: Settings, as_usual: Any) -> Any:
        """Leave the keys that do not apply to the study's model out of its JSON."""
        unused = settings.unused_keys
        return {key: value for key, value in as_usual(settings).items() if key not in unused}

    def __repr__(self) -> str:
        return f"<study {self.name}, with the estimates {list(self.settings.estimates)}>"

    __str__ = __repr__

    @property
    def observation_count(self) -> int:
        """Return the number of measured heads and outflows."""
        given = self.settings.observations
        return len(self.heads) + len(given.outflows) if given else 0

    def observation_names(self) -> list[str]:
        """Return a name for each observation: the heads in the table's order, then the outflows."""
        assert self.settings.observations
        heads = [each.name or f"line {each.line}" for each in self.heads]
        return heads + [outflow_name(name) for name in self.settings.observations.outflows]

    def max_level(self, goal: Goal) -> int:
        """Return the finest level that a run to a tolerance may add."""
        return goal.max_level or self.default_max_level()

    def default_max_level(self) -> int:
        """Return the finest level of a goal that gives no `max_level`."""
        return DEFAULT_MAX_LEVEL

    def model_digest(self) -> str | None:
        """Return the hash of the user's model, if the study names one."""
        return None

    def program_versions(self) -> dict[str, str]:
        """Return the version of each outside program that solves samples."""
        return {}

    def remark_on(self, head: float) -> str:
        """Return why the model could never give this measured head, or "" if it could."""
        return ""

    def fixed_levels(self) -> dict[tuple[str, ...], int]:
        """Return the finest level of each block that fixes its levels, by its path of keys."""
        settings = self.settings
        levels = {
            keys: goal.given_levels for keys, goal in settings.goals().items() if goal.samples
        }
        levels["mesh",] = 1
        if settings.realisations:
            levels["realisations",] = settings.realisations.level
        if settings.comparison:
            levels["comparison",] = settings.comparison.finest
        if settings.theory:
            levels["theory",] = len(settings.theory.samples)
        return levels
