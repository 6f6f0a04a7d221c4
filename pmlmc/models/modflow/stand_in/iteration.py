"""Applying an iteration's correction to the heads, and telling when a sample needs no more.

The new heads are mixed with those of the last two iterations, so that the mix of their corrections
is least (Anderson, 1965). That speeds up multigrid, Picard's method and the routing all at once.
It misleads across a kink in the equations, so a sample that meets one forgets its past. One whose
correction grows also takes shorter steps from then on, so that it does not swing for ever.
"""

from typing import NamedTuple

from pmlmc.lanes.compiler import Batch, Group, Indices, Values, inlined, kernel
from pmlmc.lanes.vector import Vector, clip, fma, item, load, maximum, select_greater, splat, store
from pmlmc.models.modflow.stand_in.equations import State, System
from pmlmc.models.modflow.stand_in.flows import Boundaries, Step, is_above, shared

_JUST_INSIDE = 1e-6  # of a cell's thickness
_RIDGE = 1 + 1e-4  # so that corrections which are alike get no huge weights
_SHORTER = 0.6
_MUCH_STOPPED = 0.25  # of a correction's square


class History(NamedTuple):
    """This is a batch's memory of its last two iterations, which take turns in each node's pair."""

    corrections: Batch
    changes: Batch  # that those led to, unmixed
    squares: Group  # of the last correction, or 0 if it is to be forgotten
    lengths: Group  # of the steps, as shares of the corrections


@inlined
def _limit(system: System, step: Step, changes: Group, corrections: Group) -> tuple[Vector, Vector]:
    """Cut the corrections to the heads' limits. Return their square, and that of the new change."""
    network = system.network
    forcing = step.forcing
    widest = load(system.widest_change, 0)
    square = whole = splat(0.0)
    for node in range(len(changes)):
        old = load(changes, node)
        lowest = splat(0.0) - widest
        if node >= network.first_level:
            lowest = maximum(splat(network.nodes.bottoms[node] - forcing.heads[node]), lowest)
        new = clip(old + load(corrections, node), lowest, widest)
        correction = splat(item(forcing.is_free, node)) * (new - old)
        store(corrections, node, correction)
        square = fma(correction, correction, square)
        whole = fma(new, new, whole)
    return square, whole


@inlined
def _weights(corrections: Group, past: Group, nodes: int) -> tuple[Vector, Vector]:
    """Return the weights of two past corrections in the least mix with the present one."""
    uu = uv = vv = ud = vd = splat(0.0)
    for node in range(nodes):
        d = load(corrections, node)
        u = d - load(past, 2 * node)
        v = d - load(past, 2 * node + 1)
        uu = fma(u, u, uu)
        uv = fma(u, v, uv)
        vv = fma(v, v, vv)
        ud = fma(u, d, ud)
        vd = fma(v, d, vd)
    uu = uu * splat(_RIDGE)
    vv = vv * splat(_RIDGE)
    determinant = uu * vv - uv * uv + splat(1e-300)
    return (vv * ud - uv * vd) / determinant, (uu * vd - uv * ud) / determinant


@inlined
def _within_the_cell(system: System, step: Step, node: int, old: Vector, new: Vector) -> Vector:
    """Return the new change, unless the head enters its cell. Then it stops just inside.

    Within a cell, a head moves far more water than above or below it.
    """
    nodes = system.network.nodes
    top = splat(item(nodes.tops, node) - item(step.forcing.heads, node))
    bottom = splat(item(nodes.bottoms, node) - item(step.forcing.heads, node))
    inside = splat(_JUST_INSIDE) * (top - bottom)
    low = select_greater(old, top, top - inside, splat(-1e300))
    high = select_greater(bottom, old, bottom + inside, splat(1e300))
    return clip(new, low, high)


@inlined
def _stop_on_ramps(
    step: Step, boundaries: Boundaries, group: int, changes: Group, proposed: Group
) -> Vector:
    """Stop any head midway that would leap over all the range in which a leak follows it.

    Return the square of what that takes from the heads' moves.
    """
    square = splat(0.0)
    for leak, node in enumerate(boundaries.cells):
        base = splat(item(step.forcing.heads, node))
        low = shared(boundaries.leaks, group, 3 * leak + 1) - base
        high = shared(boundaries.leaks, group, 3 * leak + 2) - base
        old = load(changes, node)
        new = load(proposed, node)
        leaps = is_above(old, high) * is_above(low, new) + is_above(low, old) * is_above(new, high)
        stopped = select_greater(leaps, splat(0.0), (low + high) * splat(0.5), new)
        store(proposed, node, stopped)
        square = fma(new - stopped, new - stopped, square)
    return square


@kernel
def advance(
    system: System,
    step: Step,
    boundaries: Boundaries,
    state: State,
    groups: Indices,
    solution: Batch,
    history: History,
    iteration: int,
    tolerance: Values,
) -> None:
    """Correct the heads in the open lanes, and close those whose correction was small enough.

    That is, within `tolerance` times the whole change from the base run, in the root mean square.
    """
    proposed = system.heads
    zero = splat(0.0)
    is_transient = step.rate[0] > 0
    turn = iteration % 2
    for group in groups:
        changes = state.changes[group]
        corrections = solution[group]
        past = history.corrections[group]
        reached = history.changes[group]
        square, whole = _limit(system, step, changes, corrections)
        last = load(history.squares, group) if iteration else zero
        length = load(history.lengths, group) if iteration else splat(1.0)
        has_grown = is_above(square, last) * is_above(last, zero)
        length = select_greater(has_grown, zero, length * splat(_SHORTER), length)
        store(history.lengths, group, length)
        first, second = _weights(corrections, past, len(changes) if iteration else 0)

        stopped = zero
        for node in range(len(changes)):
            old = load(changes, node)
            correction = load(corrections, node)
            new = old + length * correction
            mixed = new + first * (load(reached, 2 * node) - new)
            mixed = mixed + second * (load(reached, 2 * node + 1) - new)
            mixed = select_greater(last, square, mixed, new)
            for memory, value in (past, correction), (reached, new):
                other = 2 * node + 1 - turn
                store(memory, other, select_greater(last, square, load(memory, other), value))
                store(memory, 2 * node + turn, value)
            if is_transient and item(system.network.nodes.specific_yield, node):
                held = _within_the_cell(system, step, node, old, mixed)
                stopped = fma(mixed - held, mixed - held, stopped)
                mixed = held
            store(proposed, node, mixed if item(step.forcing.is_free, node) else old)
        stopped = stopped + _stop_on_ramps(step, boundaries, group, changes, proposed)
        remembered = select_greater(stopped, splat(_MUCH_STOPPED) * square, zero, square)
        store(history.squares, group, remembered)

        is_open = load(state.is_open, group)
        for node in range(len(changes)):
            new = select_greater(is_open, zero, load(proposed, node), load(changes, node))
            store(changes, node, new)
        store(state.is_open, group, is_open * is_above(square, splat(tolerance[0] ** 2) * whole))
