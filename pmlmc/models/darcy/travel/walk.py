"""Following a particle through triangles or tetrahedra. `CellTracker` calls the kernel `track`.

Discrete fluxes can have loops and dead ends that the true flow lacks. The particle keeps a `Trail`
of the cells that it has passed, so that it can remove such a trap from its own copy of the fluxes
and go back.
"""

import math
from typing import NamedTuple

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.lanes.compiler import Batch, Group, Indices, Table, Values, inlined, kernel
from pmlmc.lanes.layout import Buffer
from pmlmc.lanes.processor import LANES
from pmlmc.lanes.vector import item
from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.models.darcy.travel.marini import marini_fluxes
from pmlmc.models.darcy.travel.outlets import NOWHERE
from pmlmc.models.darcy.travel.patches import Patches, balanced_fluxes, patches_of
from pmlmc.models.darcy.travel.steps import CAPTURED, NO_SIDE, cross_cell, near_well
from pmlmc.models.darcy.travel.tables import (
    FIXED,
    OUTLET,
    CellTables,
    cell_and_corner,
    cell_tables,
    still_cells,
)
from pmlmc.models.darcy.travel.tracker import Arrivals, Tracker

_CANCELLED = 1e-12  # a flux below this share of the one taken off it counts as 0

_ROUNDING = 1e-14  # of the pressure
_MOST_IMBALANCE = 1e-3  # of the largest flux on the path: the solver's error cannot explain more
_DEEPEST_NOOK = 12  # cells searched for flow around a start, before the water counts as still
_INSIDE = 1e-9  # how far a moved start lies within its cell, in barycentric weights

_NO_FLUXES = np.zeros((0, 0, LANES))


class CellTracker(Tracker):
    """Tracks particles through triangles or tetrahedra, on fluxes that balance in every cell."""

    slots = 2**14  # the most cells whose fluxes are kept

    def __init__(self, system: Discretisation, cells: Ints, weights: Floats) -> None:
        self._mesh = system.mesh
        self.cells = cell_tables(system)
        self._patches = patches_of(self.cells, self.slots)
        self.trail = _trail_for(self.cells)
        self._marini = None if system.element.is_conforming else marini_fluxes(system, self.cells)
        first = np.where(still_cells(system, self.cells)[cells], ~cells, cells)
        self._starts = first.astype(np.int32), weights
        self._conductivity = Buffer(len(system.mesh.cells))

    def keep_conductivity(self, conductivity: Floats) -> None:
        self._conductivity(len(conductivity))[:] = conductivity

    def arrivals(self, states: Floats, samples: range) -> Arrivals:
        k = self._conductivity(len(states))
        flow = Flow(k, states, self._marini(k, states) if self._marini else _NO_FLUXES)
        arrivals = Arrivals(*np.zeros((2, len(states), len(self._starts[0]), LANES)))
        self.follow(flow, samples, arrivals)
        return arrivals

    def follow(self, flow: "Flow", samples: range, arrivals: Arrivals) -> None:
        """Fill in the arrivals of these samples."""
        tables = self.cells, self._patches, self.trail
        track(*tables, flow, *self._starts, samples.start, samples.stop, *arrivals)

    def last_path(self) -> tuple[Floats, Floats]:
        trail = self.trail
        steps = slice(trail.length[0])
        corners = self._mesh.points[self._mesh.cells[trail.cells[steps]]]
        return np.einsum("si,sid->sd", trail.weights[steps], corners), trail.times[steps].copy()


class Trail(NamedTuple):
    """The path of the current particle, with one step for each cell and no cell twice.

    A step's entries say where and when the particle enters its cell.
    """

    cells: Indices
    exits: Indices  # the side that each step leaves by
    weights: Table
    times: Values
    length: Indices  # one number: the steps of the last particle, with its end
    outlet: Values  # one number: where the last particle ended
    step_of: Indices  # for each cell; valid only if `cells` agrees
    fluxes: Table  # of the cells that this particle has seen, with its loops and dead ends removed
    seen: Values  # for each cell, the clock at the last visit
    clock: Values  # one number, which counts the visits of all particles


def _trail_for(cells: CellTables) -> Trail:
    """Return an empty trail. It spans the whole mesh, but only pages near a path are touched."""
    count = len(cells.pores)
    steps = count + 2
    return Trail(
        cells=np.zeros(steps, np.int32),
        exits=np.zeros(steps, np.int32),
        weights=np.zeros((steps, cells.corners)),
        times=np.zeros(steps),
        length=np.zeros(1, np.int32),
        outlet=np.zeros(1),
        step_of=np.zeros(count, np.int32),
        fluxes=np.zeros((count, cells.corners)),
        seen=np.zeros(count),
        clock=np.zeros(1),
    )


