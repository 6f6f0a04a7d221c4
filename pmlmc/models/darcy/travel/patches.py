"""Fluxes that balance in every cell, from the pressure of linear elements.

With a = k * stiffness @ u in a cell, -k grad u sends d * a_j through side j, and a_j of that
belongs to each of the side's d nodes. Neighbours disagree on it. A node's equation says that the
cells around it can each pass on load_i - a_i through their sides at that node. Of all such shares
g, we take those with the least sum of (g - a_j)^2 / (k * stiffness_jj), by solving a network with
a vertex for each cell. A side's flux is the sum of its nodes' shares.

Only the nodes beside a path are solved, for all the samples of a group at once.
"""

from typing import NamedTuple

import numpy as np

from pmlmc.lanes.compiler import Group, Indices, inlined
from pmlmc.lanes.layout import aligned_zeros
from pmlmc.lanes.vector import Vector, fma, item, load, splat, store
from pmlmc.models.darcy.travel.network import Network, add, link, network_for, solve
from pmlmc.models.darcy.travel.sides import beside, taken_from
from pmlmc.models.darcy.travel.tables import FIXED, Cells

# A slot holds these vectors for each of up to four corners.
_PULL, _CONDUCTANCE, _POTENTIAL, _FLUX, _SLOT = 0, 4, 8, 12, 16
_HAS_FLUXES = 1 << 4  # the lower bits tell which corners' nodes are solved
_SLOTS = 2**14


class Patches(NamedTuple):
    starts: Indices  # of each node's run of `members`
    members: Indices  # the cells' corners at that node
    side_starts: Indices  # of each node's run of `sides`
    sides: Indices  # those at that node that water may cross, and just one of two that are joined
    network: Network
    vectors: Group
    used: Indices  # one number: how many slots are filled. Set it to 0 to forget them
    slot_of: Indices  # for each cell; true only if `cell_in` agrees
    cell_in: Indices  # for each slot, as are the next two
    progress: Indices
    vertex: Indices  # in the network


def patches_of(cells: Cells) -> Patches:
    every, rows = np.arange(len(cells.nodes), dtype=np.int32), cells.condition_of
    is_alone = (cells.conditions[rows, FIXED] > 0) | ((cells.across < 0) & (rows > 0))
    sides = np.repeat(every[is_alone | (cells.across > every)], cells.corners - 1)
    turns = 1 + np.arange(len(sides), dtype=np.int32) % (cells.corners - 1)
    ends = cells.nodes[sides - sides % cells.corners + (sides + turns) % cells.corners]
    nodes = int(cells.nodes.max()) + 1
    runs = *_by_node(every, cells.nodes, nodes), *_by_node(sides, ends, nodes)
    room = int(np.diff(runs[0]).max())
    slots = min(len(cells.pores), _SLOTS) + cells.corners * room
    indices = (np.zeros(size, np.int32) for size in (1, len(cells.pores), slots, slots, slots))
    return Patches(*runs, network_for(room), aligned_zeros(slots * _SLOT), *indices)


def _by_node(things: Indices, nodes: Indices, count: int) -> tuple[Indices, Indices]:
    starts = np.append(0, np.bincount(nodes, minlength=count).cumsum())
    return starts.astype(np.int32), things[np.argsort(nodes, kind="stable")]


@inlined
def balanced_fluxes(cells: Cells, patches: Patches, k: Group, u: Group, cell: int) -> int:
    """Where in `patches.vectors` the fluxes of a cell's sides begin."""
    if patches.used[0] + cells.corners * patches.network.room > len(patches.cell_in):
        patches.used[0] = 0
    slot = _slot(cells, patches, k, u, cell)
    if not item(patches.progress, slot) & _HAS_FLUXES:
        for i in range(cells.corners):
            if not item(patches.progress, slot) >> i & 1:
                _balance(cells, patches, k, u, item(cells.nodes, cell * cells.corners + i))
        for j in range(cells.corners):
            store(patches.vectors, slot * _SLOT + _FLUX + j, _flux(cells, patches, u, cell, j))
        patches.progress[slot] |= _HAS_FLUXES
    return slot * _SLOT + _FLUX


