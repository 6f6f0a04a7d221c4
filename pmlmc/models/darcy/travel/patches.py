"""Fluxes that balance in every cell, from the pressure of linear elements.

Let a = k * stiffness @ u be a cell's *raw* fluxes. Then -k grad u sends d * a_j through side j, and
a_j of that belongs to each of the side's d nodes. Neighbouring cells disagree on it. A node's
equation says that the cells around it (its *patch*) can each pass on load_i - a_i through their
sides at that node. Of all such shares g, we take those with the least sum of (g - a_j)^2 / (k *
stiffness_jj), by solving a network with a vertex for each cell. A side's flux is the sum of its
nodes' shares.

Only the nodes beside a path are solved, for all the samples of a group at once. Start at
`balanced_fluxes`.
"""

from typing import NamedTuple

import numpy as np

from pmlmc.lanes.compiler import Group, Indices, inlined
from pmlmc.lanes.layout import aligned_zeros
from pmlmc.lanes.loops import span
from pmlmc.lanes.processor import LANES
from pmlmc.lanes.sparse import grouped
from pmlmc.lanes.vector import Vector, add, fma, item, load, splat, store, subtract
from pmlmc.models.darcy.travel.tables import FIXED, CellTables, boundary_outflow, cell_and_corner

# A slot is one cell's entry in the cache. It holds these vectors for each of up to four corners.
_RAW_FLUX = 0
_CONDUCTANCE = 4
_POTENTIAL = 8
_FLUX = 12
_SLOT = 16
_HAS_FLUXES = 1 << 4  # the lower bits tell which corners' nodes are solved


class PatchNetwork(NamedTuple):
    """Workspace for a small network of conductances, with one sample in each SIMD lane."""

    capacity: int  # the largest number of vertices
    supply: Group  # of each vertex; solving replaces it by the potential
    ground: Group  # each vertex's conductance to potential 0
    links: Group  # the conductance from vertex a to a later b, at a * capacity + b
    is_linked: Indices  # indexed like `links`
    later: Indices  # the later vertices that a is linked to, from a * capacity on
    degree: Indices  # how many those are


def network_for(capacity: int) -> PatchNetwork:
    """Return an empty network for up to `capacity` vertices."""
    supply, ground, links = (aligned_zeros(size) for size in (capacity, capacity, capacity**2))
    is_linked, later, degree = (
        np.zeros(size, np.int32) for size in (capacity**2, capacity**2, capacity)
    )
    return PatchNetwork(capacity, supply, ground, links, is_linked, later, degree)


@inlined
def link(net: PatchNetwork, one: int, other: int, conductance: Vector) -> None:
    """Add a conductance between two vertices of the network."""
    first = min(one, other)
    second = max(one, other)
    at = first * net.capacity + second
    if item(net.is_linked, at):
        add(net.links, at, conductance)
    else:
        store(net.links, at, conductance)
        net.is_linked[at] = 1
        net.later[first * net.capacity + item(net.degree, first)] = second
        net.degree[first] += 1


@inlined
def solve_network(net: PatchNetwork, size: int) -> None:
    """Replace the supplies of the first `size` vertices by their potentials, and clear the links.

    Vertices are eliminated in turn, and each pivot is a sum of the remaining conductances
    (Grassmann, Taksar and Heyman, 1985), so nothing cancels however much they differ. A part that
    is not grounded has potential 0 at its last vertex.
    """
    for vertex in range(size):
        row = vertex * net.capacity
        degree = item(net.degree, vertex)
        if degree == 0 and item(net.ground, vertex * LANES) == 0:
            store(net.supply, vertex, splat(0.0))
            continue
        ground = load(net.ground, vertex)
        pivot = ground
        for n in range(degree):
            pivot = pivot + load(net.links, row + item(net.later, row + n))
        inverse = splat(1.0) / pivot
        supply = load(net.supply, vertex)
        for n in range(degree):
            one = item(net.later, row + n)
            share = load(net.links, row + one) * inverse
            add(net.supply, one, share * supply)
            add(net.ground, one, share * ground)
            for m in range(n + 1, degree):
                other = item(net.later, row + m)
                link(net, one, other, share * load(net.links, row + other))
            store(net.links, row + one, share)
        store(net.supply, vertex, supply * inverse)
    for vertex in range(size - 1, -1, -1):
        row = vertex * net.capacity
        potential = load(net.supply, vertex)
        for n in range(item(net.degree, vertex)):
            one = item(net.later, row + n)
            potential = fma(load(net.links, row + one), load(net.supply, one), potential)
            net.is_linked[row + one] = 0
        store(net.supply, vertex, potential)
        net.degree[vertex] = 0


