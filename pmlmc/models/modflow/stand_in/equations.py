"""Kernels that add up the flows into each node's water balance.

For the imbalance R(h), the net inflow less what is stored, an iteration solves J d = R. J holds
the conductances at the present heads, as in Picard's method, and leaves out what outlets pass on.
So it is symmetric. Where a thin cell would make that method swing, J's diagonal is raised towards
Newton's. `differentiate` gives the exact derivatives, for conditioning on observations.
"""

from typing import NamedTuple

from pmlmc.lanes.compiler import Batch, Group, Indices, inlined, kernel
from pmlmc.lanes.vector import (
    Vector,
    absolute,
    add,
    item,
    load,
    maximum,
    select_greater,
    splat,
    store,
    subtract,
    total,
)
from pmlmc.models.modflow.stand_in.flows import (
    Aquifer,
    Boundaries,
    Step,
    bed_flow,
    is_above,
    leak_flow,
    link_flow,
    outlet_flow,
    saturate,
    shared,
    stored,
)
from pmlmc.models.modflow.stand_in.network import NO_ACCOUNT, OUTSIDE, UPSTREAM, Forcing, Network
from pmlmc.solvers.aggregation.cycle import Equations

_MOST_NEWTON_STEPS = 40  # for one level
_STEEP = 2.0  # a flow's derivative over its conductance, beyond which Picard's method swings
_SETTLED = 1e-11  # of the widest change


class System(NamedTuple):
    """This is a network with work space."""

    network: Network
    widest_change: Group  # one row
    heads: Group  # a row for each node, which other kernels use for their own values
    saturations: Group  # two rows for each


class State(NamedTuple):
    """This is what a batch has reached within a step. Heads and water are less the base run's."""

    changes: Batch  # of the heads
    stored_before: Batch  # the water in each node at the step's start
    is_open: Group  # for each group, 1 in the lanes that still iterate
    outflows: Batch  # through each account, and last into storage
    transfers: Batch  # through each bed and then each outlet


@inlined
def _couple(
    forcing: Forcing, own: Group, i: int, j: int, of_i: Vector, of_j: Vector, both: Vector
) -> Vector:
    """Return the coupling of two nodes, given their link's terms in J. The rest is their own."""
    coupling = both * splat(item(forcing.is_free, i) * item(forcing.is_free, j))
    add(own, i, of_i - coupling)
    add(own, j, of_j - coupling)
    return coupling


@inlined
def _account(outflows: Group, account: int, flow: Vector) -> None:
    if account != NO_ACCOUNT:
        add(outflows, account, flow)


