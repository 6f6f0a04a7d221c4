"""The lists and arrays of a boundary package: their cells, their values and their boundnames."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from pmlmc.arrays import Floats, Ints, Mask
from pmlmc.errors import PmlmcError
from pmlmc.models.modflow.files.arrays import read_arrays
from pmlmc.models.modflow.files.blocks import Block, number_of, text_of, words_of
from pmlmc.models.modflow.files.series import TimeSeries, read_array_series, read_series
from pmlmc.models.modflow.files.simulation import Entry
from pmlmc.models.modflow.flow_model import FlowModel
from pmlmc.models.modflow.laws import Law, Leak
from pmlmc.models.modflow.results import Flows, TimeStep

# What a row of each kind holds after its number or its cell, and before any auxiliary values.
_COLUMNS = {
    "chd": "head",
    "wel": "q",
    "rch": "recharge",
    "drn": "elev cond",
    "riv": "stage cond rbot",
    "ghb": "bhead cond",
    "evt": "surface rate depth",
    "hfb": "hydchr",
    "sfr": "rlen rwid rgrd rtp rbth rhk man ncon ustrf ndv",
    "lak": "strt nlakeconn",
    "maw": "radius bottom strt condeqn ngwfnodes",
    "uzf": "landflag ivertcon surfdep vks thtr thts thti eps",
}
_OF_CONNECTIONS = {
    "lak": "claktype bedleak belev telev connlen",
    "maw": "scrn_top scrn_bot hk_skin radius_skin",
}
_WITH_FEATURES = "lak", "maw", "sfr", "uzf"  # whose list is PACKAGEDATA, with a number on each row
_USUAL_REDUCTION = 0.1  # MODFLOW's, for an AUTO_FLOW_REDUCE of 0
LAYER_ARRAYS = "irch", "ievt"

Row = list[bytes]


class Column(NamedTuple):
    """A column has a number for each row. That is NaN in the rows which follow a time series."""

    numbers: Floats
    series: tuple[tuple[Ints, TimeSeries], ...] = ()  # each with its rows

    def mean(self, start: float, end: float) -> Floats:
        """Return each row's value in a time step from `start` to `end`."""
        values = self.numbers.copy() if self.series else self.numbers
        for rows, series in self.series:
            values[rows] = series.mean(start, end)
        return values

    def extremes(self, start: float, end: float) -> Floats:
        """Return each row's lowest and highest value in a span of time, as an array (2, rows)."""
        values = np.tile(self.numbers, (2, 1))
        for rows, series in self.series:
            own = series.during(start, end).values
            values[:, rows] = own.min(axis=0), own.max(axis=0)
        return values


