"""What a study records of each sample, and where that lies in the state."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from pmlmc.arrays import Floats, Ints, Mask
from pmlmc.errors import PmlmcError
from pmlmc.models.modflow.grid import Grid
from pmlmc.models.modflow.prepared import PreparedModel, Snapshot
from pmlmc.models.modflow.results import NO_HEAD, TimeStep
from pmlmc.sampling.model import Flag

_SLIVER = 1e-9  # a smaller share of a cell or a box overlaps the other only by rounding


# What a reading takes of its own model, and of that without the scenario.
PLAIN, CHANGE, DRAWDOWN, WITHOUT = (1, 0), (1, -1), (-1, 1), (0, 1)


class Reading(NamedTuple):
    """A reading is a head, a box's mean head, a map of heads, a sum of outflows, or an output.

    It is at one step, or `over` several.
    """

    steps: tuple[TimeStep, ...]
    kind: str  # pressure_at, pressure_over, pressure, outflow or output
    where: tuple[Any, ...] = ()  # the point, the box's corners, or the names
    layer: int = 0  # of heads
    event: tuple[Any, ...] = ()  # for a map of probability, its side and its threshold
    over: str = ""  # min, max or mean
    signs: tuple[int, int] = PLAIN

    @property
    def is_difference(self) -> bool:
        return all(self.signs)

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
    """A recorder turns snapshots into states. A scenario's may need those of its parent too.

    A state has a part for each reading, then whether each added well is cut, every package's
    outflow at each asked step, and three flags. A reading of heads has the cells' heads, whether
    each is dry, and whether each has its event. A cell without a head counts with its bottom. A box
    has its cells' mean head, and whether any of them is dry.
    """

    def __init__(self, prepared: PreparedModel, readings: Sequence[Reading]) -> None:
        self._prepared = prepared
        self._readings = readings
        self.reads_flows = any(each.kind in ("outflow", "output") for each in readings)
        self.steps = {step: index for index, step in enumerate(prepared.asked)}
        self._choice = cache(self._choose)
        self._starts = {}
        start = 0
        for reading in readings:
            self._starts[reading] = start
            parts = 1 + bool(reading.layer) + bool(reading.event)
            start += parts * (len(self.chosen(reading)) if reading.is_map else 1)
        self.cut_wells = range(start, start + len(prepared.base.is_cut))
        self._by_package = prepared.accounts.by_package()
        self.entries = self.cut_wells.stop + len(self.steps) * len(self._by_package) + len(Flag)
        for reading in readings:
            if reading.kind == "output":
                self.unchanged(reading)  # which refuses one without a value before any sample

    def chosen(self, reading: Reading) -> Ints:
        """Return the cells, the accounts or the output that a reading takes."""
        return self._choice(self._prepared, *reading[1:4])[0]

    def place(self, reading: Reading, part: str = "value") -> slice:
        """Return the slice of the state with a reading's "value", "dry" or "event"."""
        size = len(self.chosen(reading)) if reading.is_map else 1
        start = self._starts[reading] + size * ("value", "dry", "event").index(part)
        return slice(start, start + size)

    def entries_of(self, readings: Sequence[Reading]) -> list[int]:
        """Return the entry of the state that holds each of these scalars, without any scenario."""
        signs = WITHOUT if self._prepared.parent else PLAIN
        return [self._starts[reading._replace(signs=signs)] for reading in readings]

    def budget_entry(self, reading: Reading, package: int) -> int:
        """Return the entry with a package's outflow at the last time of a reading."""
        return self.cut_wells.stop + self.steps[reading.steps[-1]] * len(self._by_package) + package

    def __call__(self, *sides: list[Snapshot]) -> Floats:
        """Return a batch of states, with no well cut and all flags 0.

        `sides` are batches of each snapshot: the model's own, and then any of its parent.
        """
        parts: list[Any] = []
        for reading in self._readings:
            values, is_dry = self.values(reading, *sides)
            parts += [values, is_dry] if reading.layer else [values]
            if reading.event:
                side, threshold = reading.event
                parts.append(values > threshold if side == "above" else values < threshold)
        budgets = [self._by_package @ snapshot.outflows for snapshot in sides[0]]
        groups, _, lanes = budgets[0].shape
        cuts, flags = (np.zeros((groups, n, lanes)) for n in (len(self.cut_wells), len(Flag)))
        return np.concatenate([*parts, cuts, *budgets, flags], axis=1, dtype=float)

    def values(self, reading: Reading, *sides: list[Snapshot]) -> tuple[Floats, Mask]:
        """Return batches of a reading's values, and of whether each is dry at any of its times."""
        models = self._prepared, self._prepared.parent
        values: Any = 0
        is_dry: Any = False
        for sign, model, snapshots in zip(reading.signs, models, sides, strict=False):
            if sign and model:
                own = [self._read(model, reading, snapshots[self.steps[n]]) for n in reading.steps]
                values = values + sign * np.array([each for each, _ in own])
                is_dry = is_dry | np.any([each for _, each in own], axis=0)
        if reading.over == "mean":
            return np.average(values, axis=0, weights=self._weights(reading.steps)), is_dry
        return values.min(axis=0) if reading.over == "min" else values.max(axis=0), is_dry

    def unchanged(self, reading: Reading) -> Floats:
        """Return a reading's values in the base runs, which are read as a sample would be."""
        own = self._prepared
        sides = [own, own.parent] if own.parent and reading.signs[1] else [own]
        return self.values(reading, *(each.base.batches(1, 1) for each in sides))[0][0, :, 0]

    def _weights(self, steps: tuple[TimeStep, ...]) -> Floats:
        """Return the length of each step's stress period, which steps in one period share."""
        periods = np.array([step.period - 1 for step in steps])
        lengths = np.array([each.length for each in self._prepared.study.modflow.periods])
        return np.maximum(lengths[periods], 1e-100) / np.bincount(periods)[periods]

    def _choose(
        self, model: PreparedModel, kind: str, where: tuple[Any, ...], layer: int
    ) -> tuple[Ints, Floats | None]:
        """Return a model's cells, accounts or output for a reading, and any shares in a box."""
        if kind == "outflow":
            if not (model.parent or self._prepared.parent):
                for name in where:
                    model.accounts.meanings(name)  # which refuses an exchange that is not there
            return np.flatnonzero(model.accounts.named(where)), None
        if kind == "output":
            return np.array([list(model.asked_outputs).index(where[0])]), None
        if kind == "pressure_over":
            return cells_within(model.grid, layer, where)
        return cells_read(model.grid, layer, where), None

    def _read(
        self, model: PreparedModel, reading: Reading, snapshot: Snapshot
    ) -> tuple[Floats, Any]:
        """Return a batch of a reading's values in one snapshot, and whether each is dry."""
        chosen, shares = self._choice(model, *reading[1:4])
        if reading.kind == "outflow":
            return snapshot.outflows[:, chosen].sum(axis=1, keepdims=True), False
        if reading.kind == "output":
            if not (abs(snapshot.outputs[:, chosen]) < NO_HEAD).all():
                raise PmlmcError(
                    f"MODFLOW gives the output '{reading.where[0]}' no value at a time that is "
                    "asked for, since its cell is dry or its boundary is not active; ask for other "
                    "times, or use `head_at` or `outflow`"
                )
            return snapshot.outputs[:, chosen], False
        heads = snapshot.heads[:, chosen]
        bottom = model.grid.bottoms[chosen, None]
        has_none = abs(heads) >= NO_HEAD
        is_dry = has_none | (model.base.is_convertible[chosen, None] & (heads < bottom))
        heads = np.where(has_none if model.base.is_newton else is_dry, bottom, heads)
        if shares is None:
            return heads, is_dry
        return (shares[:, None] * heads).sum(axis=1, keepdims=True), is_dry.max(
            axis=1, keepdims=True
        )
