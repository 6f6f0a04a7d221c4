"""Kernels that linearise each cell's water balance, and apply the change of head that results.

Each kind of flow is one function that returns its value and its partial derivatives: `_stored`,
`_leak` and `_link`. The compiler drops those derivatives that a kernel does not use.

For the imbalance R(h), the net inflow less what is stored, an iteration solves J d = R. J holds
the conductances at the present heads, as in Picard's method, so it is symmetric. `differentiate`
gives the exact derivatives, for conditioning on observations.
"""

from typing import NamedTuple

from pmlmc.arrays import Floats
from pmlmc.lanes.compiler import Batch, Group, Indices, Values, inlined, kernel
from pmlmc.lanes.vector import Vector, clip, item, load, splat, store
from pmlmc.models.modflow.stand_in.network import BOTH_CELLS, UPSTREAM, Forcing, Network

_ANCHOR = 1 + 1e-11  # times the diagonal, so that cells cut off from every boundary have a solution
_JUST_INSIDE = 1e-6  # of a cell's thickness


class System(NamedTuple):
    """This is a network, with the places of its terms among the solver's entries, and work space.

    That has a row for each cell, and is left with the values of the last group of samples.
    """

    network: Network
    link_at: Indices
    diagonal_at: Indices
    right_side_at: Indices
    position: Indices  # of each cell in the solution
    heads: Group
    saturations: Group
    diagonal: Group
    imbalance: Group


class Step(NamedTuple):
    """This is a forcing, with the sources that balance the base run and the step's length."""

    forcing: Forcing
    sources: Values
    rate: Values  # one number: 1 / the step's length, or 0 if it is steady


class Aquifer(NamedTuple):
    """These are samples' factors on a network's terms. One group or entry may stand for all."""

    k: Batch  # of each cell, which is always given in full
    near: Batch
    far: Batch
    barrier: Batch
    specific_yield: Batch
    elastic_storage: Batch


class Boundaries(NamedTuple):
    """These are samples' leaks in one step, and what their inputs add to each cell's inflow.

    One group may stand for all, and one source for all cells.
    """

    cells: Indices
    accounts: Indices
    leaks: Batch  # the conductance, the low and the high of each in turn
    sources: Batch


@inlined
def _shared(batch: Batch, group: int, index: int) -> Vector:
    """Return a group's entry in a batch, where an only group or entry stands for all."""
    groups, entries, _ = batch.shape
    return load(batch, min(group, groups - 1) * entries + min(index, entries - 1))


@inlined
def _add(array: Floats, index: int, value: Vector) -> None:
    store(array, index, load(array, index) + value)


@inlined
def _is_positive(x: Vector) -> Vector:
    """Return 1 in the lanes where x is positive, and 0 in the others."""
    return clip(x * splat(1e100), splat(0.0), splat(1.0))


@inlined
def _ramp(x: Vector, low: Vector, high: Vector) -> tuple[Vector, Vector]:
    """Return x clipped to these limits, and the derivative of that."""
    slope = _is_positive(x - low) * _is_positive(high - x)
    return clip(x, low, high), slope


@inlined
def _rise(base: float, head: Vector, low: Vector, high: Vector) -> tuple[Vector, Vector]:
    """Return clip(head) - clip(base) for these limits, and its derivative by the head."""
    level, slope = _ramp(head, low, high)
    return level - clip(splat(base), low, high), slope


@inlined
def _saturation(
    network: Network, forcing: Forcing, cell: int, heads: Group
) -> tuple[Vector, Vector]:
    """Return the saturated share of a cell's thickness, and its derivative by the head."""
    draining = splat(item(network.draining, cell))
    fall = (splat(item(network.tops, cell)) - load(heads, cell)) * draining
    share, slope = _ramp(splat(1.0) - fall, splat(item(forcing.least_saturation, cell)), splat(1.0))
    return share, slope * draining


