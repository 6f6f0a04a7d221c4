"""Finding the nodes whose water ends at chosen outlets, by following the edge of that zone.

A path from every node would cost far more than the flow itself. So paths start from some *probes*,
and from every corner of a cell in which two paths have ended differently, which leads along the
whole edge. Any other node is taken to be like its parent in a spanning tree. Where that would
contradict a path, the parent is traced too, until the edge between them is met.

The result is that of tracing every node, but for islands of nodes that hold no probe.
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
from pmlmc.models.darcy.travel.tables import OUTLET, CellTables, cell_and_corner
from pmlmc.models.darcy.travel.tracker import Arrivals, node_starts
from pmlmc.models.darcy.travel.walk import CellTracker, Flow, Trail, trace

_PROBES = 32  # all over the mesh, and as many again on the boundaries that are not chosen
_SLOTS = 2**17  # of the fluxes' cache, which must hold the cells of all paths along the edge
_UNSEEN, _WAITING, _OUTSIDE, _INSIDE = range(4)  # the last two are for traced nodes


class Search(NamedTuple):
    """The tables and the workspace of the search for a zone's nodes."""

    chosen: Indices  # the outlets
    within: Values  # one number: the time, which may be inf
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

    slots = _SLOTS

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
        # Each outlet's zone touches it, so probes there find both the zones and the holes in them.
        cells = self.cells
        ends = cells.conditions[cells.condition_of, OUTLET].reshape(mesh.cells.shape)
        is_source = np.isin(ends, outlets).any(axis=1) | (cells.well_of > 0)
        probes = [roots, mesh.cells[is_source].ravel()]
        for nodes in order, mesh.cells[(ends != NOWHERE).any(axis=1)].ravel():
            probes.append(np.random.default_rng(0).permutation(nodes)[:_PROBES])
        tables = np.unique(np.concatenate(probes)), order, np.argsort(order), parents
        self._search = Search(
            np.array(outlets, np.int32),
            np.array([within]),
            *(each.astype(np.int32) for each in tables),
            *np.zeros((3, len(order)), np.int32),
        )

    def follow(self, flow: Flow, samples: range, arrivals: Arrivals) -> None:
        tables = self.cells, self._patches, self.trail, self._search
        _find_zones(*tables, flow, *self._starts, samples.start, samples.stop, *arrivals)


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
        own_times: Floats = times[sample // LANES, :, sample % LANES]
        own_outlets: Floats = outlets[sample // LANES, :, sample % LANES]
        for node in search.order:
            search.status[node] = _UNSEEN
        size = 0
        for node in search.probes:
            size = _push(search, size, node)
        place = 0  # the nodes before this place in the order agree with their parents
        while size or place < len(search.order):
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
            node = search.order[place]
            parent = search.parents[node]
            place += 1
            if search.status[node] == _UNSEEN:
                search.is_inside[node] = search.is_inside[parent]
                own_times[node] = own_times[parent]
                own_outlets[node] = own_outlets[parent]
            elif search.is_inside[node] != search.is_inside[parent]:
                size = _push(search, size, parent)