class Stress:
    """This reads one package of a flow model. It must be asked about the periods in their order."""

    leading_words = 0  # that each line has, and its row has not

    def __init__(self, model: FlowModel, entry: Entry) -> None:
        self.model = model
        self.entry = entry
        self.kind = entry.kind
        self.file = model.simulation.open(entry.file)
        self.options = self.file.keywords()
        self.has_arrays = bool(self.options.keys() & {"readasarrays", "readarraygrid"})
        self.has_periods = self.kind not in _WITH_FEATURES
        self._auxiliary = self.options.get("auxiliary") or self.options.get("aux", [])
        self._listed: tuple[Block | None, list[Row]] = None, []
        self._named: tuple[list[Row], list[str]] = [], []
        self._arrays: dict[str, Column] = {}
        self._blocks_read = 0

    def block(self, period: int) -> Block | None:
        """Return the block that is in force in a stress period."""
        if self.has_periods:
            return next(reversed(self.file.up_to(period)), None)
        return self.file.block("packagedata")

    def lines(self, block: Block | None) -> list[bytes]:
        """Return the lines of a list as text, in the order of its rows."""
        lines = self.file.lines_of(block)
        words = words_of(lines[0]) if lines else []
        if words and words[0].lower() == b"open/close":  # a binary file, which holds no names
            cell = "cell", "<i4", (len(self.model.shape),)
            layout = np.dtype([cell, ("values", "<f8", (len(self.columns),))])
            content = self.file.read(words[1].decode())
            records = np.frombuffer(content, layout, len(content) // layout.itemsize)
            return [b" ".join(b"%.17g" % x for x in (*cell, *values)) for cell, values in records]
        if self.has_periods:
            return lines
        return sorted(lines, key=lambda line: number_of(words_of(line)[0]))

    def place(self, name: str) -> int:
        """Return where a column stands among the words of a line that names a cell."""
        return self._place(name) + self.leading_words + (self.kind == "sfr")

    def nodes(self, period: int) -> Ints:
        """Return each row's cell, as its number in the whole grid, or -1 if it has none."""
        if self.has_arrays:
            arrays = self.arrays(period)
            layers = next((arrays[name].numbers for name in LAYER_ARRAYS if name in arrays), 1)
            nodes = np.arange(self._array_size) + self._array_size * (np.nan_to_num(layers) - 1)
            return nodes.astype(int)
        rows = self.rows(period)
        if not rows:
            return np.zeros(0, int)
        return np.where([number_of(row[0]) > 0 for row in rows], self.model.nodes_named(rows), -1)

    def barrier_ends(self, period: int) -> Ints:
        """Return the two active cells of each of an HFB package's barriers, or -1 for others."""
        rows = self.rows(period)
        if not rows:
            return np.zeros((0, 2), int)
        others = self.model.nodes_named([row[len(self.model.shape) :] for row in rows])
        return self.model.grid.cells_of(np.column_stack([self.nodes(period), others]))

    def column(self, period: int, name: str) -> Column:
        """Return a column by MODFLOW's word for it. "multiplier" is the one of AUXMULTNAME."""
        if name == "multiplier":
            if not self.options.get("auxmultname"):
                return Column(
                    np.ones(self._array_size if self.has_arrays else len(self.rows(period)))
                )
            name = f"auxiliary {text_of(self.options['auxmultname'][0])}"
        if self.has_arrays:
            missing = Column(np.full(self._array_size, np.nan))
            return self.arrays(period).get(name.removeprefix("auxiliary "), missing)
        place = self._place(name)
        words = [b"".join(row[place : place + 1]).lower() for row in self.rows(period)]
        numbers = np.array([number_of(word) for word in words])
        named: dict[bytes, list[int]] = {}
        for row, word in enumerate(words):
            if word in self._series and not np.isfinite(numbers[row]):
                named.setdefault(word, []).append(row)
        return Column(numbers, tuple((np.array(r), self._series[n]) for n, r in named.items()))

    def boundnames(self, period: int) -> list[str]:
        """Return the boundname of each row of the package's list, or [] if it has none."""
        if "boundnames" not in self.options or self.has_arrays or self.kind not in _COLUMNS:
            return []
        rows = self.rows(period)
        if rows is not self._named[0]:
            place = len(self.model.shape) + len(self.columns)
            self._named = rows, [text_of(b"".join(row[place : place + 1])).strip() for row in rows]
        return self._named[1]

    def check_list(self, period: int, flows: Flows) -> None:
        """Refuse a list with boundnames whose rows are not those that MODFLOW has flows for."""
        if not self.boundnames(period) or not len(flows.features):
            return
        rows = self.rows(period)
        is_same = flows.features.max() < len(rows)
        if is_same and self.has_periods:
            is_same = flows.auxiliary == len(self._auxiliary)
        if is_same and self.kind in ("chd", "wel", "drn", "riv", "ghb"):  # the others may move
            is_same = np.array_equal(self.model.nodes_named(rows)[flows.features], flows.nodes)
        if not is_same:
            raise PmlmcError(
                f"{self.model.simulation.source_of(self.entry.file)}: pmlmc and MODFLOW read the "
                f"list of period {period} differently; write it in the input guide's form"
            )

    def law(self, column: Callable[[str], Floats], cells: Ints) -> Law:
        """Return the law of some boundaries in these active cells, whose values `column` gives."""
        reduction = None
        for word in self.options.get("auto_flow_reduce", [])[:1]:
            grid = self.model.grid
            lengths: Any = number_of(word) if number_of(word) > 0 else _USUAL_REDUCTION
            if "flow_reduction_length" not in self.options:
                lengths = min(lengths, 1) * (grid.tops - grid.bottoms)[cells]
            reduction = grid.bottoms[cells], np.where(self.is_convertible[cells], lengths, np.nan)
        has_petm0 = "surf_rate_specified" in self.options
        return Law(self.kind, self.segments, column, self._areas[cells], has_petm0, reduction)

    def leaks(self, step: TimeStep, flows: Flows, cells: Ints) -> Iterator[Leak]:
        """Yield the leaks of the package's `flows` at a step, which are in these active cells."""
        return self.law(partial(self._of_flows, step, flows), cells).leaks()

    @cached_property
    def is_convertible(self) -> Mask:
        return self.model.convertible_cells()

    @cached_property
    def _areas(self) -> Floats:
        return self.model.grid.areas()

    @cached_property
    def segments(self) -> int:
        return int(number_of((self.file.keywords("dimensions").get("nseg") or [b"1"])[0]))

    @cached_property
    def columns(self) -> list[str]:
        """Return the names of a row's values, between its cell and its boundname."""
        names = _COLUMNS[self.kind].split()
        if self.kind == "hfb":
            return ["other cell"] * len(self.model.shape) + names
        names += [f"{name}{n}" for name in ("pxdp", "petm") for n in range(1, self.segments)]
        if "surf_rate_specified" in self.options:
            names.append("petm0")
        if self.kind == "uzf":  # its auxiliary values stand in the PERIOD blocks
            return names
        return names + [f"auxiliary {text_of(name)}" for name in self._auxiliary]

    def rows(self, period: int) -> list[Row]:
        """Return the words of the list in force in a period. Each row begins with a cell."""
        block = self.block(period)
        if block is not self._listed[0]:
            self._listed = block, [self._row(words_of(line)) for line in self.lines(block)]
        return self._listed[1]

    def arrays(self, period: int) -> dict[str, Column]:
        """Return the arrays that are in force in a period. Numbers stay until they are renewed."""
        size = self._array_size
        shape = self._array_shape
        blocks = self.file.up_to(period)
        for block in blocks[self._blocks_read :]:
            arrays = read_arrays(self.file, block, lambda _: size, shape)
            # MODFLOW ends every link to a series at a new block.
            self._arrays = {name: each for name, each in self._arrays.items() if not each.series}
            self._arrays |= {name: Column(values) for name, values in arrays.items()}
            for words in map(words_of, self.file.lines_of(block)):
                if words[2:] and words[1].lower() == b"timearrayseries":
                    series = np.arange(size), self._series[words[2].lower()]
                    self._arrays[text_of(words[0])] = Column(np.full(size, np.nan), (series,))
        self._blocks_read = len(blocks)
        return self._arrays

    def _row(self, words: Row) -> Row:
        """Return a line's words from its cell on, with zeros for a feature that names no cell."""
        if self.has_periods:
            return words
        nowhere = [b"0"] * len(self.model.shape)
        if self.kind in _OF_CONNECTIONS:
            return nowhere + words[1:]
        return nowhere + words[2:] if words[1].lower() == b"none" else words[1:]

    def _place(self, name: str) -> int:
        return len(self.model.shape) + self.columns.index(name)

    def _of_flows(self, step: TimeStep, flows: Flows, name: str) -> Floats:
        """Return a column's value for each flow, with a list's time series at the step's end."""
        numbers, series = self.column(step.period, name)
        if self.has_arrays:
            return numbers[flows.nodes % len(numbers)]
        for rows, (_, times, values) in series:
            numbers[rows] = np.interp(step.end, times, values[:, 0])
        return np.append(numbers, np.nan).take(flows.features, mode="clip")

    @property
    def _array_shape(self) -> tuple[int, ...]:
        """Return the shape of the package's arrays, which have one layer or all."""
        shape = self.model.shape
        return shape if "readarraygrid" in self.options else (1, *shape[1:])

    @property
    def _array_size(self) -> int:
        return math.prod(self._array_shape)

    @cached_property
    def _series(self) -> dict[bytes, TimeSeries]:
        """Return each of the package's time series, by its name."""
        found: dict[bytes, TimeSeries] = {}
        for keyword, *words in filter(None, self.file.rows("options")):
            if keyword.lower() == b"ts6":
                found |= read_series(self.model.simulation.open(words[1].decode()))
            elif keyword.lower() == b"tas6":
                file = self.model.simulation.open(words[1].decode())
                found |= [read_array_series(file, self._array_size)]
        return found


class Beds(Stress):
    """This reads a LAK or MAW package's connections to cells, in place of its lakes or wells."""

    leading_words = 2  # the numbers of the lake or well, and of its connection

    def __init__(self, model: FlowModel, entry: Entry) -> None:
        super().__init__(model, entry)
        self._features = Stress(model, entry)
        self.columns = _OF_CONNECTIONS[self.kind].split()

    def block(self, period: int) -> Block | None:
        return self.file.block("connectiondata")

    def boundnames(self, period: int) -> list[str]:
        names = self._features.boundnames(period)
        return [names[owner] for owner in self.numbers[0]] if names else []

    @cached_property
    def equations(self) -> Any:
        """Return an array with the conductance equation of each of a MAW package's connections."""
        place = self._features.place("condeqn")
        return np.array([text_of(row[place]) for row in self._features.rows(1)])[self.numbers[0]]

    @cached_property
    def numbers(self) -> Ints:
        """Return each connection's lake or well and its own number, from 0, as (2, connections)."""
        pairs = [list(map(number_of, words_of(line)[:2])) for line in self.lines(self.block(1))]
        return np.array(pairs, int).reshape(-1, 2).T - 1

    def _row(self, words: Row) -> Row:
        return words[self.leading_words :]


def reader_of(model: FlowModel, entry: Entry) -> Stress:
    """Return the reader of a package's rows that each lie in one cell."""
    return (Beds if entry.kind in _OF_CONNECTIONS else Stress)(model, entry)