@kernel
def linearise(
    system: System,
    step: Step,
    aquifer: Aquifer,
    boundaries: Boundaries,
    state: State,
    groups: Indices,
    equations: Equations,
) -> None:
    """Write J and R into `equations`, and the flows into `state`, for these groups."""
    network = system.network
    nodes = network.nodes
    links = network.links
    ghosts = network.ghosts
    heads = system.heads
    saturations = system.saturations
    forcing = step.forcing
    outlets = step.outlets
    zero = splat(0.0)
    rate = splat(step.rate[0])
    first_bed = network.bed_start[0]
    for group in groups:
        changes = state.changes[group]
        stored_before = state.stored_before[group]
        outflows = state.outflows[group]
        transfers = state.transfers[group]
        couplings = equations.couplings[group]
        own = equations.own[group]
        inflows = equations.inflows[group]
        for account in range(len(outflows)):
            store(outflows, account, zero)

        into_storage = zero
        for node in range(len(heads)):
            base = item(forcing.heads, node)
            change = load(changes, node)
            volume, capacity = stored(nodes, forcing, aquifer, group, node, change)
            filling = rate * splat(item(forcing.is_free, node))
            filling = filling * (volume - load(stored_before, node))
            sources = splat(item(step.sources, node)) + shared(boundaries.sources, group, node)
            store(heads, node, splat(base) + change)
            saturate(nodes, forcing, node, splat(base) + change, saturations)
            store(own, node, rate * capacity)
            store(inflows, node, sources - filling)
            if node < network.cells:
                into_storage = into_storage + filling
        store(outflows, len(outflows) - 1, into_storage)

        for leak in range(len(boundaries.cells)):
            node = item(boundaries.cells, leak)
            base = item(forcing.heads, node)
            flow, slope = leak_flow(boundaries, group, leak, base, load(heads, node))
            add(own, node, slope)
            subtract(inflows, node, flow)
            _account(outflows, item(boundaries.accounts, leak), flow)

        for link in range(first_bed):
            i = item(links.first, link)
            j = item(links.second, link)
            flow, coupling, partials = link_flow(
                network, forcing, aquifer, group, link, heads, saturations, zero
            )
            if item(links.weighting, link) == UPSTREAM:
                add(own, i, maximum(partials[0] - splat(_STEEP) * coupling, zero))
                add(own, j, maximum(zero - partials[1] - splat(_STEEP) * coupling, zero))
            if not item(forcing.is_free, i) * item(forcing.is_free, j):
                coupling = _couple(forcing, own, i, j, coupling, coupling, coupling)
            store(couplings, link, coupling)
            subtract(inflows, i, flow)
            add(inflows, j, flow)
            if link >= network.first_exchange:
                _account(outflows, item(links.accounts, link), flow)

        for ghost, link in enumerate(ghosts.links):
            other = ghosts.others[ghost]
            weight = splat(ghosts.weights[ghost] * forcing.is_wet[other])
            flow = link_flow(network, forcing, aquifer, group, link, heads, saturations, zero)[1]
            flow = flow * weight * (load(heads, other) - load(heads, ghosts.cells[ghost]))
            subtract(inflows, links.first[link], flow)
            add(inflows, links.second[link], flow)
            _account(outflows, links.accounts[link], flow)

        for link in range(first_bed, len(links.first)):
            i = item(links.first, link)
            j = item(links.second, link)
            flow, (of_i, of_j), _ = bed_flow(
                network, forcing, aquifer, group, link, load(heads, i), load(heads, j)
            )
            both = select_greater(of_i, of_j, of_j, of_i)
            store(couplings, link, _couple(forcing, own, i, j, of_i, of_j, both))
            subtract(inflows, i, flow)
            add(inflows, j, flow)
            _account(outflows, item(links.accounts, link), flow)
            store(transfers, link - first_bed, flow)

        for outlet in range(len(outlets.levels)):
            node = item(outlets.levels, outlet)
            flow, slope = outlet_flow(outlets, outlet, load(heads, node))
            add(own, node, slope)
            subtract(inflows, node, flow)
            if item(outlets.targets, outlet) != OUTSIDE:
                add(inflows, item(outlets.targets, outlet), flow)
            store(transfers, len(network.floors) + outlet, flow)

        for row, cell in enumerate(forcing.fixed_cells):
            _account(outflows, item(forcing.fixed_accounts, row), load(inflows, cell))
        for node in range(len(heads)):
            if not item(forcing.is_free, node):
                store(own, node, zero)
                store(inflows, node, zero)


@inlined
def _pass_on(step: Step, changes: Group, start: int, stop: int, sign: float, to: Group) -> None:
    """Add some outlets' flows to the inflows of their targets, or take them back."""
    outlets = step.outlets
    for outlet in range(start, stop):
        node = outlets.levels[outlet]
        if outlets.targets[outlet] != OUTSIDE:
            level = splat(step.forcing.heads[node]) + load(changes, node)
            add(to, outlets.targets[outlet], splat(sign) * outlet_flow(outlets, outlet, level)[0])