@inlined
def transfer_weights(
    cells: CellTables, cell: int, weights: Values, neighbour: int, theirs: Values
) -> None:
    """Convert a facet point's `weights` in one cell to those in its neighbour, `theirs`.

    The two may be the same array.
    """
    corners = cells.corners
    ours = weights[0], weights[1], weights[2], weights[corners - 1]
    scale = 1 / sum(weights)
    for j in range(corners):
        node = item(cells.nodes, neighbour * corners + j)
        weight = 0.0
        for i in range(corners):
            # Multiplying by the match spares a branch that cannot be predicted.
            weight += ours[i] * (item(cells.nodes, cell * corners + i) == node)
        theirs[j] = weight * scale


@inlined
def cancel_loop(cells: CellTables, trail: Trail, first: int, last: int) -> None:
    """Subtract a loop's smallest flux from all its facets, from step `first` to step `last`.

    That opens the loop, which Darcy flow cannot have, and every cell still balances.
    """
    least = np.inf
    for step in range(first, last + 1):
        least = min(least, item(trail.fluxes, trail.exits[step]))
    for step in range(first, last + 1):
        side = trail.exits[step]
        for each, sign in ((side, 1.0), (cells.across[side], -1.0)):
            cell, j = cell_and_corner(cells, each)
            left = trail.fluxes[cell, j] - sign * least
            trail.fluxes[cell, j] = left if abs(left) > _CANCELLED * least else 0.0


@inlined
def close_facet(cells: CellTables, trail: Trail, side: int) -> None:
    """Set the flux through a facet to 0 on both its sides, for the current particle."""
    for each in (side, cells.across[side]):
        cell, j = cell_and_corner(cells, each)
        trail.fluxes[cell, j] = 0.0


@inlined
def open_sides(cells: CellTables, trail: Trail, cell: int) -> tuple[int, int]:
    """Return how many of a cell's sides water could cross, and the best side to move on by.

    That is the one to the neighbour that was visited longest ago, or -1 if there is none.
    """
    count = 0
    best = -1
    oldest = np.inf
    for j in range(cells.corners):
        side = cell * cells.corners + j
        other = cells.across[side]
        row = cells.condition_of[side]
        if other >= 0 or row > 0:
            count += 1
        if other >= 0 and not cells.conditions[row, FIXED]:
            seen = trail.seen[cell_and_corner(cells, other)[0]]
            if seen < oldest:
                best = j
                oldest = seen
    return count, best


class Flow(NamedTuple):
    """A batch of solved flows. If `fluxes` is empty, they are computed on patches as needed."""

    conductivity: Batch
    states: Batch
    fluxes: Batch


@inlined
def load_fluxes(
    cells: CellTables, patches: Patches, flow: Flow, sample: int, cell: int, into: Table
) -> None:
    """Copy one sample's balanced fluxes through a cell's sides to that cell's row of `into`."""
    group = sample // LANES
    lane = sample % LANES
    if len(flow.fluxes):
        source = flow.fluxes[group]
        first = cell * cells.corners
    else:
        source = patches.vectors
        first = balanced_fluxes(cells, patches, flow.conductivity[group], flow.states[group], cell)
    for j in range(cells.corners):
        into[cell, j] = item(source, (first + j) * LANES + lane)


@inlined
def _rounding_flux(cells: CellTables, k: Group, u: Group, lane: int, cell: int) -> float:
    """Return the size of the flux that rounding errors in the pressure may cause in a cell."""
    first = cell * cells.corners
    conductance = item(k, cell * LANES + lane) * item(cells.stiffness, first * cells.corners)
    return _ROUNDING * conductance * abs(item(u, item(cells.pressure_at, first) * LANES + lane))


