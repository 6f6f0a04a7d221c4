"""Each kind of flow, as one function that returns its value and its partial derivatives.

The compiler drops those derivatives that a kernel does not use.
"""

from typing import NamedTuple

from pmlmc.lanes.compiler import Batch, Group, Indices, Values, inlined
from pmlmc.lanes.vector import Vector, clip, item, load, maximum, select_greater, splat, sqrt, store
from pmlmc.models.modflow.stand_in.network import (
    BOTH_CELLS,
    CONSTANT,
    OUTLET_POWER,
    UPSTREAM,
    Forcing,
    Links,
    Network,
    Nodes,
    Outlets,
)


class Step(NamedTuple):
    """This is a forcing, with its outlets and the sources that balance the base run."""

    forcing: Forcing
    outlets: Outlets
    sources: Values
    rate: Values  # one number: 1 / the step's length, or 0 if it is steady


class Aquifer(NamedTuple):
    """These are samples' factors on a network's terms. One group or entry may stand for all."""

    k: Batch  # of each node, which is always given in full
    near: Batch
    far: Batch
    barrier: Batch
    specific_yield: Batch
    elastic_storage: Batch


class Boundaries(NamedTuple):
    """These are samples' leaks in one step, and what their inputs add to each node's inflow.

    One group may stand for all, and one source for all nodes.
    """

    cells: Indices
    accounts: Indices
    leaks: Batch  # the conductance, the low and the high of each in turn
    sources: Batch


@inlined
def shared(batch: Batch, group: int, index: int) -> Vector:
    """Return a group's entry in a batch, where an only group or entry stands for all."""
    groups, entries, _ = batch.shape
    return load(batch, min(group, groups - 1) * entries + min(index, entries - 1))


@inlined
def is_above(a: Vector, b: Vector) -> Vector:
    """Return 1 in the lanes where a exceeds b, and 0 in the others."""
    return select_greater(a, b, splat(1.0), splat(0.0))


@inlined
def _ramp(x: Vector, low: Vector, high: Vector) -> tuple[Vector, Vector]:
    """Return x clipped to these limits, and the derivative of that."""
    return clip(x, low, high), is_above(x, low) * is_above(high, x)


@inlined
def _rise(base: float, head: Vector, low: Vector, high: Vector) -> tuple[Vector, Vector]:
    """Return clip(head) - clip(base) for these limits, and its derivative by the head."""
    level, slope = _ramp(head, low, high)
    return level - clip(splat(base), low, high), slope


@inlined
def _saturation(nodes: Nodes, forcing: Forcing, cell: int, head: Vector) -> tuple[Vector, Vector]:
    """Return the share of a cell's thickness below a head, and the derivative of its logarithm."""
    draining = splat(item(nodes.draining, cell))
    fall = (splat(item(nodes.tops, cell)) - head) * draining
    share, slope = _ramp(splat(1.0) - fall, splat(item(forcing.least_saturation, cell)), splat(1.0))
    return share, slope * draining / share


@inlined
def saturate(nodes: Nodes, forcing: Forcing, cell: int, head: Vector, saturations: Group) -> None:
    """Write a cell's pair of `_saturation`. A confined cell's stays (1, 0)."""
    if item(nodes.draining, cell):
        share, slope = _saturation(nodes, forcing, cell, head)
        store(saturations, 2 * cell, share)
        store(saturations, 2 * cell + 1, slope)


@inlined
def stored(
    nodes: Nodes, forcing: Forcing, aquifer: Aquifer, group: int, node: int, change: Vector
) -> tuple[Vector, Vector]:
    """Return the water that a node holds beyond the base run's, and its derivative by the head."""
    base = item(forcing.heads, node)
    bottom = splat(item(nodes.bottoms, node))
    rise, slope = _rise(base, splat(base) + change, bottom, splat(item(nodes.tops, node)))
    drained = splat(item(nodes.specific_yield, node)) * shared(aquifer.specific_yield, group, node)
    elastic = splat(item(forcing.elastic_storage, node))
    elastic = elastic * shared(aquifer.elastic_storage, group, node)
    return drained * rise + elastic * change, drained * slope + elastic


@inlined
def leak_flow(
    boundaries: Boundaries, group: int, leak: int, base: float, head: Vector
) -> tuple[Vector, Vector]:
    """Return a leak's outflow beyond that at the base run's head, and its derivative."""
    conductance = shared(boundaries.leaks, group, 3 * leak)
    low = shared(boundaries.leaks, group, 3 * leak + 1)
    high = shared(boundaries.leaks, group, 3 * leak + 2)
    rise, slope = _rise(base, head, low, high)
    return conductance * rise, conductance * slope


@inlined
def outlet_flow(outlets: Outlets, outlet: int, level: Vector) -> tuple[Vector, Vector]:
    """Return an outlet's flow, and its derivative by the level."""
    depth = maximum(level - splat(item(outlets.sills, outlet)), splat(0.0))
    root = sqrt(depth)
    per_depth = splat(item(outlets.ratings, outlet)) * root * sqrt(sqrt(root))
    low = splat(item(outlets.lows, outlet))
    part, slope = _ramp(per_depth * depth, low, splat(item(outlets.highs, outlet)))
    share = splat(item(outlets.shares, outlet))
    return share * (part - low), share * slope * per_depth * splat(OUTLET_POWER)


