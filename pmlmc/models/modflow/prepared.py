"""All that samples need of a MODFLOW model, as named arrays that can be kept in the cache."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from pmlmc.arrays import Floats, Ints, Mask
from pmlmc.field.vecchia.factor import VecchiaFactor
from pmlmc.models.modflow.accounts import Accounts
from pmlmc.models.modflow.grid import Grid
from pmlmc.models.modflow.results import TimeStep
from pmlmc.models.modflow.stand_in.network import Forcing, Network
from pmlmc.models.modflow.study import ModflowStudy
from pmlmc.models.modflow.timing import intervals, step_at
from pmlmc.storage.versions import VERSIONS, key_of

FIRST_TRY = "first-try"  # the version of the input files that has the user's own settings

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


def asked_steps(study: ModflowStudy) -> list[TimeStep]:
    """Return the time steps at which a study asks for results, in order."""
    times = [goal.time for goal in study.settings.goals().values()] or [None]
    return sorted({step_at(study.modflow.periods, time) for time in times})


def prepared_key(study: ModflowStudy) -> str:
    """Return the key of a MODFLOW model as prepared for a study's field and times."""
    facts = study.modflow
    in_the_rows = {"measurements", "measurement_error"}
    field = study.settings.field.model_dump(exclude_defaults=True, exclude=in_the_rows)
    measured = [(each.conductivity, each.error) for each in study.measurements]
    model = facts.digest, facts.version, facts.model, facts.borehole_cells
    return key_of(VERSIONS["modflow"], model, asked_steps(study), field, measured)


def named_arrays(record: Any, prefix: str = "") -> NamedArrays:
    """Yield a record's arrays under the names by which `PreparedModel` reads them."""
    for name, array in record._asdict().items():
        yield f"{prefix}{type(record).__name__}.{name}", array


class PreparedModel:
    """This reads the arrays of `preparation.prepare` by name, each when it is first needed."""

    def __init__(self, study: ModflowStudy, read: Callable[[str], Any]) -> None:
        self._read = read
        self.asked = asked_steps(study)
        self.intervals = intervals(study.modflow.periods, self.asked)

    def _record(self, kind: type[Record], prefix: str = "") -> Record:
        names = kind._fields  # type: ignore[attr-defined]
        return kind(*(self._read(f"{prefix}{kind.__name__}.{name}") for name in names))

    @cached_property
    def grid(self) -> Grid:
        return self._record(Grid)

    @cached_property
    def base(self) -> BaseRun:
        return self._record(BaseRun)

    @cached_property
    def accounts(self) -> Accounts:
        return self._record(Accounts)

    @property
    def account_count(self) -> int:
        return len(self.accounts.owners)

    @cached_property
    def inputs(self) -> Inputs:
        return self._record(Inputs)

    def file_names(self, version: str) -> list[str]:
        """Return the names of the input files of FIRST_TRY, or of those that a retry replaces."""
        return self._read(version).tolist()

    def files(
        self, version: str, names: Iterable[str] | None = None
    ) -> Iterator[tuple[str, bytes]]:
        """Yield the name and the content of all of a version's files, or of these."""
        for name in self.file_names(version) if names is None else names:
            yield name, self._read(f"{version}/{name}").tobytes()

    @cached_property
    def factor(self) -> VecchiaFactor:
        return self._record(VecchiaFactor)

    @cached_property
    def layout(self) -> FieldLayout:
        return self._record(FieldLayout)

    @cached_property
    def network(self) -> Network:
        return self._record(Network)

    @cached_property
    def forcings(self) -> list[Forcing]:
        return [self._record(Forcing, f"{index}/") for index in range(len(self.intervals))]

    @cached_property
    def held_flows(self) -> Floats:
        """Return each cell's signed share in the inflows that MODFLOW may cut. See `traits`."""
        return self._read("held_flows")

    @property
    def order(self) -> Ints:
        """Return the order in which the stand-in eliminates the cells."""
        return self._read("order")
