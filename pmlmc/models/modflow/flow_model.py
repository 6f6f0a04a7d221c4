"""A flow model as MODFLOW itself reads it: its cells, its stress periods and its arrays."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from pmlmc import limits
from pmlmc.arrays import Floats, Ints, Mask
from pmlmc.errors import PmlmcError
from pmlmc.models.modflow.dates import SECONDS, Calendar
from pmlmc.models.modflow.files import edits
from pmlmc.models.modflow.files.arrays import read_arrays
from pmlmc.models.modflow.files.blocks import InputFile, number_of, text_of, words_of
from pmlmc.models.modflow.files.simulation import Simulation
from pmlmc.models.modflow.grid import Grid, read_grid
from pmlmc.models.modflow.process import scratch_folder, version_of
from pmlmc.models.modflow.results import GridFile, read_grid_file
from pmlmc.models.modflow.study import Period
from pmlmc.readers.units import StudyUnits

_FIRST_TO_EXPORT = 6, 5  # the version of MODFLOW
_EXTENTS = "nlay", "nrow", "ncol", "ncpl", "nodes"  # of which each kind of grid has some
_VALIDATE = "--mode", "validate"
_CLOSURES = {"simple": 1e-3, "moderate": 1e-2, "complex": 0.1}  # MODFLOW's defaults
_LENGTHS = {"feet": "ft", "meters": "m", "centimeters": "cm"}
_TIMES = {"seconds": "s", "minutes": "min", "hours": "h", "days": "d", "years": "yr"}


@dataclass(frozen=True)
class FlowModel:
    """This is the flow model that is varied. `exported` has the arrays that MODFLOW wrote out."""

    simulation: Simulation
    periods: tuple[Period, ...]
    grid: Grid
    grid_file: GridFile
    exported: dict[str, dict[str, Floats]]

    @property
    def shape(self) -> tuple[int, ...]:
        """Return the whole grid's extent along each of the numbers that name a cell."""
        return tuple(int(self.grid_file[name][0]) for name in _EXTENTS if name in self.grid_file)

    @property
    def units(self) -> StudyUnits:
        """Return the units that the model's files state. One that they do not is empty."""
        length = self.simulation.package(*edits.GRIDS).keywords().get("length_units") or [b""]
        time = _timing_of(self.simulation).keywords().get("time_units") or [b""]
        return StudyUnits(_LENGTHS.get(text_of(length[0]), ""), _TIMES.get(text_of(time[0]), ""))

    @property
    def calendar(self) -> Calendar:
        """Return the model's calendar. It has dates if TDIS has a unit and an ISO date."""
        start = _timing_of(self.simulation).keywords().get("start_date_time", [])
        with_hour = b" ".join(start[:2]).decode("latin-1").upper()
        for text in with_hour, with_hour.partition(" ")[0]:
            with suppress(ValueError, KeyError):
                date = datetime.fromisoformat(text).replace(tzinfo=None)
                return Calendar(date.isoformat(), SECONDS[self.units.time])
        return Calendar()

    @property
    def closure(self) -> float:
        """Return the change of head at which MODFLOW's iterations stop."""
        file = self.simulation.solver()
        complexity = text_of((file.keywords().get("complexity") or [b"simple"])[0])
        given = file.keywords("nonlinear")
        words = given.get("outer_dvclose") or given.get("outer_hclose")
        return number_of(words[0]) if words else _CLOSURES.get(complexity, 0)

    @property
    def is_newton(self) -> bool:
        return "newton" in self.simulation.open(self.simulation.model.file).keywords()

    def has_option(self, kind: str, option: str) -> bool:
        return option in self.simulation.package(kind).keywords()

    def arrays(self, kind: str) -> dict[str, Floats]:
        """Return the arrays of a package's GRIDDATA block, with a value for each active cell."""
        arrays = self.exported.get(kind)
        if arrays is None:
            file = self.simulation.package(kind)
            size = math.prod(self.shape)
            arrays = read_arrays(file, file.block("griddata"), lambda _: size, self.shape)
        return {name: values[self.grid.nodes] for name, values in arrays.items()}

    def in_whole_grid(self, values: Floats) -> Floats:
        """Return the active cells' values, with 1 for each other cell."""
        whole = np.ones(math.prod(self.shape))
        whole[self.grid.nodes] = values
        return whole

    def conductivities(self) -> tuple[Floats, Floats, Floats]:
        """Return each active cell's K along its three axes."""
        arrays = self.arrays("npf")
        k11 = arrays["k"]
        k22, k33 = (
            arrays.get(name, 1) * k11
            if self.has_option("npf", f"{name}overk")
            else arrays.get(name, k11)
            for name in ("k22", "k33")
        )
        return k11, k22, k33

    def convertible_cells(self) -> Mask:
        """Return which cells have a water table, and so can go dry."""
        kinds = self.arrays("npf")["icelltype"]
        return kinds > 0 if self.has_option("npf", "thickstrt") else kinds != 0

    def nodes_named(self, rows: list[list[bytes]]) -> Ints:
        """Return the number in the whole grid of the cell with which each row of words begins."""
        words = [word for row in rows for word in row[: len(self.shape)]]
        numbers = np.array([number_of(word) for word in words], int).reshape(len(rows), -1)
        return np.ravel_multi_index(tuple(numbers.T - 1), self.shape, mode="clip")


