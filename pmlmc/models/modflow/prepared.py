"""All that samples need of a MODFLOW model, as named arrays that can be kept in the cache."""

from collections.abc import Callable, Iterator
from copy import copy
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pmlmc.arrays import Floats, Ints, Mask
from pmlmc.errors import PmlmcError
from pmlmc.field.vecchia.factor import VecchiaFactor
from pmlmc.models.modflow import costs
from pmlmc.models.modflow.accounts import Accounts
from pmlmc.models.modflow.files.simulation import Simulation
from pmlmc.models.modflow.flow_model import FlowModel, stored_flow_model
from pmlmc.models.modflow.grid import Grid
from pmlmc.models.modflow.outputs import Output, find_output, outputs_of
from pmlmc.models.modflow.results import TimeStep
from pmlmc.models.modflow.scenarios import Scenario
from pmlmc.models.modflow.study import ModflowFacts, ModflowStudy
from pmlmc.models.modflow.timing import period_ends, steps_at
from pmlmc.models.modflow.uncertain.inputs import UncertainInputs, read_inputs
from pmlmc.models.modflow.uncertain.zones import Zones
from pmlmc.readers.text import beside
from pmlmc.storage.archive import Archive
from pmlmc.storage.versions import CACHE, VERSIONS, key_of
from pmlmc.study.settings import Settings

FIRST_TRY = "first-try"  # the version of the input files that has the user's own settings
SCOUTING = "scouts/"  # starts the names of the arrays of the stand-in that picks the scouts
_SIZES = {"variance", "factor", "error", "bounds", "zones"}
_OF_THE_COVARIANCE = {
    "covariance",
    "norm",
    "smoothness",
    "correlation_length",
    "rotation",
    "layers",
}

Record = TypeVar("Record", bound=tuple[Any, ...])
NamedArrays = Iterator[tuple[str, Any]]


class Retry(NamedTuple):
    """A retry is another way to solve a sample's equations, to the same closure."""

    version: str  # the name of the input files that it replaces
    damping: tuple[float, float, float]  # theta, kappa and gamma of delta-bar-delta
    starts_from_stand_in: bool  # where the starting heads are a mere first guess


# Where cells dry, another start can lead to another solution, so it comes last. REWET's settings
# stay: with a larger IWETIT, MODFLOW can "converge" before it has wetted the cells that it should.
RETRIES = (
    Retry("damped", (0.7, 0.1, 0.0), starts_from_stand_in=False),
    Retry("heavily-damped", (0.3, 0.03, 0.2), starts_from_stand_in=True),
)


class Snapshot(NamedTuple):
    """A snapshot holds the results at one time step, as batches or for a single run."""

    heads: Floats  # of the active cells, with MODFLOW's mark in a dry one
    outflows: Floats  # of the accounts
    outputs: Floats  # those that are asked for


class BaseRun(NamedTuple):
    """These are the results of the unchanged model, with a row for each asked step."""

    heads: Floats
    outflows: Floats
    outputs: Floats
    imbalances: Floats  # of the water budget, at each kept step
    is_cut: Mask  # for each added well, whether it misses its rate
    is_convertible: Mask  # the cells that can go dry
    is_newton: Mask  # one value: whether a dry cell keeps a head, below its bottom
    wall_seconds: Floats  # one value, which sets the time limit

    def batches(self, groups: int, lanes: int) -> list[Snapshot]:
        """Return a batch for each asked step, in which every sample has these results."""
        shape = groups, 1, lanes
        rows = zip(self.heads, self.outflows, self.outputs, strict=True)
        return [Snapshot(*(np.tile(each[:, None], shape) for each in row)) for row in rows]


class Inputs(NamedTuple):
    """These are the model's arrays that a run may replace."""

    scaled: Any  # the names of the arrays that a sample scales: k, and perhaps k22 and k33
    conductivities: Floats  # for each of those, its values in the whole grid
    starting_heads: Floats  # in the whole grid, or none if a retry must keep them


class FieldLayout(NamedTuple):
    """This says where each cell reads the random field."""

    places: Ints  # among the values of all independent fields, each in the order of drawing
    correlation_error: Floats  # one value


def asked_steps(facts: ModflowFacts, settings: Settings) -> list[TimeStep]:
    """Return the time steps at which a study asks for results, in order."""
    steps = {step for goal in settings.goals().values() for step in steps_at(facts, goal)}
    return sorted(steps or period_ends(facts.periods)[-1:])


def named_arrays(record: Any, prefix: str = "") -> NamedArrays:
    """Yield a record's arrays under the names by which `PreparedModel` reads them."""
    for name, array in record._asdict().items():
        yield f"{prefix}{type(record).__name__}.{name}", array


