"""What the levels of SFR, LAK and MAW have in common: nodes, beds and a forcing."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.models.modflow.files.blocks import number_of
from pmlmc.models.modflow.files.simulation import Entry
from pmlmc.models.modflow.laws import Leak
from pmlmc.models.modflow.results import NO_HEAD, TimeStep
from pmlmc.models.modflow.stand_in.cells import Cells
from pmlmc.models.modflow.stand_in.levels.features import Features
from pmlmc.models.modflow.stand_in.levels.routing import Channel
from pmlmc.models.modflow.stand_in.network import (
    CONSTANT,
    NO_ACCOUNT,
    THINNEST,
    Forcing,
    Links,
    Nodes,
    record_of,
)
from pmlmc.models.modflow.stresses import Beds, reader_of

_JUST_ABOVE = 1e-7  # of a cell's thickness, so that a level at its bottom still feels its bed


class Saved(NamedTuple):
    """This is what the base run saved of a package, for one of the stand-in's steps."""

    step: TimeStep
    heads: Floats  # the means over the step, of the flow model's cells
    levels: Floats  # their means
    last_levels: Floats
    budget: dict[str, Floats]  # each term's rows: a feature from 0, its inflow, and any area


class BedTerms(NamedTuple):
    """These have a row for each of a package's connections. Resistances are for a unit of area."""

    in_the_cell: Floats
    in_the_bed: Floats
    floors: Floats
    is_vertical: Ints


class Levels:
    """These are one package's levels, the first of which is the node `start`."""

    output = "stage"  # MODFLOW's word for the levels

    def __init__(self, cells: Cells, entry: Entry, start: int) -> None:
        self.cells = cells
        self.entry = entry
        self.start = start
        self._features = Features(cells.model, entry)
        self._rows = reader_of(cells.model, entry)
        self._column = cache(self._read_column)
        self.count = len(self._features.rows(1))
        self._places = cells.model.grid.cells_of(self._rows.nodes(1))  # of each row
        numbers = np.array([np.arange(self.count), np.zeros(self.count, int)])
        if isinstance(self._rows, Beds):
            numbers = self._rows.numbers
        self._by_number = np.lexsort(numbers[::-1])
        self._owners = numbers[0]
        self.used = self._by_number[self._places[self._by_number] >= 0]  # the rows that are beds
        self._thickness = np.median(cells.rock.tops - cells.rock.bottoms)
        with np.errstate(all="ignore"):
            self._beds = self._read_beds()
        self.floors = self._beds.floors[self.used]
        self._bottoms = np.full(self.count, NO_HEAD)
        np.minimum.at(self._bottoms, self._owners, self._beds.floors)
        self._bottoms += _JUST_ABOVE * self._thickness

    @property
    def nodes(self) -> Nodes:
        return Nodes(self._tops(), self._bottoms, *np.zeros((2, self.count)))

    def links(self) -> Links:
        """Return the beds."""
        used = self.used
        near, barrier = np.nan_to_num(self._beds[:2], nan=1e30, posinf=1e30)[:, used]
        return record_of(
            Links,
            first=self._places[used] + self.cells.start,
            second=self._owners[used] + self.start,
            near=near,
            far=0 * near,
            barrier=np.maximum(barrier, THINNEST),
            weighting=self._weighting()[used],
            accounts=self.cells.account_of(self.entry, self._owners[used], 1),
            is_vertical=self._beds.is_vertical[used],
        )

    def forcing(self, saved: Saved) -> Forcing:
        """Return the forcing up to a step. The steps must be asked for in their order."""
        self._features.read_up_to(saved.step)
        is_active = saved.levels < NO_HEAD
        areas = self._wetted_areas(saved) * is_active[self._owners]
        levels = self._levels(saved, areas)
        is_wet = abs(levels) < NO_HEAD
        leaks = [(node, *leak[:3]) for node, leak in self._leaks(saved) if leak.conductance > 0]
        nodes, conductances, lows, highs = np.reshape(leaks, (-1, 4)).T
        return record_of(
            Forcing,
            heads=np.where(is_wet, levels, np.median(saved.heads)),
            least_saturation=np.ones(self.count),
            elastic_storage=self._surfaces(levels),
            is_wet=is_wet,
            is_free=is_wet & ~self._features.has_status("constant"),
            wetted_areas=(areas * is_wet[self._owners])[self.used],
            leak_cells=nodes + self.start,
            leak_accounts=np.full(len(nodes), NO_ACCOUNT),
            conductances=conductances,
            lows=lows,
            highs=highs,
        )

    def channels(self, saved: Saved, levels: Floats) -> Iterator[Channel]:
        """Yield the ways by which water runs off, given the `heads` of the last `forcing`."""
        yield from ()

    def _read_beds(self) -> BedTerms:
        raise NotImplementedError

    def _weighting(self) -> Ints:
        """Return how each row's conductance follows the heads, beyond its wetted area."""
        return np.full(len(self._owners), CONSTANT)

    def _tops(self) -> Floats:
        """Return the lowest levels that an output shows."""
        return self._bottoms

    def _surfaces(self, levels: Floats) -> Floats:
        """Return the water that each level stores for a unit of rise."""
        return np.zeros(self.count)

    def _leaks(self, saved: Saved) -> Iterator[tuple[int, Leak]]:
        """Yield the flows out of the model that follow a level, each with its number."""
        yield from ()

    def _levels(self, saved: Saved, areas: Floats) -> Floats:
        """Return the levels to start from, or MODFLOW's mark where there is none."""
        return np.maximum(saved.levels, self._bottoms)

    def _wetted_areas(self, saved: Saved) -> Floats:
        """Return the base run's wetted area for each row, whose flows come in order."""
        owners, _, areas = saved.budget.get("gwf", np.zeros((0, 3))).T[:3]
        within = np.arange(len(owners)) - np.searchsorted(owners, owners)
        starts = np.searchsorted(self._owners[self._by_number], owners)
        found = np.zeros(len(self._owners))
        found[self._by_number[starts + within]] = areas
        return found

    def _total(self, saved: Saved, *terms: str, most: float = np.inf) -> Floats:
        """Return each level's inflow by some terms of its budget, each row cut off at `most`."""
        rows = np.vstack([saved.budget.get(term, np.zeros((0, 2)))[:, :2] for term in terms])
        inflows = np.minimum(rows[:, 1], most)
        return np.bincount(rows[:, 0].astype(int), inflows, self.count).astype(float)

    def _read_column(self, name: str) -> Floats:
        """Return a column of the rows, with any time series at its start."""
        return self._rows.column(1, name).mean(0, 0)

    def _option(self, name: str, default: float = 1.0) -> float:
        words = self._features.options.get(name)
        return number_of(words[0]) if words else default
