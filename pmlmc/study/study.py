"""A study that has passed every check, with what its input files said."""

from typing import Any

from pydantic import BaseModel, ConfigDict, field_serializer

from pmlmc import limits
from pmlmc.readers.measurement import MeasuredHead, Measurement
from pmlmc.study.domain import Domain
from pmlmc.study.model import OwnFacts
from pmlmc.study.modflow import ModflowFacts
from pmlmc.study.requests import Goal
from pmlmc.study.settings import Settings

DEFAULT_MAX_LEVEL = 7
DEFAULT_MAX_CELLS = 1_000_000
DEFAULT_MAX_CELLS_OF_A_WHOLE_FIELD = 2_500_000  # a rough field's bias falls only as h
# With observations, every level is factorised, and holds a change of ln k for each observation.
DEFAULT_MAX_OBSERVED_CELLS = {1: 600_000, 2: 600_000, 3: 200_000}  # by dimension
DEFAULT_MAX_CELLS_TIMES_OBSERVATIONS = 30_000_000


class Study(BaseModel):
    """A study is what `load_study` returns. Its attributes are not public."""

    model_config = ConfigDict(frozen=True, ser_json_inf_nan="strings")

    name: str
    folder: str  # the paths in the settings are relative to it
    settings: Settings
    domain: Domain = Domain(extent=(), cells=0, nodes=0, digest="")  # an own model has none
    footprint: dict[str, Any] | None = None  # with `modes: all`, the field's MeshBox as JSON
    own: OwnFacts | None = None
    modflow: ModflowFacts | None = None
    measurements: tuple[Measurement, ...] = ()
    heads: tuple[MeasuredHead, ...] = ()
    notices: tuple[str, ...] = ()
    is_site: bool = False  # its results use a hydrogeologist's words, and not the paper's
    is_plan_view: bool = False
    has_transmissivities: bool = True  # in plan view, unless its boreholes may be conductivities

    @field_serializer("settings", mode="wrap")
    def _without_unused_keys(self, settings: Settings, as_usual: Any) -> Any:
        """Leave the keys that do not apply to the study's model out of its JSON."""
        unused = settings.unused_keys
        return {key: value for key, value in as_usual(settings).items() if key not in unused}

    @property
    def observation_count(self) -> int:
        given = self.settings.observations
        return len(self.heads) + len(given.outflows) if given else 0

    def max_level(self, goal: Goal) -> int:
        """Return the finest level that a run to a tolerance may add."""
        if goal.max_level:
            return goal.max_level
        if self.modflow:
            return 2
        if self.own:
            return min(DEFAULT_MAX_LEVEL, self.own.levels)
        levels = range(1, DEFAULT_MAX_LEVEL + 1)
        most = DEFAULT_MAX_CELLS
        if self.settings.field.modes == "all":
            levels = range(1, limits.LEVELS + 1)
            most = DEFAULT_MAX_CELLS_OF_A_WHOLE_FIELD
        count = self.observation_count
        if count:
            most = DEFAULT_MAX_OBSERVED_CELLS[self.domain.dimension]
            most = min(most, DEFAULT_MAX_CELLS_TIMES_OBSERVATIONS // count)
        affordable = sum(self.domain.cells_on(level) <= most for level in levels)
        return max(affordable, 1 + self.domain.fits(2))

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
            levels["comparison",] = 2
        if settings.theory:
            levels["theory",] = len(settings.theory.samples)
        return levels