class Patches(NamedTuple):
    """The cells and sides around each node, and a cache of the fluxes found so far."""

    starts: Indices  # of each node's run of `members`
    members: Indices  # the cells' corners at that node
    side_starts: Indices  # of each node's run of `sides`
    sides: Indices  # the sides at that node that water may cross, one for each facet
    network: PatchNetwork
    vectors: Group
    used: Indices  # one number: how many slots are filled. Set it to 0 to forget them
    slot_of: Indices  # for each cell; valid only if `cell_in` agrees
    cell_in: Indices  # for each slot, as are the next two
    progress: Indices
    vertex: Indices  # in the network


def patches_of(cells: CellTables, most: int) -> Patches:
    """Return the patches of a mesh, with an empty cache for about the `most` cells."""
    every = np.arange(len(cells.nodes), dtype=np.int32)
    rows = cells.condition_of
    is_alone = (cells.conditions[rows, FIXED] > 0) | ((cells.across < 0) & (rows > 0))
    sides = np.repeat(every[is_alone | (cells.across > every)], cells.corners - 1)
    turns = 1 + np.arange(len(sides), dtype=np.int32) % (cells.corners - 1)
    ends = cells.nodes[sides - sides % cells.corners + (sides + turns) % cells.corners]
    nodes = int(cells.nodes.max()) + 1
    starts, by_member = grouped(cells.nodes, nodes)
    side_starts, by_end = grouped(ends, nodes)
    runs = starts, every[by_member], side_starts, sides[by_end]
    capacity = int(np.diff(starts).max())
    slots = min(len(cells.pores), most) + cells.corners * capacity
    indices = (np.zeros(size, np.int32) for size in (1, len(cells.pores), slots, slots, slots))
    return Patches(*runs, network_for(capacity), aligned_zeros(slots * _SLOT), *indices)


@inlined
def balanced_fluxes(cells: CellTables, patches: Patches, k: Group, u: Group, cell: int) -> int:
    """Balance a cell's fluxes if need be, and return their index in `patches.vectors`."""
    if patches.used[0] + cells.corners * patches.network.capacity > len(patches.cell_in):
        patches.used[0] = 0
    slot = _slot(cells, patches, k, u, cell)
    if not item(patches.progress, slot) & _HAS_FLUXES:
        for i in range(cells.corners):
            if not item(patches.progress, slot) >> i & 1:
                _balance_node(cells, patches, k, u, item(cells.nodes, cell * cells.corners + i))
        for j in range(cells.corners):
            store(patches.vectors, slot * _SLOT + _FLUX + j, _flux(cells, patches, u, cell, j))
        patches.progress[slot] |= _HAS_FLUXES
    return slot * _SLOT + _FLUX


@inlined
def _slot(cells: CellTables, patches: Patches, k: Group, u: Group, cell: int) -> int:
    """Return a cell's slot in the cache. A new slot gets the cell's raw fluxes and conductances."""
    slot = item(patches.slot_of, cell)
    corners = cells.corners
    if slot < patches.used[0] and item(patches.cell_in, slot) == cell:
        return slot
    slot = patches.used[0]
    patches.used[0] += 1
    patches.slot_of[cell] = slot
    patches.cell_in[slot] = cell
    patches.progress[slot] = 0
    first = cell * corners
    own = load(k, cell)
    datum = load(u, item(cells.nodes, first))
    for j in range(corners):
        row = (first + j) * corners
        raw = splat(0.0)
        for i in range(1, corners):
            rise = load(u, item(cells.nodes, first + i)) - datum
            raw = fma(splat(item(cells.stiffness, row + i)), rise, raw)
        store(patches.vectors, slot * _SLOT + _RAW_FLUX + j, own * raw)
        conductance = own * splat(item(cells.stiffness, row + j))
        store(patches.vectors, slot * _SLOT + _CONDUCTANCE + j, conductance)
    return slot


