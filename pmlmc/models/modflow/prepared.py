"""All that samples need of a MODFLOW model, as named arrays that can be kept in the cache."""

from collections.abc import Callable, Iterator, Sequence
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
from pmlmc.models.modflow.results import TimeStep
from pmlmc.models.modflow.study import ModflowStudy, Period
from pmlmc.models.modflow.timing import intervals, step_at
from pmlmc.models.modflow.uncertain.inputs import UncertainInputs, read_inputs
from pmlmc.models.modflow.uncertain.zones import Zones
from pmlmc.readers.text import beside
from pmlmc.storage.archive import Archive
from pmlmc.storage.versions import CACHE, VERSIONS, key_of
from pmlmc.study.settings import Settings

FIRST_TRY = "first-try"  # the version of the input files that has the user's own settings
FAILED_RUNS = "failed-runs"  # the folder of their listings, beside the prepared model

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


class BaseRun(NamedTuple):
    """These are the results of the unchanged model, with a row for each asked step."""

    heads: Floats
    outflows: Floats
    imbalances: Floats  # of the water budget
    is_convertible: Mask  # the cells that can go dry
    is_newton: Mask  # one value: whether a dry cell keeps a head, below its bottom
    wall_seconds: Floats  # one value, which sets the time limit

    def batches(self, groups: int, lanes: int) -> list[Snapshot]:
        """Return a batch for each asked step, in which every sample has these results."""
        shape = groups, 1, lanes
        return [
            Snapshot(np.tile(heads[:, None], shape), np.tile(outflows[:, None], shape))
            for heads, outflows in zip(self.heads, self.outflows, strict=True)
        ]


class Inputs(NamedTuple):
    """These are the model's arrays that a run may replace."""

    scaled: Any  # the names of the arrays that a sample scales: k, and perhaps k22 and k33
    conductivities: Floats  # for each of those, its values in the whole grid
    starting_heads: Floats  # in the whole grid, or none if a retry must keep them


class FieldLayout(NamedTuple):
    """This says where each cell reads the random field, and what the boreholes measured."""

    places: Ints  # among the values of all independent fields, each in the order of drawing
    residuals: Floats  # each borehole's ln K less the model's own and `field.mean`
    correlation_error: Floats  # one value


def asked_steps(periods: Sequence[Period], settings: Settings) -> list[TimeStep]:
    """Return the time steps of these stress periods at which a study asks for results, in order."""
    times = [goal.time for goal in settings.goals().values()] or [None]
    return sorted({step_at(periods, time) for time in times})


def named_arrays(record: Any, prefix: str = "") -> NamedArrays:
    """Yield a record's arrays under the names by which `PreparedModel` reads them."""
    for name, array in record._asdict().items():
        yield f"{prefix}{type(record).__name__}.{name}", array


class PreparedModel:
    """This is a study's only stage. It reads each of its arrays when that is first needed.

    They come from `file` if `reads_cache` and that exists, and otherwise from `prepare`. The plain
    attributes follow from the study alone, so planning can use them without running MODFLOW.
    """

    def __init__(
        self, study: ModflowStudy, reads_cache: bool, prepare: Callable[[], NamedArrays]
    ) -> None:
        facts = study.modflow
        self._reads_cache = reads_cache
        self._prepare = prepare
        self.study = study
        self.asked = asked_steps(facts.periods, study.settings)
        self.intervals = intervals(facts.periods, self.asked)
        self.has_stand_in = costs.has_stand_in(facts, len(self.intervals))

        in_the_rows = {"measurements", "measurement_error"}
        field = study.settings.field.model_dump(exclude_defaults=True, exclude=in_the_rows)
        measured = [(each.conductivity, each.error) for each in study.measurements]
        model = facts.digest, facts.version, facts.model, facts.borehole_cells
        entries = zip(study.settings.uncertain.values(), facts.uncertain, strict=True)
        is_observed = bool(study.settings.observations)  # for the responses
        uncertain = [
            (each.model_dump(exclude_defaults=True, exclude={"zones"}), own.zones, is_observed)
            for each, own in entries
        ]
        self.key = key_of(VERSIONS["modflow"], model, self.asked, field, measured, *uncertain)
        self.file = CACHE / "modflow" / self.key / "model.npz"
        self.failures = self.file.with_name(FAILED_RUNS) if reads_cache else None

    @cached_property
    def arrays(self) -> Archive | dict[str, Any]:
        """Return the arrays of `preparation.prepare`, by name."""
        if self._reads_cache and self.file.exists():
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
        return self.record(BaseRun)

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
        folder = beside(study.folder, study.settings.modflow.simulation)
        simulation = Simulation(folder, study.modflow.model)
        if simulation.digest() != study.modflow.digest:
            raise PmlmcError(f"{simulation.folder}: the model changed during the run; run again")
        return simulation

    @cached_property
    def flow_model(self) -> FlowModel:
        """Return the flow model, as the files of a sample's first try have it."""
        facts = self.study.modflow
        simulation = Simulation(Path(), facts.model, dict(self.files(FIRST_TRY)))
        return stored_flow_model(simulation, facts.periods, self.grid)

    @cached_property
    def uncertain(self) -> UncertainInputs:
        return (
            self.inputs_of(self.flow_model)
            if self.study.settings.uncertain
            else UncertainInputs({})
        )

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
