"""What a study records of each sample, and where that lies in the state."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.errors import PmlmcError
from pmlmc.models.modflow.grid import Grid
from pmlmc.models.modflow.prepared import PreparedModel, Snapshot
from pmlmc.models.modflow.results import NO_HEAD, TimeStep
from pmlmc.sampling.model import Flag

_SLIVER = 1e-9  # a smaller share of a cell or a box overlaps the other only by rounding


class Reading(NamedTuple):
    """A reading is a head, a box's mean head, a map of heads or a sum of outflows, at one step."""

    step: TimeStep
    kind: str  # pressure_at, pressure_over, pressure or outflow
    where: tuple[Any, ...] = ()  # the point, the box's corners, or the names
    layer: int = 0
    event: tuple[Any, ...] = ()  # for a map of probability, its side and its threshold

    @property
    def is_map(self) -> bool:
        return self.kind == "pressure"


def cells_read(grid: Grid, layer: int, point: Sequence[float] = ()) -> Ints:
    """Return a layer's active cells, or the one among them that holds a point in plan."""
    cells = grid.locator()(*point) if point else np.arange(len(grid.nodes))
    own = cells[grid.layers[cells] == layer]
    if len(own):
        return own[:1] if point else own
    if not len(cells):
        raise PmlmcError(f"{list(point)} lies in no active cell; {grid.describe_span()}")
    layers = ", ".join(map(str, np.unique(grid.layers[cells])))
    there = " there" if point else ""
    raise PmlmcError(f"layer {layer} has no active cell{there}; give `layer` as one of {layers}")


def cells_within(grid: Grid, layer: int, box: Sequence[Sequence[float]]) -> tuple[Ints, Floats]:
    """Return a layer's active cells that overlap a box in plan, and their shares of that area."""
    cells = cells_read(grid, layer)
    areas = grid.areas_within(box)[cells]
    overlaps = areas > _SLIVER * np.minimum(grid.areas()[cells], np.ptp(box, axis=0).prod())
    if not overlaps.any():
        raise PmlmcError(f"the box holds no active cell of layer {layer}; {grid.describe_span()}")
    return cells[overlaps], areas[overlaps] / areas[overlaps].sum()


class Recorder:
    """A recorder turns snapshots into states.

    A state has a part for each reading, then every package's outflow at each asked step, and then
    three flags. A reading of heads has the cells' heads, whether each is dry, and
    whether each has its event. A cell without a head counts with its bottom. A box has its
    cells' mean head, and whether any of them is dry.
    """

    def __init__(self, prepared: PreparedModel, readings: Sequence[Reading]) -> None:
        self._prepared = prepared
        accounts = prepared.accounts
        self.steps = {step: index for index, step in enumerate(prepared.asked)}
        self.chosen: dict[Reading, Ints] = {}  # the cells or the accounts
        self._starts = {}
        self._shares = {}  # of each box's cells
        start = 0
        for reading in readings:
            self._starts[reading] = start
            if reading.kind == "outflow":
                self.chosen[reading] = np.flatnonzero(accounts.named(reading.where))
                start += 1
            elif reading.kind == "pressure_over":
                within = cells_within(prepared.grid, reading.layer, reading.where)
                self.chosen[reading], self._shares[reading] = within
                start += 2
            else:
                self.chosen[reading] = cells_read(prepared.grid, reading.layer, reading.where)
                start += len(self.chosen[reading]) * (3 if reading.event else 2)
        self._budgets = start
        self._by_package = accounts.by_package()
        self.entries = start + len(self.steps) * len(accounts.packages) + len(Flag)

    def place(self, reading: Reading, part: str = "value") -> slice:
        """Return the slice of the state with a reading's "value", "dry" or "event"."""
        size = len(self.chosen[reading]) if reading.is_map else 1
        start = self._starts[reading] + size * ("value", "dry", "event").index(part)
        return slice(start, start + size)

    def entries_of(self, readings: Sequence[Reading]) -> list[int]:
        """Return the entry of the state that holds each of these scalar readings."""
        return [self._starts[reading] for reading in readings]

    def budget_entry(self, reading: Reading, package: int) -> int:
        """Return the entry with a package's outflow at the time of a reading."""
        return self._budgets + self.steps[reading.step] * len(self._by_package) + package

    def __call__(self, snapshots: list[Snapshot]) -> Floats:
        """Return a batch of states, with all flags 0, from a batch of each snapshot."""
        base = self._prepared.base
        bottoms = self._prepared.grid.bottoms
        parts = []
        for reading, chosen in self.chosen.items():
            heads, outflows = snapshots[self.steps[reading.step]]
            if reading.kind == "outflow":
                parts.append(outflows[:, chosen].sum(axis=1, keepdims=True))
                continue
            heads = heads[:, chosen]
            bottom = bottoms[chosen, None]
            has_none = abs(heads) >= NO_HEAD
            is_dry = has_none | (base.is_convertible[chosen, None] & (heads < bottom))
            heads = np.where(has_none if base.is_newton else is_dry, bottom, heads)
            if reading in self._shares:
                heads = (self._shares[reading][:, None] * heads).sum(axis=1, keepdims=True)
                is_dry = is_dry.max(axis=1, keepdims=True)
            parts += [heads, is_dry]
            if reading.event:
                side, threshold = reading.event
                parts.append(heads > threshold if side == "above" else heads < threshold)
        parts += [self._by_package @ snapshot.outflows for snapshot in snapshots]
        flags = np.zeros_like(parts[-1][:, [0] * len(Flag)])
        return np.concatenate([*parts, flags], axis=1, dtype=float)
