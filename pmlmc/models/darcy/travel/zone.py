"""Finding the nodes whose water ends at chosen outlets, by following the edge of that zone.

A path from every node would cost far more than the flow itself. So paths start from some *probes*,
and from every corner of a cell in which two paths have ended differently, which leads along the
whole edge. Any other node is taken to be like its parent in a spanning tree. Where that would
contradict a path, the parent is traced too, until the edge between them is met.

A zone that is thinner than the cells falls into islands of nodes. To find those, a few paths run
upstream from each outlet, and the nodes beside them are traced unless they already agree.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components, dijkstra

from pmlmc.arrays import Floats
from pmlmc.lanes.compiler import Batch, Indices, Table, Values, inlined, kernel
from pmlmc.lanes.loops import span
from pmlmc.lanes.processor import LANES
from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.models.darcy.travel.outlets import NOWHERE
from pmlmc.models.darcy.travel.patches import Patches
from pmlmc.models.darcy.travel.steps import NO_SIDE, cross_cell
from pmlmc.models.darcy.travel.tables import OUTLET, CellTables, cell_and_corner
from pmlmc.models.darcy.travel.tracker import Arrivals, node_starts
from pmlmc.models.darcy.travel.walk import (
    CellTracker,
    Flow,
    Trail,
    load_fluxes,
    trace,
    transfer_weights,
)

_PROBES = 32  # all over the mesh
_UPSTREAM_PATHS = 12  # from each outlet
_UNSEEN, _WAITING, _OUTSIDE, _INSIDE = range(4)  # the last two are for traced nodes


class Search(NamedTuple):
    """The tables and the workspace of the search for a zone's nodes."""

    chosen: Indices  # the outlets
    within: Values  # one number: the time, which may be inf
    upstream: Table  # the start of each upstream path: its weights, its cell and its outlet
    probes: Indices
    order: Indices  # the nodes, with each after its parent
    rank: Indices  # each node's place in that order
    parents: Indices  # a root is its own parent, and a probe
    status: Indices
    is_inside: Indices
    waiting: Indices  # a stack of the nodes to trace


class ZoneTracker(CellTracker):
    """Tells for every node of a mesh whether its water reaches one of the `outlets` in time.

    A node that is not traced gets the arrival of one that is on the same side of the zone's edge.
    """

    slots = 2**17  # enough for the cells of all the paths along the edge

    def __init__(self, system: Discretisation, outlets: tuple[int, ...], within: float) -> None:
        mesh = system.mesh
        super().__init__(system, *node_starts(mesh))
        _, part = connected_components(mesh.graph, directed=False)
        _, roots = np.unique(part, return_index=True)
        depths, parents, _ = dijkstra(
            mesh.graph, indices=roots, return_predecessors=True, min_only=True
        )
        parents[roots] = roots
        order = np.argsort(depths, kind="stable")
        upstream = _beside_outlets(self.cells)
        beside = upstream[np.isin(upstream[:, -1], outlets), -2].astype(int)
        random = np.random.default_rng(0)
        probes = roots, mesh.cells[beside].ravel(), random.permutation(order)[:_PROBES]
        upstream = random.permutation(upstream)
        ends = upstream[:, -1]
        few = [upstream[ends == each][:_UPSTREAM_PATHS] for each in np.unique(ends)]
        tables = np.unique(np.concatenate(probes)), order, np.argsort(order), parents
        self._search = Search(
            np.array(outlets, np.int32),
            np.array([within]),
            np.vstack(few),
            *(each.astype(np.int32) for each in tables),
            *np.zeros((3, len(order)), np.int32),
        )

    def follow(self, flow: Flow, samples: range, arrivals: Arrivals) -> None:
        tables = self.cells, self._patches, self.trail, self._search
        _find_zones(*tables, flow, *self._starts, samples.start, samples.stop, *arrivals)


def _beside_outlets(cells: CellTables) -> Floats:
    """Return a row of weights, cell and outlet for a point on each side that leads to an outlet.

    That is the middle of a side with a condition, or the place in front of a well.
    """
    corners = cells.corners
    owners, opposite = np.divmod(np.arange(len(cells.across)), corners)
    wells = cells.wells[cells.well_of[owners]]
    outlets = cells.conditions[cells.condition_of, OUTLET]
    outlets = np.where(wells[:, corners] < 0, wells[:, -1], outlets)
    weights = (wells[:, :corners] + 1e-3) * (1 - np.eye(corners))[opposite]
    weights /= weights.sum(axis=1, keepdims=True)
    return np.column_stack([weights, owners, outlets])[outlets != NOWHERE]


