"""The keys under `modflow`, and the facts about that model which planning a run needs."""

from collections import Counter
from typing import Annotated, NamedTuple

from pydantic import BaseModel, BeforeValidator, ConfigDict

from pmlmc import limits
from pmlmc.models.modflow.dates import Calendar
from pmlmc.models.modflow.keys.scenarios import ScenarioSettings
from pmlmc.models.modflow.keys.uncertain import UncertainSettings
from pmlmc.study.settings import Settings
from pmlmc.study.study import Study
from pmlmc.study.values import FileName, InvalidKey, NotNegative, Section, TimeLimit, whole

MODFLOW_LEVEL = 2  # the stand-in is level 1
RIVAL_RUNS = 16  # that a realisation is picked from, where the stand-in's weights will not do


class ModflowSettings(Section):
    """The `modflow` block names a MODFLOW 6 simulation, which replaces `mesh` and `flow`."""

    simulation: str
    model: str | None = None
    executable: str | None = None
    time_limit: TimeLimit | None = None
    kept_megabytes: NotNegative = 50.0  # of one run
    max_runs: Annotated[int, BeforeValidator(whole(0, limits.SAMPLES))] | None = None


class Period(NamedTuple):
    """A stress period has a length, and time steps that each grow by `multiplier`."""

    length: float
    steps: int
    multiplier: float
    is_steady: bool
    is_adaptive: bool = False  # MODFLOW may choose other steps


class EntryFacts(NamedTuple):
    """These facts are the sizes of an entry under `uncertain`."""

    draws: int  # in a sample
    correlated: int  # so many of those are drawn together, or 1
    values: int  # that it changes, summed over the stress periods
    zones: str  # their digest, or ""


class ScenarioFacts(NamedTuple):
    """These facts place a scenario in the model."""

    digest: str  # of its own simulation's files, or ""
    first: int  # the first stress period that changes, from 0
    stop: int  # the one after the last
    nodes: tuple[int, ...]  # each added well's cell in the whole grid

    @property
    def unchanged_periods(self) -> int:
        """Return how many stress periods are the model's own before anything changes."""
        return 0 if self.digest else self.first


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
    other_cells: int = 0  # of the other flow models, active or not
    borehole_cells: tuple[int, ...] = ()  # among the active cells, for each measurement
    head_layers: tuple[int, ...] = ()  # for each measured head
    uncertain: tuple[EntryFacts, ...] = ()
    scenarios: dict[str, ScenarioFacts] = {}
    whole_digest: str = ""  # with realisations, of the files with their output control
    calendar: Calendar = Calendar()
    closure: float = 0.0  # of heads
    output_kinds: dict[str, str] = {}

    @property
    def all_cells(self) -> int:
        return self.cells + self.other_cells

    @property
    def draws(self) -> int:
        """Return how many draws the uncertain inputs have in a sample."""
        return sum(each.draws for each in self.uncertain)

    @property
    def changed_values(self) -> int:
        return sum(each.values for each in self.uncertain)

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
        "comparison",
        "theory",
        "complexity",
        "model",
    )

    modflow: ModflowSettings
    uncertain: dict[str, UncertainSettings] = {}  # noqa: RUF012 (pydantic copies defaults)
    scenarios: dict[FileName, ScenarioSettings] = {}  # noqa: RUF012

    def realisation_names(self) -> list[str]:
        count = self.realisations.count if self.realisations else 0
        return [f"realisations/sample{n}/realisation.json" for n in range(count)]

    def realisation_products(self) -> list[str]:
        return self.realisation_names()

    @property
    def uncertain_sizes(self) -> list[tuple[float, object]]:
        """Return each entry's deviation and bounds, on which samples depend but no stage does."""
        return [(each.deviation, each.bounds) for each in self.uncertain.values()]

    @property
    def realisation_runs(self) -> int:
        """Return the most runs of MODFLOW that the realisations take."""
        scenarios = {goal.scenario for goal in self.estimates.values() if goal.scenario}
        return len(self.realisation_names()) * (
            len(scenarios) + (RIVAL_RUNS if self.observations else 1)
        )

    def check(self) -> None:
        super().check()
        if self.realisations:
            if self.realisations.level != 1:
                raise InvalidKey("realisations.level", "they are MODFLOW's own; leave this out")
            scalars = (name for name, goal in self.estimates.items() if not goal.is_map)
            name, count = Counter(
                ["sample", "modflow_run", *self.uncertain, *scalars]
            ).most_common()[0]
            if count > 1:
                advice = (
                    f"their table would have two columns '{name}'; rename that estimate or input"
                )
                raise InvalidKey("realisations", advice)
        if len(self.uncertain) > limits.UNCERTAIN_ENTRIES:
            raise InvalidKey(
                "uncertain",
                f"has more than the limit of {limits.UNCERTAIN_ENTRIES} entries; use `each` or "
                "`zones` to give one entry many factors",
            )
        if len(self.scenarios) > limits.SCENARIOS:
            raise InvalidKey("scenarios", f"are more than the limit of {limits.SCENARIOS}")
        if "field" in self.uncertain:
            raise InvalidKey("uncertain.field", "this name stands for K's field; give another")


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