@inlined
def _balance_node(cells: CellTables, patches: Patches, k: Group, u: Group, node: int) -> None:
    """Solve the network of the cells around a node, and store their potentials in their slots."""
    net = patches.network
    vectors = patches.vectors
    first = patches.starts[node]
    size = patches.starts[node + 1] - first
    for vertex in range(size):
        member = item(patches.members, first + vertex)
        cell, i = cell_and_corner(cells, member)
        slot = _slot(cells, patches, k, u, cell)
        patches.vertex[slot] = vertex
        raw = load(vectors, slot * _SLOT + _RAW_FLUX + i)
        store(net.supply, vertex, splat(item(cells.loads, member)) - raw)
        store(net.ground, vertex, splat(0.0))
    for place in span(patches.side_starts, node):
        side = item(patches.sides, place)
        cell, j = cell_and_corner(cells, side)
        slot = item(patches.slot_of, cell)
        row = item(cells.condition_of, side)
        at = slot * _SLOT + j
        vertex = item(patches.vertex, slot)
        other = item(cells.across, side)
        taken = boundary_outflow(cells, u, cell, j, node)
        share = taken
        if row and cells.conditions[row, FIXED]:
            share = load(vectors, at + _RAW_FLUX)
            add(net.ground, vertex, load(vectors, at + _CONDUCTANCE))
        elif other >= 0:
            neighbour, facing = cell_and_corner(cells, other)
            slot = item(patches.slot_of, neighbour)
            share, conductance = _weighted_share(vectors, at, slot * _SLOT + facing, taken)
            add(net.supply, item(patches.vertex, slot), share - taken)
            link(net, vertex, item(patches.vertex, slot), conductance)
        subtract(net.supply, vertex, share)
    solve_network(net, size)
    for vertex in range(size):
        cell, i = cell_and_corner(cells, item(patches.members, first + vertex))
        slot = item(patches.slot_of, cell)
        store(vectors, slot * _SLOT + _POTENTIAL + i, load(net.supply, vertex))
        patches.progress[slot] |= 1 << i


@inlined
def _flux(cells: CellTables, patches: Patches, u: Group, cell: int, j: int) -> Vector:
    """Return the balanced flux out through side j of a cell whose nodes are all solved.

    Both sides of a facet do the same sums, so that they agree to the last bit.
    """
    vectors = patches.vectors
    side = cell * cells.corners + j
    count = splat(cells.corners - 1.0)
    other = item(cells.across, side)
    row = item(cells.condition_of, side)
    at = item(patches.slot_of, cell) * _SLOT
    if row and cells.conditions[row, FIXED]:
        push = load(vectors, at + _CONDUCTANCE + j) * _potential(cells, vectors, at, j)
        return fma(count, load(vectors, at + _RAW_FLUX + j), push)
    taken = count * boundary_outflow(cells, u, cell, j, -1)
    if other < 0:
        return taken
    neighbour, facing = cell_and_corner(cells, other)
    there = item(patches.slot_of, neighbour) * _SLOT
    if other < side:
        at, j, there, facing = there, facing, at, j
    share, conductance = _weighted_share(vectors, at + j, there + facing, taken / count)
    drop = _potential(cells, vectors, at, j) - _potential(cells, vectors, there, facing)
    flux = fma(count, share, conductance * drop)
    return taken - flux if other < side else flux


@inlined
def _weighted_share(vectors: Group, own: int, other: int, taken: Vector) -> tuple[Vector, Vector]:
    """Return a facet's raw flux averaged over its two cells, and their conductance in series.

    The average leans towards the less conductive cell.
    """
    near = load(vectors, own + _CONDUCTANCE)
    far = load(vectors, other + _CONDUCTANCE)
    inverse = splat(1.0) / (near + far)
    theirs = taken - load(vectors, other + _RAW_FLUX)
    return fma(far, load(vectors, own + _RAW_FLUX), near * theirs) * inverse, near * inverse * far


@inlined
def _potential(cells: CellTables, vectors: Group, at: int, j: int) -> Vector:
    """Return the sum of a cell's potentials over the nodes of its side j."""
    total = splat(0.0)
    for i in range(cells.corners):
        if i != j:
            total = total + load(vectors, at + _POTENTIAL + i)
    return total
