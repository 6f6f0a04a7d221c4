"""Steps of conjugate gradients in single precision, and the residual in double.

The steps solve for a correction. Their matrix is the true one times `scale`, and their unknown the
true one times `gain`, which keeps both far from the ends of single precision's range.
"""

from typing import NamedTuple

from pmlmc.lanes.compiler import inlined, kernel
from pmlmc.lanes.loops import index
from pmlmc.lanes.octets import (
    SAMPLES,
    Doubles,
    Octet,
    Singles,
    double,
    if_above,
    larger,
    load,
    magnitude,
    single,
    store,
)
from pmlmc.solvers.multigrid.coarsest import Factor
from pmlmc.solvers.multigrid.cycle import Smoother, v_cycle
from pmlmc.solvers.multigrid.hierarchy import Levels
from pmlmc.solvers.multigrid.network import GROUND

# The rows of `Search.figures`, with a number for each sample.
FIGURES = 9
SCALE, GAIN, CURVATURE, MOVING, STEPS, ALLOWED_SUM, ALLOWED_PEAK, EXCESS, LOST = range(FIGURES)
_ROUNDING = 1e-15  # of a node's own term: a residual that no solution in double precision avoids


class Search(NamedTuple):
    """On the finest level. The residual is the smoother's right-hand side."""

    direction: Singles
    image: Singles  # of the direction under the matrix
    correction: Singles
    inverse_diagonal: Singles
    figures: Doubles


@inlined
def _ratio(a: Octet, b: Octet) -> Octet:
    return if_above(b, double(0.0), a / b, double(0.0))


@kernel
def begin(right_side: Doubles, x: Doubles, residual: Singles, search: Search) -> None:
    """Start from x = 0."""
    figures, peak = search.figures, double(0.0)
    for node in range(1, len(x)):
        own = magnitude(load(right_side, node)) * double(load(search.inverse_diagonal, node))
        peak = larger(own, peak)
    both = _ratio(double(1.0), peak)
    store(figures, GAIN, both / load(figures, SCALE))
    for node in range(len(x)):
        store(search.correction, node, single(0.0))
        store(residual, node, single(load(right_side, node) * both))
        store(x, node, double(0.0))
        store(search.direction, node, single(0.0))


@inlined
def _turn(levels: Levels, smoother: Smoother, search: Search) -> tuple[Octet, Octet]:
    """Make the smoother's x conjugate to the last direction. Returns p . r and p . A p.

    Unlike the usual recurrences, these products stay right when the residual is replaced.
    """
    direction, image, overlap = search.direction, search.image, double(0.0)
    for node in range(1, len(direction)):
        overlap = overlap + double(load(smoother.x, node) * load(image, node))
    kept = single(_ratio(overlap, load(search.figures, CURVATURE)))
    slope = curvature = double(0.0)
    for node in range(1, len(direction)):
        own = load(smoother.x, node) - kept * load(direction, node)
        total = energy = single(0.0)
        for link in range(index(levels.link_start, node), index(levels.link_start, node + 1)):
            other = index(levels.lower_end, link)
            drop = own - load(direction, other)
            flux = load(smoother.weights, link) * drop
            store(image, other, load(image, other) - flux)
            total, energy = total + flux, energy + flux * drop
        store(direction, node, own)
        store(image, node, total)
        slope = slope + double(own * load(smoother.right_side, node))
        curvature = curvature + double(energy)
    return slope, curvature


@kernel
def advance(
    levels: Levels, smoother: Smoother, factor: Factor, search: Search, steps: int, sweeps: int
) -> None:
    """A sample stands still once its residual is within what is allowed."""
    figures, residual, correction = search.figures, smoother.right_side, search.correction
    zero = double(0.0)
    for _ in range(steps):
        v_cycle(levels, smoother, factor, sweeps)
        slope, curvature = _turn(levels, smoother, search)
        moving = load(figures, MOVING)
        length = single(if_above(moving, zero, _ratio(slope, curvature), zero))
        total = peak = single(0.0)
        for node in range(1, len(correction)):
            store(correction, node, load(correction, node) + length * load(search.direction, node))
            left = load(residual, node) - length * load(search.image, node)
            store(residual, node, left)
            total = total + magnitude(left)
            peak = larger(magnitude(left) * load(search.inverse_diagonal, node), peak)
        store(figures, STEPS, load(figures, STEPS) + moving)
        for_peak = if_above(double(peak), load(figures, ALLOWED_PEAK), moving, zero)
        moving = if_above(double(total), load(figures, ALLOWED_SUM), moving, for_peak)
        store(figures, MOVING, moving)
        # Should it move again, it starts afresh: what it did meanwhile depends on the others.
        store(figures, CURVATURE, curvature * moving)
        still_moving = 0.0
        for sample in range(SAMPLES):
            still_moving += figures[MOVING, sample]
        if not still_moving:
            break


@kernel
def correct(
    levels: Levels,
    weights: Doubles,
    right_side: Doubles,
    x: Doubles,
    exact: Doubles,
    residual: Singles,
    search: Search,
    tolerances: Doubles,
) -> None:
    """Add the correction to x, replace the residual, and set it against what is allowed."""
    figures, zero = search.figures, double(0.0)
    gain = load(figures, GAIN)
    loss, both = _ratio(double(1.0), gain), gain * load(figures, SCALE)
    exchange = net = highest = zero
    for node in range(1, len(x)):
        own = load(x, node) + double(load(search.correction, node)) * loss
        store(x, node, own)
        store(search.correction, node, single(0.0))
        left = outside = load(right_side, node)
        for link in range(index(levels.link_start, node), index(levels.link_start, node + 1)):
            other = index(levels.lower_end, link)
            flux = load(weights, link) * (own - load(x, other))
            store(exact, other, load(exact, other) + flux)
            left = left - flux
            if other == GROUND:
                outside = left
        store(exact, node, left)
        exchange, net = exchange + magnitude(outside), net + outside
        highest = larger(magnitude(own), highest)
    store(figures, LOST, _ratio(magnitude(net), exchange))

    total, peak, rounding = zero, single(0.0), gain * double(_ROUNDING)
    for node in range(1, len(x)):
        left, inverse = single(load(exact, node) * both), load(search.inverse_diagonal, node)
        store(residual, node, left)
        unavoidable = single(magnitude(load(x, node)) * rounding) / inverse
        beyond = larger(single(0.0), magnitude(left) - unavoidable)  # nan stays nan
        total, peak = total + double(beyond), larger(beyond * inverse, peak)
    allowed_sum = load(tolerances, 0) * exchange * both
    allowed_peak = load(tolerances, 1) * highest * gain
    store(figures, EXCESS, larger(double(peak) - allowed_peak, total - allowed_sum))
    # The steps aim a little lower, since their own residual drifts from the true one.
    store(figures, ALLOWED_SUM, allowed_sum * double(0.9))
    store(figures, ALLOWED_PEAK, allowed_peak * double(0.9))
