"""The values of a flow model that can be made uncertain, by package and by stress period."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.errors import PmlmcError
from pmlmc.models.modflow.files.arrays import NO_DATA
from pmlmc.models.modflow.files.blocks import Block
from pmlmc.models.modflow.files.simulation import Entry
from pmlmc.models.modflow.flow_model import FlowModel
from pmlmc.models.modflow.laws import Law
from pmlmc.models.modflow.stresses import Beds, Column, reader_of
from pmlmc.models.modflow.timing import period_starts

# MODFLOW's words for the columns that can change. pxdp and petm stand for those of all segments.
INPUTS = {
    "npf": ("k", "kh", "kv"),
    "sto": ("ss", "sy"),
    "wel": ("q",),
    "rch": ("recharge",),
    "evt": ("surface", "rate", "depth", "pxdp", "petm", "petm0"),
    "riv": ("stage", "cond", "rbot"),
    "drn": ("elev", "cond"),
    "ghb": ("bhead", "cond"),
    "chd": ("head",),
    "hfb": ("hydchr",),
    "sfr": ("rhk",),
    "lak": ("bedleak",),
    "maw": ("hk_skin",),
}
LEVELS = "surface", "stage", "rbot", "elev", "bhead", "head"
OF_THE_AQUIFER = "npf", "sto"


@dataclass(frozen=True, eq=False)
class Rows:
    """These are a package's values in some stress periods, in a row for each cell or boundary."""

    periods: range  # from 0
    span: tuple[float, float]  # of time
    cells: Ints  # among the active ones, or -1
    boundnames: Any  # an array, with "" for none
    columns: dict[str, Column]
    block: Block | None = None
    other_cells: Ints | None = None  # of barriers
    templates: dict[Any, Any] = field(default_factory=dict)  # that `writing` keeps between samples

    def extremes(self, column: str) -> Floats:
        """Return each row's lowest and highest value in a column, as an array (2, rows)."""
        return self.columns[column].extremes(*self.span)


class Package:
    """This package has values that can change. They are read when they are first needed."""

    def __init__(self, model: FlowModel, entry: Entry) -> None:
        self.model = model
        self.entry = entry
        self.kind = entry.kind
        self.stress = reader_of(model, entry)
        self.has_periods = self.stress.has_periods and self.kind not in OF_THE_AQUIFER

    def columns(self, word: str) -> list[str]:
        """Return the columns that a word stands for, or none if the package has no such input."""
        if word not in INPUTS[self.kind]:
            return []
        if self.kind in OF_THE_AQUIFER:
            return [word]
        return [name for name in self.stress.columns if re.fullmatch(rf"{word}([1-9]\d*)?", name)]

    @property
    def words(self) -> list[str]:
        """Return the words for the package's inputs."""
        return list(filter(self.columns, INPUTS[self.kind]))

    @cached_property
    def rows(self) -> list[Rows]:
        """Return the rows of each block, with the stress periods in which that is in force."""
        periods = range(len(self.model.periods))
        starts = period_starts(self.model.periods)
        if self.kind in OF_THE_AQUIFER:
            nodes = self.model.grid.nodes
            columns = {name: Column(values) for name, values in self._of_the_aquifer().items()}
            names = np.full(len(nodes), "")
            return [Rows(periods, (0, starts[-1]), np.arange(len(nodes)), names, columns)]
        found = []
        for block, own in groupby(periods, lambda period: self.stress.block(period + 1)):
            covered = list(own)
            span = range(covered[0], covered[-1] + 1)
            if block:
                found.append(self._read(block, span, (starts[span.start], starts[span.stop])))
        return found

    def law(self, rows: Rows, values: dict[str, Floats]) -> Law:
        """Return the law of some rows' flows, given each column as an array (rows, samples)."""
        return self.stress.law(values.__getitem__, rows.cells[:, None])

    def misread(self) -> PmlmcError:
        """Return the error for a package that pmlmc does not read as MODFLOW does."""
        return PmlmcError(
            f"pmlmc and MODFLOW read the package '{self.entry.name}' differently, so it cannot be "
            "varied safely; check that MODFLOW runs the model, and write that file in the input "
            "guide's form"
        )

    def _read(self, block: Block, periods: range, span: tuple[float, float]) -> Rows:
        stress = self.stress
        period = periods.start + 1
        try:
            nodes = stress.nodes(period)
            columns = dict(stress.arrays(period)) if stress.has_arrays else {}
            columns |= {
                name: stress.column(period, name) for name in (*stress.columns, "multiplier")
            }
            boundnames = np.array(stress.boundnames(period) or [""] * len(nodes), str)
            others = stress.barrier_ends(period)[:, 1] if self.kind == "hfb" else None
        except (ValueError, LookupError):
            raise self.misread() from None
        cells = self.model.grid.cells_of(nodes)
        if isinstance(stress, Beds) and self.kind == "maw":  # Thiem's equation has no skin
            columns["hk_skin"].numbers[stress.equations == "thiem"] = np.nan
        if "readarraygrid" in stress.options:
            cells[~(columns[stress.columns[0]].numbers < NO_DATA)] = -1
        return Rows(periods, span, cells, boundnames, columns, block, others)

    def _of_the_aquifer(self) -> dict[str, Floats]:
        """Return the active cells' conductivities, or their storage as far as that is used."""
        if self.kind == "npf":
            k11, _, k33 = self.model.conductivities()
            return {"k": k11, "kh": k11, "kv": k33}
        arrays = self.model.arrays("sto")
        nothing = np.zeros(len(self.model.grid.nodes))
        is_convertible = arrays.get("iconvert", nothing) != 0
        return {"ss": arrays.get("ss", nothing), "sy": arrays.get("sy", nothing) * is_convertible}


def packages_of(model: FlowModel) -> list[Package]:
    """Return the flow model's packages that have inputs, in the order of its name file."""
    return [Package(model, entry) for entry in model.simulation.packages if entry.kind in INPUTS]