@inlined
def _push(search: Search, size: int, node: int) -> int:
    """Put a node on the stack of this size, unless it has been there, and return the new size."""
    if search.status[node] != _UNSEEN:
        return size
    search.status[node] = _WAITING
    search.waiting[size] = node
    return size + 1


@inlined
def _push_edge(cells: CellTables, patches: Patches, search: Search, size: int, node: int) -> int:
    """Push the corners of each cell in which a traced node meets one of the other kind."""
    other = _OUTSIDE if search.is_inside[node] else _INSIDE
    for place in span(patches.starts, node):
        first = cell_and_corner(cells, patches.members[place])[0] * cells.corners
        corners = cells.nodes[first : first + cells.corners]
        for corner in corners:
            if search.status[corner] == other:
                for each in corners:
                    size = _push(search, size, each)
    return size


@inlined
def _push_upstream(
    cells: CellTables,
    patches: Patches,
    flow: Flow,
    sample: int,
    trail: Trail,
    search: Search,
    start: Values,
) -> int:
    """Go upstream from an outlet, and push the nodes on the way that seem to belong elsewhere.

    The stack must be empty. Return its new size.
    """
    corners = cells.corners
    cell = int(start[corners])
    is_chosen = start[corners + 1] in search.chosen
    weights = trail.weights[0]
    end = trail.weights[1]
    for j in range(corners):
        weights[j] = start[j]
    trail.clock[0] += 1
    size = 0
    time = 0.0
    while trail.seen[cell] < trail.clock[0] and time <= search.within[0]:
        trail.seen[cell] = trail.clock[0]
        load_fluxes(cells, patches, flow, sample, cell, trail.fluxes)
        for j in range(corners):
            trail.fluxes[cell, j] *= -1
            node = cells.nodes[cell * corners + j]
            if search.is_inside[node] != is_chosen:
                size = _push(search, size, node)
        side, crossing = cross_cell(trail.fluxes[cell], cells.pores[cell], weights, end)
        if side == NO_SIDE or cells.across[cell * corners + side] < 0:
            break
        time += crossing
        neighbour = cell_and_corner(cells, cells.across[cell * corners + side])[0]
        transfer_weights(cells, cell, end, neighbour, weights)
        cell = neighbour
    return size


@kernel
def _find_zones(
    cells: CellTables,
    patches: Patches,
    trail: Trail,
    search: Search,
    flow: Flow,
    start_cells: Indices,
    start_weights: Table,
    first: int,
    stop: int,
    times: Batch,
    outlets: Batch,
) -> None:
    """Write a time and an outlet for every node, for samples `first` to `stop`."""
    within = search.within[0]
    for sample in range(first, stop):
        if sample == first or sample % LANES == 0:
            patches.used[0] = 0
        own_times = times[sample // LANES, :, sample % LANES]
        own_outlets = outlets[sample // LANES, :, sample % LANES]
        for node in search.order:
            search.status[node] = _UNSEEN
        size = 0
        for node in search.probes:
            size = _push(search, size, node)
        place = 0  # the nodes before this place in the order agree with their parents
        path = 0
        while size or place < len(search.order) or path < len(search.upstream):
            if size:
                size -= 1
                node = search.waiting[size]
                start = start_cells[node], start_weights[node]
                time, outlet = trace(cells, patches, flow, sample, trail, *start, within)
                own_times[node] = time
                own_outlets[node] = outlet
                is_inside = math.isfinite(time) and time < within and outlet in search.chosen
                search.is_inside[node] = is_inside
                search.status[node] = _INSIDE if is_inside else _OUTSIDE
                size = _push_edge(cells, patches, search, size, node)
                place = min(place, search.rank[node])
                continue
            if place == len(search.order):
                outlet_side = search.upstream[path]
                size = _push_upstream(cells, patches, flow, sample, trail, search, outlet_side)
                path += 1
                continue
            node = search.order[place]
            parent = search.parents[node]
            place += 1
            if search.status[node] == _UNSEEN:
                search.is_inside[node] = search.is_inside[parent]
                own_times[node] = own_times[parent]
                own_outlets[node] = own_outlets[parent]
            elif search.is_inside[node] != search.is_inside[parent]:
                size = _push(search, size, parent)
