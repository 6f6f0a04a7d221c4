"""The keys under `modflow`, and the facts about that model which planning a run needs."""

from typing import Annotated, NamedTuple

from pydantic import BaseModel, BeforeValidator, ConfigDict

from pmlmc import limits
from pmlmc.study.settings import Settings
from pmlmc.study.study import Study
from pmlmc.study.values import Section, TimeLimit, whole

MODFLOW_LEVEL = 2  # the stand-in is level 1


class ModflowSettings(Section):
    """The `modflow` block names a MODFLOW 6 simulation, which replaces `mesh` and `flow`."""

    simulation: str
    model: str | None = None
    executable: str | None = None
    time_limit: TimeLimit | None = None
    max_runs: Annotated[int, BeforeValidator(whole(0, limits.SAMPLES))] | None = None


class Period(NamedTuple):
    """A stress period has a length, and time steps that each grow by `multiplier`."""

    length: float
    steps: int
    multiplier: float
    is_steady: bool
    is_adaptive: bool = False  # MODFLOW may choose other steps


class ModflowFacts(BaseModel):
    """These facts are read from a simulation's files without solving it."""

    model_config = ConfigDict(frozen=True)

    digest: str  # of all input files
    version: str  # of MODFLOW
    model: str
    periods: tuple[Period, ...]
    cells: int  # the active ones
    columns: int  # distinct centres in plan
    points: int  # distinct centres at which one field is drawn
    layers: int
    borehole_cells: tuple[int, ...] = ()  # among the active cells, for each measurement
    head_layers: tuple[int, ...] = ()  # for each measured head

    @property
    def is_timeless(self) -> bool:
        """Tell whether the model has just one stress period, which is steady."""
        return len(self.periods) == 1 and self.periods[0].is_steady


class ModflowStudySettings(Settings):
    """These are the keys of a study with a `modflow` block."""

    kind = "a MODFLOW model"
    has_layers = True
    # The model replaces the first three, and the experiments need nested meshes.
    unused_keys = (
        "mesh",
        "flow",
        "view",
        "realisations",
        "comparison",
        "theory",
        "complexity",
        "model",
    )

    modflow: ModflowSettings


class ModflowStudy(Study):
    """This is a checked study of a MODFLOW model."""

    settings: ModflowStudySettings
    modflow: ModflowFacts

    def default_max_level(self) -> int:
        return MODFLOW_LEVEL

    def model_digest(self) -> str:
        return self.modflow.digest

    def program_versions(self) -> dict[str, str]:
        return {"modflow": self.modflow.version}