@inlined
def _follow(
    cells: CellTables, patches: Patches, flow: Flow, sample: int, trail: Trail, limit: float
) -> float:
    """Return the travel time from step 0 of the trail: inf if it never ends, and nan if lost.

    If the time is finite, `trail.outlet` says where the path ends. One that passes the `limit` is
    inf. The loop ends because each pass either enters a new cell or sets a flux to 0 for good.
    """
    k = flow.conductivity[sample // LANES]
    u = flow.states[sample // LANES]
    corners = cells.corners
    start_clock = trail.clock[0]
    step = 0
    hops = 0
    strongest = 0.0
    has_met_sink = False
    while True:
        cell = trail.cells[step]
        weights = trail.weights[step]
        end = trail.weights[step + 1]
        if trail.seen[cell] <= start_clock:
            load_fluxes(cells, patches, flow, sample, cell, trail.fluxes)
        trail.clock[0] += 1
        trail.seen[cell] = trail.clock[0]
        trail.step_of[cell] = step
        trail.length[0] = step + 1
        fluxes = trail.fluxes[cell]
        entry = -1
        inflow = 0.0
        outflow = 0.0
        for j in range(corners):
            inflow -= min(fluxes[j], 0.0)
            outflow += max(fluxes[j], 0.0)
        if not math.isfinite(inflow + outflow):
            return math.nan
        strongest = max(strongest, outflow)
        if step:
            last = trail.exits[step - 1]
            entry = cells.across[last] - cell * corners
            if cells.condition_of[last] and item(trail.fluxes, last) + fluxes[entry] > 0:
                trail.outlet[0] = cells.conditions[cells.condition_of[last], OUTLET]
                return trail.times[step]  # an inner line that takes water here

        side = NO_SIDE
        time = 0.0
        well = cells.wells[cells.well_of[cell]]
        if well[corners]:
            side, time = near_well(fluxes, cells.pores[cell], well, weights, entry, end)
        is_fed = inflow > 0 or cells.sources[cell] > 0 or well[corners] > 0
        if (
            side == NO_SIDE
            and is_fed
            and outflow > _rounding_flux(cells, k, u, sample % LANES, cell)
        ):
            side, time = cross_cell(fluxes, cells.pores[cell], weights, end)
            if side == NO_SIDE:
                return math.inf  # on a divide
        if side == NO_SIDE:
            # No way out: a true sink, or a nook of the mesh that is too coarse for any flow.
            openings, way_out = open_sides(cells, trail, cell)
            is_sink = cells.sources[cell] < 0
            if has_met_sink or (is_sink and openings > 1):
                return math.inf
            if step:
                if not is_sink and inflow > _MOST_IMBALANCE * strongest + outflow:
                    return math.nan
                has_met_sink = is_sink and outflow == 0 and inflow > 0
                step -= 1
                close_facet(cells, trail, trail.exits[step])
                continue
            if way_out < 0 or hops == _DEEPEST_NOOK:
                return math.inf
            neighbour, facing = cell_and_corner(cells, cells.across[cell * corners + way_out])
            for j in range(corners):
                weights[j] += _INSIDE
            weights[way_out] = 0.0
            transfer_weights(cells, cell, weights, neighbour, weights)
            trail.cells[0] = neighbour
            weights[facing] = _INSIDE
            hops += 1
            continue

        time += trail.times[step]
        trail.cells[step + 1] = cell
        trail.times[step + 1] = time
        trail.length[0] = step + 2
        if side == CAPTURED:
            trail.outlet[0] = well[corners + 1]
            return time
        side += cell * corners
        other = cells.across[side]
        row = cells.condition_of[side]
        trail.outlet[0] = cells.conditions[row, OUTLET]
        if other < 0 or cells.conditions[row, FIXED]:
            return time
        neighbour = cell_and_corner(cells, other)[0]
        trail.exits[step] = side
        earlier = trail.step_of[neighbour]
        if earlier <= step and trail.cells[earlier] == neighbour:
            if row and item(trail.fluxes, side) + item(trail.fluxes, other) > 0:
                return time
            cancel_loop(cells, trail, earlier, step)
            step = earlier
        elif time > limit:
            return math.inf
        else:
            transfer_weights(cells, cell, end, neighbour, end)
            step += 1
            trail.cells[step] = neighbour
            has_met_sink = False


@inlined
def trace(
    cells: CellTables,
    patches: Patches,
    flow: Flow,
    sample: int,
    trail: Trail,
    cell: int,
    weights: Values,
    limit: float,
) -> tuple[float, float]:
    """Return the time and the outlet of one path, which is given up after the time `limit`.

    A negative cell ~c stands for a start in still water in cell c.
    """
    trail.cells[0] = cell if cell >= 0 else ~cell
    trail.length[0] = 1
    for j in range(cells.corners):
        trail.weights[0, j] = weights[j]
    time = _follow(cells, patches, flow, sample, trail, limit) if cell >= 0 else math.inf
    return time, trail.outlet[0] if math.isfinite(time) else NOWHERE


@kernel
def track(
    cells: CellTables,
    patches: Patches,
    trail: Trail,
    flow: Flow,
    start_cells: Indices,
    start_weights: Table,
    first: int,
    stop: int,
    times: Batch,
    outlets: Batch,
) -> None:
    """Write the time and the outlet of every start's path, for samples `first` to `stop`."""
    for sample in range(first, stop):
        if sample == first or sample % LANES == 0:
            patches.used[0] = 0
        for start, cell in enumerate(start_cells):
            weights = start_weights[start]
            time, outlet = trace(cells, patches, flow, sample, trail, cell, weights, math.inf)
            times[sample // LANES, start, sample % LANES] = time
            outlets[sample // LANES, start, sample % LANES] = outlet
