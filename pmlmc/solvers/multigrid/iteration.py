"""Steps of conjugate gradients in single precision, and the residual in double.

The steps solve for a correction. Their matrix is the true one times `scale`, and their unknown the
true one times `gain`, which keeps both far from the ends of single precision's range.
"""

from typing import NamedTuple

from pmlmc.lanes.compiler import inlined, kernel
from pmlmc.lanes.loops import index, span
from pmlmc.lanes.vector import Vector, absolute, add, maximum, select_greater, store, subtract
from pmlmc.lanes.vector8 import Doubles, Singles, double, load, single
from pmlmc.solvers.multigrid.coarsest import Factor
from pmlmc.solvers.multigrid.cycle import Smoother, v_cycle
from pmlmc.solvers.multigrid.hierarchy import Levels
from pmlmc.solvers.multigrid.network import GROUND

# The rows of `Iteration.scalars`, each with a number for each sample. CURVATURE is p . A p of the
# last direction, ACTIVE is 1 until a sample converges, and EXCESS is above 0 while its residual is
# too large. NET_IMBALANCE is the residual's sum, over all that enters and leaves.
SCALARS = 9
SCALE, GAIN, CURVATURE, ACTIVE, STEPS, ALLOWED_SUM, ALLOWED_PEAK, EXCESS, NET_IMBALANCE = range(
    SCALARS
)
_ROUNDING = 1e-15  # the residual that rounding leaves, relative to a node's diagonal term


class Iteration(NamedTuple):
    """The vectors of conjugate gradients, each of shape (nodes, 8) on the finest level.

    The residual is not among them: it is kept as the smoother's right-hand side.
    """

    scalars: Doubles
    direction: Singles
    image: Singles  # of the direction under the matrix
    correction: Singles
    inverse_diagonal: Singles


@inlined
def _ratio(a: Vector, b: Vector) -> Vector:
    """Return a / b in the lanes where b > 0, and 0 in the others."""
    return select_greater(b, double(0.0), a / b, double(0.0))


@kernel
def begin(right_side: Doubles, x: Doubles, residual: Singles, state: Iteration) -> None:
    """Start from x = 0: choose GAIN, and set the residual to the scaled right-hand side."""
    scalars = state.scalars
    peak = double(0.0)
    for node in range(1, len(x)):
        own = absolute(load(right_side, node)) * double(load(state.inverse_diagonal, node))
        peak = maximum(own, peak)
    both = _ratio(double(1.0), peak)
    store(scalars, GAIN, both / load(scalars, SCALE))
    for node in range(len(x)):
        store(state.correction, node, single(0.0))
        store(residual, node, single(load(right_side, node) * both))
        store(x, node, double(0.0))
        store(state.direction, node, single(0.0))


@inlined
def _next_direction(levels: Levels, smoother: Smoother, state: Iteration) -> tuple[Vector, Vector]:
    """Set the search direction p to the preconditioned residual, made conjugate to the last p.

    Return p . r and p . A p. Unlike the usual recurrences, these products stay right when the
    residual is replaced.
    """
    direction = state.direction
    image = state.image
    overlap = double(0.0)
    for node in range(1, len(direction)):
        overlap = overlap + double(load(smoother.x, node) * load(image, node))
    kept = single(_ratio(overlap, load(state.scalars, CURVATURE)))
    slope = curvature = double(0.0)
    for node in range(1, len(direction)):
        own = load(smoother.x, node) - kept * load(direction, node)
        total = energy = single(0.0)
        for link in span(levels.link_start, node):
            other = index(levels.lower_end, link)
            drop = own - load(direction, other)
            flux = load(smoother.weights, link) * drop
            subtract(image, other, flux)
            total = total + flux
            energy = energy + flux * drop
        store(direction, node, own)
        store(image, node, total)
        slope = slope + double(own * load(smoother.right_side, node))
        curvature = curvature + double(energy)
    return slope, curvature


@kernel
def advance(
    levels: Levels, smoother: Smoother, factor: Factor, state: Iteration, steps: int, sweeps: int
) -> None:
    """Take up to `steps` steps of preconditioned conjugate gradients, in single precision.

    A sample stops changing once its residual is within the allowed sum and peak.
    """
    scalars = state.scalars
    residual = smoother.right_side
    correction = state.correction
    zero = double(0.0)
    for _ in range(steps):
        v_cycle(levels, smoother, factor, sweeps)
        slope, curvature = _next_direction(levels, smoother, state)
        active = load(scalars, ACTIVE)
        length = single(select_greater(active, zero, _ratio(slope, curvature), zero))
        total = peak = single(0.0)
        for node in range(1, len(correction)):
            add(correction, node, length * load(state.direction, node))
            left = load(residual, node) - length * load(state.image, node)
            store(residual, node, left)
            total = total + absolute(left)
            peak = maximum(absolute(left) * load(state.inverse_diagonal, node), peak)
        add(scalars, STEPS, active)
        for_peak = select_greater(double(peak), load(scalars, ALLOWED_PEAK), active, zero)
        active = select_greater(double(total), load(scalars, ALLOWED_SUM), active, for_peak)
        store(scalars, ACTIVE, active)
        # A stopped sample that resumes must restart, or it would depend on the other lanes.
        store(scalars, CURVATURE, curvature * active)
        if not sum(scalars[ACTIVE]):
            break


@kernel
def correct(
    levels: Levels,
    weights: Doubles,
    right_side: Doubles,
    x: Doubles,
    exact: Doubles,
    residual: Singles,
    state: Iteration,
    tolerances: Doubles,
) -> None:
    """Add the correction to x, recompute the residual in double precision, and test convergence.

    `tolerances` has the rows for the residual's sum and its peak. `exact` is scratch space.
    """
    scalars = state.scalars
    zero = double(0.0)
    gain = load(scalars, GAIN)
    inverse_gain = _ratio(double(1.0), gain)
    both = gain * load(scalars, SCALE)
    exchange = net = highest = zero
    for node in range(1, len(x)):
        own = load(x, node) + double(load(state.correction, node)) * inverse_gain
        store(x, node, own)
        store(state.correction, node, single(0.0))
        left = load(right_side, node)
        outside = left
        for link in span(levels.link_start, node):
            other = index(levels.lower_end, link)
            flux = load(weights, link) * (own - load(x, other))
            add(exact, other, flux)
            left = left - flux
            if other == GROUND:
                outside = left
        store(exact, node, left)
        exchange = exchange + absolute(outside)
        net = net + outside
        highest = maximum(absolute(own), highest)
    store(scalars, NET_IMBALANCE, _ratio(absolute(net), exchange))

    total = zero
    peak = single(0.0)
    rounding = gain * double(_ROUNDING)
    for node in range(1, len(x)):
        left = single(load(exact, node) * both)
        inverse = load(state.inverse_diagonal, node)
        store(residual, node, left)
        unavoidable = single(absolute(load(x, node)) * rounding) / inverse
        beyond = maximum(single(0.0), absolute(left) - unavoidable)  # nan stays nan
        total = total + double(beyond)
        peak = maximum(beyond * inverse, peak)
    allowed_sum = load(tolerances, 0) * exchange * both
    allowed_peak = load(tolerances, 1) * highest * gain
    store(scalars, EXCESS, maximum(double(peak) - allowed_peak, total - allowed_sum))
    # The steps aim a little lower, since their own residual drifts from the true one.
    store(scalars, ALLOWED_SUM, allowed_sum * double(0.9))
    store(scalars, ALLOWED_PEAK, allowed_peak * double(0.9))