@inlined
def _in_series(
    links: Links, aquifer: Aquifer, group: int, link: int, k_i: Vector, k_j: Vector, barrier: Vector
) -> tuple[Vector, Vector, Vector]:
    """Return a link's conductance, and the shares of its resistance that lie in its two nodes.

    Their K and the barrier's resistance are multiplied by the last three arguments.
    """
    barrier = barrier * splat(item(links.barrier, link)) * shared(aquifer.barrier, group, link)
    near = splat(item(links.near, link)) * shared(aquifer.near, group, link) * k_j
    far = splat(item(links.far, link)) * shared(aquifer.far, group, link) * k_i
    resistance = near + far + barrier * k_i * k_j  # times k_i k_j, as its two parts are
    return k_i * k_j / resistance, near / resistance, far / resistance


@inlined
def bed_flow(
    network: Network,
    forcing: Forcing,
    aquifer: Aquifer,
    group: int,
    link: int,
    head: Vector,
    level: Vector,
) -> tuple[Vector, tuple[Vector, ...], tuple[Vector, ...]]:
    """Return a bed's flow from its cell to its level, a conductance for each, and its partials.

    Those are as for `link_flow`. A well's screen is wet up to the higher head, or the mean one.
    """
    links = network.links
    bed = link - item(network.bed_start, 0)
    cell = item(links.first, link)
    one = splat(1.0)
    k = shared(aquifer.k, group, cell)
    conductance, in_the_cell, _ = _in_series(links, aquifer, group, link, k, one, one)
    conductance = conductance * splat(item(forcing.wetted_areas, bed) * item(forcing.is_wet, cell))
    weighting = item(links.weighting, link)
    of_head = splat(0.5) if weighting == BOTH_CELLS else is_above(head, level)
    wetting = splat(0.0)
    if weighting != CONSTANT:
        wetted = of_head * head + (one - of_head) * level
        share, wetting = _saturation(network.nodes, forcing, cell, wetted)
        conductance = conductance * share
    floor = splat(item(network.floors, bed))
    flow = conductance * (maximum(head, floor) - maximum(level, floor))
    of_cell = conductance * is_above(head, floor)
    of_level = conductance * is_above(level, floor)
    by_head = flow * wetting * of_head + of_cell
    by_level = flow * wetting * (one - of_head) - of_level
    return flow, (of_cell, of_level), (by_head, by_level, flow * in_the_cell, splat(0.0))


@inlined
def link_flow(
    network: Network,
    forcing: Forcing,
    aquifer: Aquifer,
    group: int,
    link: int,
    heads: Group,
    saturations: Group,
    of_ghosts: Vector,
) -> tuple[Vector, Vector, tuple[Vector, ...]]:
    """Return a link's flow from its first cell i to its second j, its conductance, and partials.

    Those are the flow's derivatives by the heads in i and in j, and then by ln K in i and in j.
    `of_ghosts` is what they add to the drop in head.
    """
    links = network.links
    k = aquifer.k[group]
    i = item(links.first, link)
    j = item(links.second, link)
    weighting = item(links.weighting, link)
    k_i = load(k, i)
    k_j = load(k, j)
    s_i = s_j = splat(1.0)
    if weighting != CONSTANT:
        s_i = load(saturations, 2 * i)
        s_j = load(saturations, 2 * j)
    h_i = load(heads, i)
    h_j = load(heads, j)
    barrier = splat(1.0)
    share = splat(item(forcing.is_wet, i) * item(forcing.is_wet, j))
    if weighting == BOTH_CELLS:
        k_i = k_i * s_i
        k_j = k_j * s_j
        if item(links.barrier, link):
            barrier = splat(2.0) / (s_i + s_j)
    elif weighting == UPSTREAM:
        share = share * select_greater(h_i, h_j, s_i, s_j)
    conductance, in_i, in_j = _in_series(links, aquifer, group, link, k_i, k_j, barrier)
    conductance = conductance * share
    flow = conductance * (h_i - h_j + of_ghosts)

    by_k_i = flow * in_i
    by_k_j = flow * in_j
    by_s_i = by_s_j = splat(0.0)  # by the saturations' logarithms
    if weighting == BOTH_CELLS:
        through_barrier = (flow - by_k_i - by_k_j) / (s_i + s_j)
        by_s_i = by_k_i + through_barrier * s_i
        by_s_j = by_k_j + through_barrier * s_j
    elif weighting == UPSTREAM:
        by_s_i = is_above(h_i, h_j) * flow
        by_s_j = flow - by_s_i
    by_head_i = by_s_i * load(saturations, 2 * i + 1) + conductance
    by_head_j = by_s_j * load(saturations, 2 * j + 1) - conductance
    return flow, conductance, (by_head_i, by_head_j, by_k_i, by_k_j)