def read_flow_model(
    simulation: Simulation, executable: str, exported: tuple[str, ...] = ()
) -> FlowModel:
    """Have MODFLOW read the flow model's cells, without solving. Refuse a model that it cannot.

    It also writes out the arrays of the `exported` kinds of package, if its version can.
    """
    if "tvk6" in simulation.package("npf").keywords():
        raise PmlmcError(
            "the model's K changes with time (TVK), and pmlmc cannot vary those values; remove "
            "TVK6 from the NPF file"
        )
    _check_cell_count(simulation)
    kinds = exported if exported and _can_export(executable) else ()
    with scratch_folder(executable, simulation.files.items()) as scratch:
        try:
            periods = _read_periods(simulation)
        except (ValueError, LookupError, OverflowError):
            failure = scratch.run(None, *_VALIDATE).failure
            raise simulation.refusal(failure or "nothing, but its TDIS file is unsound") from None
        scratch.write(edits.outline(simulation, kinds).items())
        failure = scratch.run(None, *_VALIDATE).failure
        if failure:
            raise simulation.refusal(failure)
        grid_file = read_grid_file(next(scratch.folder.glob("*.grb")))
        arrays = {kind: _exported_arrays(scratch.folder, kind) for kind in kinds}
    grid_file |= _listed_connections(simulation.package("disu"), grid_file)
    return FlowModel(simulation, periods, read_grid(grid_file), grid_file, arrays)


def stored_flow_model(simulation: Simulation, periods: tuple[Period, ...], grid: Grid) -> FlowModel:
    """Return a flow model that MODFLOW has read before. It lacks the cells' connections."""
    return FlowModel(simulation, periods, grid, _extents(simulation), {})


def other_cell_count(simulation: Simulation) -> int:
    """Return the size of the grids of the flow models that are not varied."""
    others = (each.name for each in simulation.flow_models if each != simulation.model)
    return sum(int(np.nan_to_num(_cell_count(simulation.of_model(name)))) for name in others)


def _cell_count(simulation: Simulation) -> float:
    return math.prod(extent for (extent,) in _extents(simulation).values())


def _extents(simulation: Simulation) -> GridFile:
    """Return the grid's extents as its input file states them."""
    dimensions = simulation.package(*edits.GRIDS).keywords("dimensions")
    return {name: [number_of(dimensions[name][0])] for name in _EXTENTS if dimensions.get(name)}


def _can_export(executable: str) -> bool:
    """Tell whether this version of MODFLOW can write out the arrays that it has read."""
    numbers = re.findall(r"\d+", version_of(executable))
    return tuple(map(int, numbers[:2])) >= _FIRST_TO_EXPORT


def _check_cell_count(simulation: Simulation) -> None:
    """Refuse a grid that is too large, before MODFLOW tries to allocate it."""
    count = _cell_count(simulation)
    if count > limits.MODFLOW_CELLS:
        raise PmlmcError(
            f"{simulation.folder}: the grid has {count:,.0f} cells, and the limit is "
            f"{limits.MODFLOW_CELLS:,}; check its DIMENSIONS, or coarsen it"
        )


def _timing_of(simulation: Simulation) -> InputFile:
    return simulation.open(simulation.entries("timing")[0].file)


def _read_periods(simulation: Simulation) -> tuple[Period, ...]:
    """Return the stress periods. With storage, they are transient until a block says otherwise."""
    timing = _timing_of(simulation)
    storage = simulation.package("sto")
    is_steady_from = {
        block.period: words_of(line)[0].lower() == b"steady-state"
        for block in storage.blocks
        if block.name == "period"
        for line in storage.lines_of(block)
    }
    adaptive = set()
    named = timing.keywords().get("ats6", [])[1:]
    if named:
        listed = simulation.open(named[0].decode()).rows("perioddata")
        adaptive = {number_of(row[0]) for row in listed}
    rows = timing.rows("perioddata")
    is_steady = not storage.blocks
    periods = []
    for number in range(1, int(number_of(timing.keywords("dimensions")["nper"][0])) + 1):
        length, steps, multiplier = map(number_of, rows[number - 1][:3])
        if not (length >= 0 and steps >= 1 and multiplier > 0):
            raise ValueError(number)
        is_steady = is_steady_from.get(number, is_steady)
        periods.append(Period(length, int(steps), multiplier, is_steady, number in adaptive))
    count = sum(period.steps for period in periods)
    if not 0 < count <= limits.MODFLOW_STEPS:
        raise PmlmcError(
            f"{simulation.folder}: the simulation has {count:,} time steps, and must have 1 to "
            f"{limits.MODFLOW_STEPS:,}; change NSTP in its TDIS file"
        )
    return tuple(periods)


def _exported_arrays(folder: Path, kind: str) -> dict[str, Floats]:
    """Return the arrays that MODFLOW wrote for a package, each as one file or one for a layer."""
    paths = folder.glob(f"pmlmc-{kind}.*.txt")
    words: dict[str, list[bytes]] = {}
    for path in sorted(paths, key=lambda each: (len(each.name), each.name)):  # l9 before l10
        words.setdefault(path.name.split(".")[1], []).extend(path.read_bytes().split())
    return {name: np.array([number_of(word) for word in words[name]]) for name in sorted(words)}


def _listed_connections(file: InputFile, grid_file: GridFile) -> GridFile:
    """Return the arrays of a DISU file's connections, as "listed ja" and so on."""
    if not file.blocks:
        return {}
    nodes = len(grid_file["top"])
    count = int(number_of(file.keywords("dimensions")["nja"][0]))
    arrays = read_arrays(
        file, file.block("connectiondata"), lambda n: nodes if n == "iac" else count, (nodes,)
    )
    if not all(np.isfinite(values).all() for values in arrays.values()):
        raise PmlmcError("the DISU file's CONNECTIONDATA holds more than numbers; write it anew")
    return {f"listed {name}": values for name, values in arrays.items()}