@inlined
def _stored(
    network: Network, aquifer: Aquifer, group: int, cell: int, base: float, change: Vector
) -> tuple[Vector, Vector]:
    """Return the water that a cell holds beyond the base run's, and its derivative by the head."""
    bottom = splat(network.bottoms[cell])
    rise, slope = _rise(base, splat(base) + change, bottom, splat(network.tops[cell]))
    drained = splat(network.specific_yield[cell])
    drained = drained * _shared(aquifer.specific_yield, group, cell)
    elastic = splat(network.elastic_storage[cell])
    elastic = elastic * _shared(aquifer.elastic_storage, group, cell)
    return drained * rise + elastic * change, drained * slope + elastic


@inlined
def _leak(
    boundaries: Boundaries, group: int, leak: int, base: float, head: Vector
) -> tuple[Vector, Vector]:
    """Return a leak's outflow beyond that at the base run's head, and its derivative."""
    conductance = _shared(boundaries.leaks, group, 3 * leak)
    low = _shared(boundaries.leaks, group, 3 * leak + 1)
    high = _shared(boundaries.leaks, group, 3 * leak + 2)
    rise, slope = _rise(base, head, low, high)
    return conductance * rise, conductance * slope


@inlined
def _link(
    system: System, forcing: Forcing, aquifer: Aquifer, group: int, link: int, heads: Group
) -> tuple[Vector, Vector, tuple[Vector, ...]]:
    """Return a link's flow from its first cell i to its second j, its conductance, and partials.

    Those are the flow's derivatives by the heads in i and in j, and then by ln K in i and in j.
    """
    network = system.network
    saturations = system.saturations
    k = aquifer.k[group]
    i = item(network.first, link)
    j = item(network.second, link)
    weighting = item(network.weighting, link)
    k_i = load(k, i)
    k_j = load(k, j)
    s_i = load(saturations, i)
    s_j = load(saturations, j)
    drop = load(heads, i) - load(heads, j)
    barrier = splat(item(network.barrier, link)) * _shared(aquifer.barrier, group, link)
    share = splat(item(forcing.is_wet, i) * item(forcing.is_wet, j))
    if weighting == BOTH_CELLS:
        k_i = k_i * s_i
        k_j = k_j * s_j
        if item(network.barrier, link):
            barrier = barrier * splat(2.0) / (s_i + s_j)
    elif weighting == UPSTREAM:
        share = share * (s_j + _is_positive(drop) * (s_i - s_j))
    near = splat(item(network.near, link)) * _shared(aquifer.near, group, link) * k_j
    far = splat(item(network.far, link)) * _shared(aquifer.far, group, link) * k_i
    resistance = near + far + barrier * k_i * k_j  # times k_i k_j, as its two parts are
    conductance = share * k_i * k_j / resistance
    flow = conductance * drop

    by_k_i = flow * near / resistance
    by_k_j = flow * far / resistance
    by_s_i = by_s_j = splat(0.0)
    if weighting == BOTH_CELLS:
        through_barrier = (flow - by_k_i - by_k_j) / (s_i + s_j)
        by_s_i = by_k_i / s_i + through_barrier
        by_s_j = by_k_j / s_j + through_barrier
    elif weighting == UPSTREAM:
        by_s_i = _is_positive(drop) * flow / s_i
        by_s_j = (flow - by_s_i * s_i) / s_j
    by_head_i = by_s_i * _saturation(network, forcing, i, heads)[1] + conductance
    by_head_j = by_s_j * _saturation(network, forcing, j, heads)[1] - conductance
    return flow, conductance, (by_head_i, by_head_j, by_k_i, by_k_j)


