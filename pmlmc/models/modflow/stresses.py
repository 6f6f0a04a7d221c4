"""The lists and arrays of a boundary package: its boundnames, and how its flows follow the head.

Rivers, drains, general heads and evapotranspiration all take C * clip(head, low, high) out of a
cell, plus an amount that does not depend on the head. Only C, low and high are read here. The rest,
such as a river's stage, is in the base run already, with its time series.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.errors import PmlmcError
from pmlmc.models.modflow.files.arrays import read_arrays
from pmlmc.models.modflow.files.blocks import Block, number_of, text_of, words_of
from pmlmc.models.modflow.files.simulation import Entry
from pmlmc.models.modflow.flow_model import FlowModel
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
    "sfr": "rlen rwid rgrd rtp rbth rhk man ncon ustrf ndv",
    "lak": "strt nlakeconn",
    "maw": "radius bottom strt condeqn ngwfnodes",
    "uzf": "landflag ivertcon surfdep vks thtr thts thti eps",
}
_WITH_FEATURES = "lak", "maw", "sfr", "uzf"  # whose list is PACKAGEDATA, with a number on each row

Leaks = tuple[Floats, Floats | float, Floats | float]  # C, low and high, for each flow
Row = list[bytes]


class Stress:
    """This reads one package of a flow model that adds water or takes it."""

    def __init__(self, model: FlowModel, entry: Entry) -> None:
        self._model = model
        self._entry = entry
        self._kind = entry.kind
        self._file = model.simulation.open(entry.file)
        self._options = self._file.keywords()
        self._auxiliary = self._options.get("auxiliary") or self._options.get("aux", [])
        self._has_arrays = bool(self._options.keys() & {"readasarrays", "readarraygrid"})
        self._listed: tuple[Block | None, list[Row]] = None, []
        self._arrays: dict[str, Floats] = {}
        self._blocks_read = 0

    def boundnames(self, step: TimeStep) -> list[str]:
        """Return the boundname of each row of the package's list, or [] if it has none."""
        if "boundnames" not in self._options or self._has_arrays or self._kind not in _COLUMNS:
            return []
        place = len(self._model.shape) + len(self._columns)
        return [text_of(b"".join(row[place : place + 1])).strip() for row in self._rows(step)]

    def check_list(self, step: TimeStep, flows: Flows) -> None:
        """Refuse a list with boundnames whose rows are not those that MODFLOW has flows for."""
        if not self.boundnames(step) or not len(flows.features):
            return
        rows = self._rows(step)
        is_same = flows.features.max() < len(rows)
        if is_same and self._kind not in _WITH_FEATURES:
            is_same = flows.auxiliary == len(self._auxiliary)
        if is_same and self._kind in ("chd", "wel", "drn", "riv", "ghb"):  # the others may move
            is_same = np.array_equal(self._model.nodes_named(rows)[flows.features], flows.nodes)
        if not is_same:
            raise PmlmcError(
                f"{self._model.simulation.sources[self._entry.file]}: pmlmc and MODFLOW read the "
                f"list of period {step.period} differently; write it in the input guide's form"
            )

    def leaks(self, step: TimeStep, flows: Flows, areas: Floats) -> Iterator[Leaks]:
        """Yield the parts of the package's dependence on the head, for each of its `flows`.

        `areas` are those of the flows' cells. A value that cannot be read is NaN.
        """
        column: Callable[[str], Floats] = partial(self._column, step, flows)
        multiplier = self._options.get("auxmultname")
        factor = column(f"auxiliary {text_of(multiplier[0])}") if multiplier else 1
        if self._kind in ("ghb", "riv", "drn"):
            low = {"riv": "rbot", "drn": "elev"}.get(self._kind)
            yield factor * column("cond"), column(low) if low else -np.inf, np.inf
        elif self._kind == "sfr":
            conductance = column("rhk") * column("rlen") * column("rwid") / column("rbth")
            yield conductance, column("rtp") - column("rbth"), np.inf
        elif self._kind == "evt":
            inner = range(1, self._segments)
            depths: list[Floats | int] = [0, *(column(f"pxdp{n}") for n in inner), 1]
            shares: list[Floats | int] = [1, *(column(f"petm{n}") for n in inner), 0]
            levels = [column("surface") - column("depth") * each for each in depths]
            for n in range(self._segments):
                loss = factor * areas * column("rate") * (shares[n] - shares[n + 1])
                yield loss / (levels[n] - levels[n + 1]), levels[n + 1], levels[n]

    @cached_property
    def _segments(self) -> int:
        return int(number_of((self._file.keywords("dimensions").get("nseg") or [b"1"])[0]))

    @cached_property
    def _columns(self) -> list[str]:
        """Return the names of a row's values, between its cell and its boundname."""
        names = _COLUMNS[self._kind].split()
        names += [f"{name}{n}" for name in ("pxdp", "petm") for n in range(1, self._segments)]
        if "surf_rate_specified" in self._options:
            names.append("petm0")
        if self._kind == "uzf":  # its auxiliary values stand in the PERIOD blocks
            return names
        return names + [f"auxiliary {text_of(name)}" for name in self._auxiliary]

    def _rows(self, step: TimeStep) -> list[Row]:
        """Return the list that is in force at a step. Each row begins with a cell."""
        block = self._file.block("packagedata")
        if self._kind not in _WITH_FEATURES:
            block = next(reversed(self._file.up_to(step.period)), None)
        if block is not self._listed[0]:
            self._listed = block, self._read_rows(block)
        return self._listed[1]

    def _read_rows(self, block: Block | None) -> list[Row]:
        rows = [words_of(line) for line in self._file.lines_of(block)]
        width = len(self._model.shape)
        if rows and rows[0][0].lower() == b"open/close":  # a binary file, which holds no names
            layout = np.dtype([("cell", "<i4", (width,)), ("values", "<f8", (len(self._columns),))])
            content = self._file.read(rows[0][1].decode())
            records = np.frombuffer(content, layout, len(content) // layout.itemsize)
            return [[b"%.17g" % each for each in (*cell, *values)] for cell, values in records]
        if self._kind not in _WITH_FEATURES:
            return rows
        rows = [row[1:] for row in sorted(rows, key=lambda row: number_of(row[0]))]
        nowhere = [b"0"] * width
        if self._kind in ("lak", "maw"):
            return [nowhere + row for row in rows]
        return [nowhere + row[1:] if row[0].lower() == b"none" else row for row in rows]

    def _column(self, step: TimeStep, flows: Flows, name: str) -> Floats:
        """Return one value for each flow, with a time series' value at the step."""
        if self._has_arrays:
            values = self._arrays_at(step).get(name.removeprefix("auxiliary "), np.array([np.nan]))
            return values[flows.nodes % len(values)]
        place = len(self._model.shape) + self._columns.index(name)
        now = {name: np.interp(step.end, *series) for name, series in self._time_series.items()}
        words = (b"".join(row[place : place + 1]) for row in self._rows(step))
        values = np.array([*(now.get(word.lower(), number_of(word)) for word in words), np.nan])
        return values.take(flows.features, mode="clip")

    def _arrays_at(self, step: TimeStep) -> dict[str, Floats]:
        """Return the arrays at a step, no earlier than the last. Each stays until it is renewed."""
        shape = self._model.shape
        blocks = self._file.up_to(step.period)
        size = math.prod(shape if "readarraygrid" in self._options else shape[1:])
        for block in blocks[self._blocks_read :]:
            self._arrays |= read_arrays(self._file, block, lambda _: size, shape)
        self._blocks_read = len(blocks)
        return self._arrays

    @cached_property
    def _time_series(self) -> dict[bytes, tuple[Floats, Floats]]:
        """Return the times and the values of each of the package's time series, by name."""
        found = {}
        for row in self._file.rows("options"):
            if row[0].lower() != b"ts6":
                continue
            file = self._model.simulation.open(row[2].decode())
            attributes = file.keywords("attributes")
            records = file.rows("timeseries")
            count = min(map(len, records), default=0)
            table = np.array([[number_of(word) for word in each[:count]] for each in records]).T
            factors = attributes.get("sfacs") or attributes.get("sfac", [b"1"])[:1] * count
            names = attributes.get("names") or attributes.get("name", [])
            for name, values, factor in zip(names, table[1:], factors, strict=False):
                found[name.lower()] = table[0], values * number_of(factor)
        return found