class PreparedModel:
    """This is the stage of a study's model, or of one of its scenarios, whose `parent` that is.

    It reads each of its arrays when that is first needed. They come from `file` if `reads_cache`
    and that exists, and otherwise from `prepare`. The plain attributes follow from the study alone,
    so planning can use them without running MODFLOW.
    """

    prefix = ""  # of the arrays that depend on the asked steps
    _whole: "PreparedModel | None" = None  # of which this one is `for_scouts`

    def __init__(
        self,
        study: ModflowStudy,
        reads_cache: bool,
        prepare: Callable[[], NamedArrays],
        scenario_name: str = "",
        parent: "PreparedModel | None" = None,
    ) -> None:
        facts = study.modflow
        settings = study.settings
        self.reads_cache = reads_cache
        self._prepare = prepare
        self.study = study
        self.parent = parent
        self.scenario_name = scenario_name
        self.scenario = None
        if parent:
            own = settings.scenarios[scenario_name], facts.scenarios[scenario_name]
            self.scenario = Scenario(*own, len(facts.periods))
        self.asked: list[TimeStep] = parent.asked if parent else asked_steps(facts, settings)
        self.intervals = costs.stand_in_steps(facts, self.asked)
        self.has_stand_in = costs.has_stand_in(facts, len(self.intervals))
        ends = period_ends(facts.periods)
        self.kept_steps = sorted({*self.asked, *ends})
        if costs.run_megabytes(facts, len(self.kept_steps)) > settings.modflow.kept_megabytes:
            self.kept_steps = sorted({*self.asked, ends[-1]})

        # The sizes of the field and of the entries are in no stage, but only in the samples.
        shapes = [
            (each.model_dump(exclude_defaults=True, exclude=_SIZES), each.is_added, own.zones)
            for each, own in zip(settings.uncertain.values(), facts.uncertain, strict=True)
        ]
        scenario = self.scenario and self.scenario.key
        self.model_key = key_of(
            VERSIONS["modflow"], facts.digest, facts.version, facts.model, scenario, shapes
        )
        field = settings.field.model_dump(include=_OF_THE_COVARIANCE)
        steps = self.asked, len(self.kept_steps), len(self.intervals)
        self.key = key_of(self.model_key, VERSIONS["stand-in"], steps, field)
        self.file = CACHE / "modflow" / self.key / ("scenario.npz" if parent else "model.npz")

    @cached_property
    def for_scouts(self) -> "PreparedModel":
        """Return the model as if only its end were asked for, so that no question moves a scout."""
        asked = list(period_ends(self.study.modflow.periods)[-1:])
        if asked == self.asked:
            return self
        view = copy(self)
        vars(view).pop("base", None)
        view.prefix = SCOUTING
        view.asked = asked
        view.intervals = costs.stand_in_steps(self.study.modflow, asked)
        view._whole = self
        return view

    @cached_property
    def arrays(self) -> Archive | dict[str, Any]:
        """Return the arrays of `preparation.prepare`, by name."""
        if self._whole:
            return self._whole.arrays
        if self.reads_cache and self.file.exists():
            return Archive(self.file)
        return dict(self._prepare())

    def record(self, kind: type[Record], prefix: str = "") -> Record:
        """Return the record of this class that `named_arrays` gave with this prefix."""
        names = kind._fields  # type: ignore[attr-defined]
        return kind(*(self.arrays[f"{prefix}{kind.__name__}.{name}"] for name in names))

    @cached_property
    def grid(self) -> Grid:
        return self.record(Grid)

    @cached_property
    def base(self) -> BaseRun:
        base = self.record(BaseRun, self.prefix)
        return base._replace(outputs=base.outputs[:, list(self.asked_outputs.values())])

    @cached_property
    def outputs(self) -> list[Output]:
        return outputs_of(self.flow_model.simulation) if self.arrays["BaseRun.outputs"].size else []

    @cached_property
    def asked_outputs(self) -> dict[str, int]:
        """Return the place among the `outputs` of each that the study reads here, by its name."""
        names = set()
        for goal in self.study.settings.estimates.values():
            kind, name = goal.subject
            scenarios = goal.scenario or "", "" if goal.change else None
            if kind == "output" and self.scenario_name in scenarios:
                names.add(name.lower())
        return {name: find_output(self.outputs, name) for name in sorted(names)}

    @cached_property
    def accounts(self) -> Accounts:
        return self.record(Accounts)

    @cached_property
    def inputs(self) -> Inputs:
        return self.record(Inputs)

    def files(self, version: str) -> Iterator[tuple[str, bytes]]:
        """Yield the name and content of each file of FIRST_TRY, or of each that a retry changes."""
        for name in self.arrays[version]:
            yield name, self.arrays[f"{version}/{name}"].tobytes()

    @cached_property
    def factor(self) -> VecchiaFactor:
        return self.record(VecchiaFactor)

    @cached_property
    def layout(self) -> FieldLayout:
        return self.record(FieldLayout)

    def users_simulation(self) -> Simulation:
        """Return a new copy of the user's files, which must be as when the study was read."""
        study = self.study
        given = study.settings.modflow.simulation
        digest = study.modflow.digest
        if self.scenario and self.scenario.settings.simulation:
            given = self.scenario.settings.simulation
            digest = self.scenario.facts.digest
        simulation = Simulation(beside(study.folder, given), study.settings.modflow.model)
        if simulation.digest() != digest:
            raise PmlmcError(f"{simulation.folder}: the model changed during the run; run again")
        return simulation

    @cached_property
    def flow_model(self) -> FlowModel:
        """Return the flow model, as the files of a sample's first try have it."""
        study = self.study
        simulation = Simulation(Path(), study.settings.modflow.model, dict(self.files(FIRST_TRY)))
        return stored_flow_model(simulation, study.modflow.periods, self.grid)

    @cached_property
    def uncertain(self) -> UncertainInputs:
        if not self.study.settings.uncertain:
            return UncertainInputs({})
        if self.parent and self.scenario:
            return self.parent.uncertain.in_scenario(self.flow_model, self.scenario.factors())
        return self.inputs_of(self.flow_model)

    def inputs_of(self, model: FlowModel) -> UncertainInputs:
        """Return the uncertain inputs, as they stand in some copy of the model's files."""
        settings = self.study.settings.uncertain
        zones = {
            name: self.record(Zones, f"entry{index}/")
            for index, (name, each) in enumerate(settings.items())
            if each.zones
        }
        return read_inputs(model, settings, zones)

    def factor_of_entry(self, index: int) -> VecchiaFactor | None:
        """Return the factor of an entry's correlation in space or in time, if it has any."""
        is_correlated = self.study.modflow.uncertain[index].correlated > 1
        return self.record(VecchiaFactor, f"entry{index}/") if is_correlated else None