@kernel
def linearise(
    system: System,
    step: Step,
    aquifer: Aquifer,
    boundaries: Boundaries,
    changes: Batch,
    stored_before: Batch,
    entries: Batch,
    outflows: Batch,
) -> None:
    """Write J and R into `entries`, and each account's change of outflow into `outflows`.

    The last account takes the storage.
    """
    network = system.network
    heads = system.heads
    saturations = system.saturations
    diagonal = system.diagonal
    imbalance = system.imbalance
    forcing = step.forcing
    zero = splat(0.0)
    rate = splat(step.rate[0])
    for group in range(len(changes)):
        change = changes[group]
        flows = outflows[group]
        values = entries[group]
        for account in range(len(flows)):
            store(flows, account, zero)
        for cell in range(len(heads)):
            free = splat(item(forcing.is_free, cell))
            base = item(forcing.heads, cell)
            volume, capacity = _stored(network, aquifer, group, cell, base, load(change, cell))
            filling = free * rate * (volume - load(stored_before[group], cell))
            store(heads, cell, splat(base) + load(change, cell))
            store(saturations, cell, _saturation(network, forcing, cell, heads)[0])
            store(diagonal, cell, rate * capacity)
            store(imbalance, cell, zero - filling)
            _add(flows, len(flows) - 1, filling)
        for leak in range(len(boundaries.cells)):
            cell = item(boundaries.cells, leak)
            flow, slope = _leak(
                boundaries, group, leak, item(forcing.heads, cell), load(heads, cell)
            )
            _add(diagonal, cell, slope)
            _add(imbalance, cell, zero - flow)
            _add(flows, item(boundaries.accounts, leak), flow)
        for link in range(len(network.first)):
            i = item(network.first, link)
            j = item(network.second, link)
            flow, conductance, _ = _link(system, forcing, aquifer, group, link, heads)
            _add(diagonal, i, conductance)
            _add(diagonal, j, conductance)
            _add(imbalance, i, zero - flow)
            _add(imbalance, j, flow)
            coupling = splat(-item(forcing.is_free, i) * item(forcing.is_free, j))
            store(values, item(system.link_at, link), coupling * conductance)
        for cell in range(len(heads)):
            free = splat(item(forcing.is_free, cell))
            _add(
                imbalance,
                cell,
                splat(item(step.sources, cell)) + _shared(boundaries.sources, group, cell),
            )
            pivot = free * load(diagonal, cell) * splat(_ANCHOR) + splat(1e-100)
            store(values, item(system.diagonal_at, cell), pivot + (splat(1.0) - free))
            store(values, item(system.right_side_at, cell), free * load(imbalance, cell))
        for row in range(len(forcing.fixed_cells)):
            _add(flows, forcing.fixed_accounts[row], load(imbalance, forcing.fixed_cells[row]))


@kernel
def differentiate(
    system: System,
    forcing: Forcing,
    aquifer: Aquifer,
    boundaries: Boundaries,
    heads: Group,
    of_links: Batch,
    of_leaks: Group,
) -> None:
    """Write each link's four partials, (4, links, lanes), and each leak's slope, for one group."""
    network = system.network
    for cell in range(len(heads)):
        store(system.saturations, cell, _saturation(network, forcing, cell, heads)[0])
    for link in range(len(network.first)):
        partials = _link(system, forcing, aquifer, 0, link, heads)[2]
        for row, partial in enumerate(partials):
            store(of_links[row], link, partial)
    for leak in range(len(of_leaks)):
        head = load(heads, item(boundaries.cells, leak))
        store(of_leaks, leak, _leak(boundaries, 0, leak, 0.0, head)[1])


@kernel
def advance(
    system: System,
    step: Step,
    aquifer: Aquifer,
    solution: Batch,
    limit: Values,
    changes: Batch,
    stored: Batch,
) -> None:
    """Add the solution to the changes of head, within +-limit, and write what cells then store.

    Within a cell, a head moves far more water than above or below it. So in a transient step a
    head that enters its cell stops just inside, and the next solve goes on from there.
    """
    network = system.network
    forcing = step.forcing
    is_transient = step.rate[0] > 0
    for group in range(len(changes)):
        change = changes[group]
        solved = solution[group]
        volumes = stored[group]
        for cell in range(len(change)):
            base = item(forcing.heads, cell)
            old = load(change, cell)
            low = splat(-limit[0])
            high = splat(limit[0])
            if is_transient and item(network.specific_yield, cell):
                top = splat(network.tops[cell] - base)
                bottom = splat(network.bottoms[cell] - base)
                inside = splat(_JUST_INSIDE) * (top - bottom)
                low = low + _is_positive(old - top) * (top - inside - low)
                high = high + _is_positive(bottom - old) * (bottom + inside - high)
            new = clip(old + load(solved, item(system.position, cell)), low, high)
            if not item(forcing.is_free, cell):
                new = old
            store(change, cell, new)
            store(volumes, cell, _stored(network, aquifer, group, cell, base, new)[0])
