"""Kernels that linearise each cell's water balance, and apply the change of head that results.

For the imbalance R(h), the net inflow less what is stored, an iteration solves J d = R. J holds
the conductances at the present heads, as in Picard's method, so it is symmetric.
"""

from typing import NamedTuple

from pmlmc.arrays import Floats
from pmlmc.lanes.compiler import Batch, Group, Indices, Values, inlined, kernel
from pmlmc.lanes.vector import Vector, clip, item, load, splat, store
from pmlmc.models.modflow.stand_in.network import BOTH_CELLS, UPSTREAM

_ANCHOR = 1 + 1e-11  # times the diagonal, so that cells cut off from every boundary have a solution
_JUST_INSIDE = 1e-6  # of a cell's thickness


class System(NamedTuple):
    """This is a `Network`, with the places of its terms among the solver's entries."""

    first: Indices
    second: Indices
    near: Values
    far: Values
    barrier: Values
    weighting: Indices
    tops: Values
    bottoms: Values
    draining: Values
    specific_yield: Values
    elastic_storage: Values
    link_at: Indices
    diagonal_at: Indices
    right_side_at: Indices
    position: Indices  # of each cell in the solution


class Step(NamedTuple):
    """This is a `Forcing`, with the sources that balance the base run and the step's length."""

    heads: Values
    least_saturation: Values
    is_wet: Values
    is_free: Values
    fixed_cells: Indices
    fixed_accounts: Indices
    leak_cells: Indices
    leak_accounts: Indices
    conductances: Values
    lows: Values
    highs: Values
    sources: Values
    rate: Values  # one number: 1 / the step's length, or 0 if it is steady


@inlined
def _add(array: Floats, index: int, value: Vector) -> None:
    store(array, index, load(array, index) + value)


@inlined
def _is_positive(x: Vector) -> Vector:
    """Return 1 in the lanes where x is positive, and 0 in the others."""
    return clip(x * splat(1e100), splat(0.0), splat(1.0))


@inlined
def _ramp(base: float, head: Vector, low: float, high: float) -> tuple[Vector, Vector]:
    """Return clip(head) - clip(base) for these limits, and its derivative by the head."""
    rise = clip(head, splat(low), splat(high)) - splat(min(max(base, low), high))
    return rise, _is_positive(head - splat(low)) * _is_positive(splat(high) - head)


@inlined
def _stored(system: System, cell: int, base: float, change: Vector) -> tuple[Vector, Vector]:
    """Return the water that a cell holds beyond the base run's, and its derivative by the head."""
    rise, slope = _ramp(base, splat(base) + change, system.bottoms[cell], system.tops[cell])
    drained = splat(system.specific_yield[cell])
    elastic = splat(system.elastic_storage[cell])
    return drained * rise + elastic * change, drained * slope + elastic


@inlined
def _add_links(system: System, step: Step, k: Group, work: Batch, values: Group) -> None:
    """Add each link's flow to its cells' imbalances, and its conductance to the matrix."""
    heads = work[0]
    saturations = work[1]
    diagonal = work[2]
    imbalance = work[3]
    for link in range(len(system.first)):
        i = item(system.first, link)
        j = item(system.second, link)
        k_i = load(k, i)
        k_j = load(k, j)
        drop = load(heads, i) - load(heads, j)
        barrier = splat(item(system.barrier, link))
        share = splat(item(step.is_wet, i) * item(step.is_wet, j))
        if item(system.weighting, link) == BOTH_CELLS:
            s_i = load(saturations, i)
            s_j = load(saturations, j)
            k_i = k_i * s_i
            k_j = k_j * s_j
            if item(system.barrier, link):
                barrier = barrier * splat(2.0) / (s_i + s_j)
        elif item(system.weighting, link) == UPSTREAM:
            s_i = load(saturations, i)
            s_j = load(saturations, j)
            share = share * (s_j + _is_positive(drop) * (s_i - s_j))
        near = splat(item(system.near, link))
        far = splat(item(system.far, link))
        conductance = share * k_i * k_j / (near * k_j + far * k_i + barrier * k_i * k_j)
        _add(diagonal, i, conductance)
        _add(diagonal, j, conductance)
        _add(imbalance, i, splat(0.0) - conductance * drop)
        _add(imbalance, j, conductance * drop)
        coupling = splat(-item(step.is_free, i) * item(step.is_free, j))
        store(values, item(system.link_at, link), coupling * conductance)