@inlined
def _slot(cells: Cells, patches: Patches, k: Group, u: Group, cell: int) -> int:
    slot, corners = item(patches.slot_of, cell), cells.corners
    if slot < patches.used[0] and item(patches.cell_in, slot) == cell:
        return slot
    slot = patches.used[0]
    patches.used[0] += 1
    patches.slot_of[cell], patches.cell_in[slot], patches.progress[slot] = slot, cell, 0
    first, own = cell * corners, load(k, cell)
    datum = load(u, item(cells.nodes, first))
    for j in range(corners):
        row, pull = (first + j) * corners, splat(0.0)
        for i in range(1, corners):
            rise = load(u, item(cells.nodes, first + i)) - datum
            pull = fma(splat(item(cells.stiffness, row + i)), rise, pull)
        store(patches.vectors, slot * _SLOT + _PULL + j, own * pull)
        conductance = own * splat(item(cells.stiffness, row + j))
        store(patches.vectors, slot * _SLOT + _CONDUCTANCE + j, conductance)
    return slot


@inlined
def _balance(cells: Cells, patches: Patches, k: Group, u: Group, node: int) -> None:
    net, vectors = patches.network, patches.vectors
    first, size = patches.starts[node], patches.starts[node + 1] - patches.starts[node]
    for vertex in range(size):
        member = item(patches.members, first + vertex)
        cell, i = beside(cells, member)
        slot = _slot(cells, patches, k, u, cell)
        patches.vertex[slot] = vertex
        pull = load(vectors, slot * _SLOT + _PULL + i)
        store(net.supply, vertex, splat(item(cells.loads, member)) - pull)
        store(net.ground, vertex, splat(0.0))
    for place in range(patches.side_starts[node], patches.side_starts[node + 1]):
        side = item(patches.sides, place)
        cell, j = beside(cells, side)
        slot, row = item(patches.slot_of, cell), item(cells.condition_of, side)
        at, vertex, other = slot * _SLOT + j, item(patches.vertex, slot), item(cells.across, side)
        share = taken = taken_from(cells, u, cell, j, node)
        if row and cells.conditions[row, FIXED]:
            share = load(vectors, at + _PULL)
            add(net.ground, vertex, load(vectors, at + _CONDUCTANCE))
        elif other >= 0:
            neighbour, facing = beside(cells, other)
            slot = item(patches.slot_of, neighbour)
            share, conductance = _compromise(vectors, at, slot * _SLOT + facing, taken)
            add(net.supply, item(patches.vertex, slot), share - taken)
            link(net, vertex, item(patches.vertex, slot), conductance)
        store(net.supply, vertex, load(net.supply, vertex) - share)
    solve(net, size)
    for vertex in range(size):
        cell, i = beside(cells, item(patches.members, first + vertex))
        slot = item(patches.slot_of, cell)
        store(vectors, slot * _SLOT + _POTENTIAL + i, load(net.supply, vertex))
        patches.progress[slot] |= 1 << i


@inlined
def _flux(cells: Cells, patches: Patches, u: Group, cell: int, j: int) -> Vector:
    """Both sides of a facet do the same sums, so that they agree to the last bit."""
    vectors, side, count = patches.vectors, cell * cells.corners + j, splat(cells.corners - 1.0)
    other, row = item(cells.across, side), item(cells.condition_of, side)
    at = item(patches.slot_of, cell) * _SLOT
    if row and cells.conditions[row, FIXED]:
        push = load(vectors, at + _CONDUCTANCE + j) * _potential(cells, vectors, at, j)
        return fma(count, load(vectors, at + _PULL + j), push)
    taken = count * taken_from(cells, u, cell, j, -1)
    if other < 0:
        return taken
    neighbour, facing = beside(cells, other)
    there = item(patches.slot_of, neighbour) * _SLOT
    if other < side:
        at, j, there, facing = there, facing, at, j
    share, conductance = _compromise(vectors, at + j, there + facing, taken / count)
    drop = _potential(cells, vectors, at, j) - _potential(cells, vectors, there, facing)
    flux = fma(count, share, conductance * drop)
    return taken - flux if other < side else flux


@inlined
def _compromise(vectors: Group, own: int, other: int, taken: Vector) -> tuple[Vector, Vector]:
    """A share that leans towards the tighter cell's, and the two conductances in series."""
    near, far = load(vectors, own + _CONDUCTANCE), load(vectors, other + _CONDUCTANCE)
    inverse = splat(1.0) / (near + far)
    theirs = taken - load(vectors, other + _PULL)
    return fma(far, load(vectors, own + _PULL), near * theirs) * inverse, near * inverse * far


@inlined
def _potential(cells: Cells, vectors: Group, at: int, j: int) -> Vector:
    """Summed over the nodes of side j."""
    total = splat(0.0)
    for i in range(cells.corners):
        if i != j:
            total = total + load(vectors, at + _POTENTIAL + i)
    return total
