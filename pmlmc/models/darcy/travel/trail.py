"""The cells that a particle has passed, and the mending of its fluxes where it meets a trap."""

from typing import NamedTuple

import numpy as np

from pmlmc.lanes.compiler import Indices, Table, Values, inlined
from pmlmc.lanes.vector import item
from pmlmc.models.darcy.travel.sides import beside
from pmlmc.models.darcy.travel.tables import FIXED, Cells

_ROUNDING = 1e-12


class Trail(NamedTuple):
    """No cell is on it twice. A step's entries say where and when it enters its cell."""

    cells: Indices
    exits: Indices  # the side that each step leaves by
    weights: Table
    times: Values
    length: Indices  # one number: the steps of the last particle, with its end
    step_of: Indices  # for each cell; true only if `cells` agrees
    fluxes: Table  # of the cells that this particle has seen, as mended for it
    seen: Values  # for each cell, the clock at the last visit
    clock: Values  # one number, which counts the visits of all particles


def trail_for(cells: Cells) -> Trail:
    """Only the pages beside a path are ever touched."""
    count, steps = len(cells.pores), len(cells.pores) + 2
    return Trail(
        cells=np.zeros(steps, np.int32),
        exits=np.zeros(steps, np.int32),
        weights=np.zeros((steps, cells.corners)),
        times=np.zeros(steps),
        length=np.zeros(1, np.int32),
        step_of=np.zeros(count, np.int32),
        fluxes=np.zeros((count, cells.corners)),
        seen=np.zeros(count),
        clock=np.zeros(1),
    )


@inlined
def carry(cells: Cells, cell: int, weights: Values, neighbour: int, theirs: Values) -> None:
    """A point on a facet, from one cell's weights to the other's. They may be one array."""
    corners, total = cells.corners, 0.0
    ours = weights[0], weights[1], weights[2], weights[corners - 1]
    for j in range(corners):
        total += weights[j]
    scale = 1 / total
    for j in range(corners):
        node, weight = item(cells.nodes, neighbour * corners + j), 0.0
        for i in range(corners):
            weight += ours[i] * (item(cells.nodes, cell * corners + i) == node)
        theirs[j] = weight * scale


@inlined
def cancel_loop(cells: Cells, trail: Trail, first: int, last: int) -> None:
    """Darcy flow has no eddies. Taking the least flux off a loop opens it, and conserves mass."""
    least = np.inf
    for step in range(first, last + 1):
        least = min(least, item(trail.fluxes, trail.exits[step]))
    for step in range(first, last + 1):
        side = trail.exits[step]
        for each, sign in ((side, 1.0), (cells.across[side], -1.0)):
            cell, j = beside(cells, each)
            left = trail.fluxes[cell, j] - sign * least
            trail.fluxes[cell, j] = left if abs(left) > _ROUNDING * least else 0.0


@inlined
def shut(cells: Cells, trail: Trail, side: int) -> None:
    for each in (side, cells.across[side]):
        cell, j = beside(cells, each)
        trail.fluxes[cell, j] = 0.0


@inlined
def open_sides(cells: Cells, trail: Trail, cell: int) -> tuple[int, int]:
    """How many sides water could cross, and which leads to the cell seen longest ago, if any."""
    count, best, oldest = 0, -1, np.inf
    for j in range(cells.corners):
        side = cell * cells.corners + j
        other, row = cells.across[side], cells.condition_of[side]
        count += other >= 0 or row > 0
        if other >= 0 and not cells.conditions[row, FIXED]:
            seen = trail.seen[beside(cells, other)[0]]
            if seen < oldest:
                best, oldest = j, seen
    return count, best