@kernel
def linearise(
    system: System,
    step: Step,
    conductivity: Batch,
    changes: Batch,
    stored_before: Batch,
    work: Batch,
    entries: Batch,
    outflows: Batch,
) -> None:
    """Write J and R into `entries`, and each account's change of outflow into `outflows`.

    The last account takes the storage. `work` has four rows of cells, and is left with the last
    group's heads, saturations, diagonal and imbalances.
    """
    heads = work[0]
    saturations = work[1]
    diagonal = work[2]
    imbalance = work[3]
    one = splat(1.0)
    rate = splat(step.rate[0])
    cells = len(step.heads)
    for group in range(len(changes)):
        change = changes[group]
        flows = outflows[group]
        values = entries[group]
        for account in range(len(flows)):
            store(flows, account, splat(0.0))
        for cell in range(cells):
            free = splat(item(step.is_free, cell))
            base = item(step.heads, cell)
            head = splat(base) + free * load(change, cell)
            fall = (splat(item(system.tops, cell)) - head) * splat(item(system.draining, cell))
            volume, capacity = _stored(system, cell, base, load(change, cell))
            filling = free * rate * (volume - load(stored_before[group], cell))
            store(heads, cell, head)
            store(saturations, cell, clip(one - fall, splat(step.least_saturation[cell]), one))
            store(diagonal, cell, rate * capacity)
            store(imbalance, cell, splat(0.0) - filling)
            _add(flows, len(flows) - 1, filling)
        for leak in range(len(step.leak_cells)):
            cell = item(step.leak_cells, leak)
            conductance = splat(item(step.conductances, leak))
            rise, slope = _ramp(
                step.heads[cell], load(heads, cell), step.lows[leak], step.highs[leak]
            )
            _add(diagonal, cell, conductance * slope)
            _add(imbalance, cell, splat(0.0) - conductance * rise)
            _add(flows, item(step.leak_accounts, leak), conductance * rise)
        _add_links(system, step, conductivity[group], work, values)
        for cell in range(cells):
            free = splat(item(step.is_free, cell))
            _add(imbalance, cell, splat(item(step.sources, cell)))
            pivot = free * load(diagonal, cell) * splat(_ANCHOR) + splat(1e-100)
            store(values, item(system.diagonal_at, cell), pivot + (one - free))
            store(values, item(system.right_side_at, cell), free * load(imbalance, cell))
        for row in range(len(step.fixed_cells)):
            _add(flows, step.fixed_accounts[row], load(imbalance, step.fixed_cells[row]))


@kernel
def advance(
    system: System, step: Step, solution: Batch, limit: Values, changes: Batch, stored: Batch
) -> None:
    """Add the solution to the changes of head, within +-limit, and write what cells then store.

    Within a cell, a head moves far more water than above or below it. So in a transient step a
    head that enters its cell stops just inside, and the next solve goes on from there.
    """
    is_transient = step.rate[0] > 0
    for group in range(len(changes)):
        change = changes[group]
        solved = solution[group]
        volumes = stored[group]
        for cell in range(len(step.heads)):
            base = item(step.heads, cell)
            old = load(change, cell)
            low, high = splat(-limit[0]), splat(limit[0])
            if is_transient and item(system.specific_yield, cell):
                top = splat(system.tops[cell] - base)
                bottom = splat(system.bottoms[cell] - base)
                inside = splat(_JUST_INSIDE) * (top - bottom)
                low = low + _is_positive(old - top) * (top - inside - low)
                high = high + _is_positive(bottom - old) * (bottom + inside - high)
            new = clip(old + load(solved, item(system.position, cell)), low, high)
            new = splat(item(step.is_free, cell)) * new
            store(change, cell, new)
            store(volumes, cell, _stored(system, cell, base, new)[0])
