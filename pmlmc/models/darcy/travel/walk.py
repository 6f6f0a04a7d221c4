"""A particle's way from cell to cell."""

import math
from typing import NamedTuple

from pmlmc.lanes.compiler import Batch, Group, Indices, Table, inlined, kernel
from pmlmc.lanes.processor import LANES
from pmlmc.lanes.vector import item
from pmlmc.models.darcy.travel.patches import Patches, balanced_fluxes
from pmlmc.models.darcy.travel.sides import beside
from pmlmc.models.darcy.travel.steps import CAPTURED, NO_SIDE, cross, near_well
from pmlmc.models.darcy.travel.tables import FIXED, Cells
from pmlmc.models.darcy.travel.trail import Trail, cancel_loop, carry, open_sides, shut

_ROUNDING = 1e-14  # of the pressure
_MOST_IMBALANCE = 1e-3  # of the greatest flux on the way: more is no error of the solver's
_DEEPEST_NOOK = 12  # cells: water that is still for further than this is still in truth
_INSIDE = 1e-9  # in weights


class Flow(NamedTuple):
    """Of a batch. Where `fluxes` is empty, they are balanced on patches."""

    conductivity: Batch
    states: Batch
    fluxes: Batch


@inlined
def _fetch(cells: Cells, patches: Patches, flow: Flow, sample: int, cell: int, into: Table) -> None:
    group, lane = sample // LANES, sample % LANES
    if len(flow.fluxes):
        source, first = flow.fluxes[group], cell * cells.corners
    else:
        k, u = flow.conductivity[group], flow.states[group]
        source, first = patches.vectors, balanced_fluxes(cells, patches, k, u, cell)
    for j in range(cells.corners):
        into[cell, j] = item(source, (first + j) * LANES + lane)


@inlined
def _noise(cells: Cells, k: Group, u: Group, lane: int, cell: int) -> float:
    """The flux that rounding the pressure may cause."""
    first = cell * cells.corners
    conductance = item(k, cell * LANES + lane) * item(cells.stiffness, first * cells.corners)
    return _ROUNDING * conductance * abs(item(u, item(cells.pressure_at, first) * LANES + lane))


@inlined
def _follow(cells: Cells, patches: Patches, flow: Flow, sample: int, trail: Trail) -> float:
    """From step 0 of the trail. A cell is new, or a flux is shut for good, at every turn."""
    k, u = flow.conductivity[sample // LANES], flow.states[sample // LANES]
    corners, born = cells.corners, trail.clock[0]
    step, hops, strongest, has_met_sink = 0, 0, 0.0, False
    while True:
        cell, weights, end = trail.cells[step], trail.weights[step], trail.weights[step + 1]
        if trail.seen[cell] <= born:
            _fetch(cells, patches, flow, sample, cell, trail.fluxes)
        trail.clock[0] += 1
        trail.seen[cell], trail.step_of[cell], trail.length[0] = trail.clock[0], step, step + 1
        fluxes, entry, inflow, outflow = trail.fluxes[cell], -1, 0.0, 0.0
        for j in range(corners):
            inflow, outflow = inflow - min(fluxes[j], 0.0), outflow + max(fluxes[j], 0.0)
        if not math.isfinite(inflow + outflow):
            return math.nan
        strongest = max(strongest, outflow)
        if step:
            last = trail.exits[step - 1]
            entry = cells.across[last] - cell * corners
            if cells.condition_of[last] and item(trail.fluxes, last) + fluxes[entry] > 0:
                return trail.times[step]  # an inner line that takes water here

        side, time, well = NO_SIDE, 0.0, cells.wells[cells.well_of[cell]]
        if well[corners]:
            side, time = near_well(fluxes, cells.pores[cell], well, weights, entry, end)
        is_fed = inflow > 0 or cells.sources[cell] > 0 or well[corners] > 0
        if side == NO_SIDE and is_fed and outflow > _noise(cells, k, u, sample % LANES, cell):
            side, time = cross(fluxes, cells.pores[cell], weights, end)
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
                has_met_sink, step = is_sink and outflow == 0 and inflow > 0, step - 1
                shut(cells, trail, trail.exits[step])
                continue
            if way_out < 0 or hops == _DEEPEST_NOOK:
                return math.inf
            neighbour, facing = beside(cells, cells.across[cell * corners + way_out])
            for j in range(corners):
                weights[j] += _INSIDE
            weights[way_out] = 0.0
            carry(cells, cell, weights, neighbour, weights)
            trail.cells[0], weights[facing], hops = neighbour, _INSIDE, hops + 1
            continue

        time += trail.times[step]
        trail.cells[step + 1], trail.times[step + 1], trail.length[0] = cell, time, step + 2
        if side == CAPTURED:
            return time
        side += cell * corners
        if cells.across[side] < 0 or cells.conditions[cells.condition_of[side], FIXED]:
            return time
        neighbour, trail.exits[step] = beside(cells, cells.across[side])[0], side
        earlier = trail.step_of[neighbour]
        if earlier <= step and trail.cells[earlier] == neighbour:
            back = item(trail.fluxes, cells.across[side])
            if cells.condition_of[side] and item(trail.fluxes, side) + back > 0:
                return time
            cancel_loop(cells, trail, earlier, step)
            step = earlier
        else:
            carry(cells, cell, end, neighbour, end)
            step += 1
            trail.cells[step], has_met_sink = neighbour, False


@kernel
def track(
    cells: Cells,
    patches: Patches,
    trail: Trail,
    flow: Flow,
    start_cells: Indices,
    start_weights: Table,
    first: int,
    stop: int,
    times: Batch,
) -> None:
    """The samples from `first` to `stop`. A start in cell ~c lies in still water in cell c."""
    for sample in range(first, stop):
        if sample == first or sample % LANES == 0:
            patches.used[0] = 0
        for start, cell in enumerate(start_cells):
            trail.cells[0], trail.length[0] = max(cell, ~cell), 1
            for j in range(cells.corners):
                trail.weights[0, j] = start_weights[start, j]
            time = _follow(cells, patches, flow, sample, trail) if cell >= 0 else math.inf
            times[sample // LANES, start, sample % LANES] = time