@inlined
def _losses(
    network: Network, step: Step, aquifer: Aquifer, state: State, group: int, start: int, stop: int
) -> tuple[Vector, Vector]:
    """Return what the level with these outlets stores and passes on, and the derivative of that."""
    forcing = step.forcing
    changes = state.changes[group]
    node = step.outlets.levels[start]
    change = load(changes, node)
    level = splat(forcing.heads[node]) + change
    volume, capacity = stored(network.nodes, forcing, aquifer, group, node, change)
    loss = splat(step.rate[0]) * (volume - load(state.stored_before[group], node))
    slope = splat(step.rate[0]) * capacity
    place = node - network.first_level
    for link in range(network.bed_start[place], network.bed_start[place + 1]):
        cell = network.links.first[link]
        head = splat(forcing.heads[cell]) + load(changes, cell)
        flow, _, partials = bed_flow(network, forcing, aquifer, group, link, head, level)
        loss = loss - flow
        slope = slope - partials[1]
    for outlet in range(start, stop):
        flow, by_level = outlet_flow(step.outlets, outlet, level)
        loss = loss + flow
        slope = slope + by_level
    return loss, slope


@kernel
def route(system: System, step: Step, aquifer: Aquifer, state: State, groups: Indices) -> None:
    """Balance each level that has outlets, from upstream down, with the cells' heads held.

    Its losses are convex in the level, so Newton's method always converges.
    """
    levels = step.outlets.levels
    inflows = system.heads
    widest = load(system.widest_change, 0)
    for group in groups:
        changes = state.changes[group]
        for node in levels:
            store(inflows, node, splat(step.sources[node]))
        _pass_on(step, changes, 0, len(levels), 1.0, inflows)
        stop = 0
        while stop < len(levels):
            start = stop
            node = levels[start]
            while stop < len(levels) and levels[stop] == node:
                stop += 1
            _pass_on(step, changes, start, stop, -1.0, inflows)
            lowest = splat(system.network.nodes.bottoms[node] - step.forcing.heads[node])
            is_moving = load(state.is_open, group) * splat(step.forcing.is_free[node])
            for _ in range(_MOST_NEWTON_STEPS):
                loss, slope = _losses(system.network, step, aquifer, state, group, start, stop)
                old = load(changes, node)
                new = old + (load(inflows, node) - loss) / (slope + splat(1e-100))
                new = maximum(select_greater(new, widest, widest, new), lowest)
                store(changes, node, select_greater(is_moving, splat(0.0), new, old))
                is_moving = is_moving * is_above(absolute(new - old), splat(_SETTLED) * widest)
                if not total(is_moving):
                    break
            _pass_on(step, changes, start, stop, 1.0, inflows)


@kernel
def end_step(network: Network, step: Step, aquifer: Aquifer, state: State) -> None:
    """Note the water that each node holds, for the next step."""
    for group, changes in enumerate(state.changes):
        volumes = state.stored_before[group]
        for node in range(len(changes)):
            volume, _ = stored(
                network.nodes, step.forcing, aquifer, group, node, load(changes, node)
            )
            store(volumes, node, volume)


@kernel
def differentiate(
    system: System,
    step: Step,
    aquifer: Aquifer,
    boundaries: Boundaries,
    heads: Group,
    of_links: Batch,
    slopes: Group,
) -> None:
    """Write one group's partials: four rows for the links, and the slopes of leaks and outlets.

    A fifth row of `of_links` has what ghost nodes add to each drop, and is given the conductances.
    """
    network = system.network
    links = network.links
    forcing = step.forcing
    saturations = system.saturations
    for node in range(len(heads)):
        saturate(network.nodes, forcing, node, load(heads, node), saturations)
    for link in range(len(links.first)):
        if link < network.bed_start[0]:
            of_ghosts = load(of_links[4], link)
            _, conductance, partials = link_flow(
                network, forcing, aquifer, 0, link, heads, saturations, of_ghosts
            )
            store(of_links[4], link, conductance)
        else:
            head = load(heads, links.first[link])
            level = load(heads, links.second[link])
            partials = bed_flow(network, forcing, aquifer, 0, link, head, level)[2]
        for row, partial in enumerate(partials):
            store(of_links[row], link, partial)
    for leak, node in enumerate(boundaries.cells):
        store(slopes, leak, leak_flow(boundaries, 0, leak, 0.0, load(heads, node))[1])
    for outlet, node in enumerate(step.outlets.levels):
        slope = outlet_flow(step.outlets, outlet, load(heads, node))[1]
        store(slopes, len(boundaries.cells) + outlet, slope)
