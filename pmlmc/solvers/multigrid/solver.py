"""Preparing the levels for eight samples, and iterating until each has converged."""

from typing import NamedTuple

import numpy as np

from pmlmc.arrays import Floats, Ints, Mask
from pmlmc.lanes.compiler import Group, Indices, Values, inlined, kernel
from pmlmc.lanes.layout import Buffer
from pmlmc.lanes.loops import index, span
from pmlmc.lanes.processor import SINGLE_LANES
from pmlmc.lanes.sparse import compressed
from pmlmc.lanes.vector import Vector, add, item, store
from pmlmc.lanes.vector8 import Doubles, double, load, load_groups
from pmlmc.solvers.mixed_precision import MixedPrecisionSolver
from pmlmc.solvers.multigrid.coarsest import CoarseSolver
from pmlmc.solvers.multigrid.cycle import Smoother, prepare_smoother
from pmlmc.solvers.multigrid.hierarchy import Hierarchy
from pmlmc.solvers.multigrid.iteration import (
    ACTIVE,
    EXCESS,
    NET_IMBALANCE,
    SCALARS,
    SCALE,
    STEPS,
    Iteration,
    advance,
    begin,
    correct,
)
from pmlmc.solvers.multigrid.network import Network

IMBALANCE = 1e-7  # the sum of |residual|, over all that enters and leaves the network
MOST_STEPS = 500
_MOST_NET_IMBALANCE = 1e-5  # the residual's signed sum, with no allowance for rounding
_STEPS_IN_SINGLE = 5
# Samples that take longer are held up by the smoother, as under strong anisotropy.
_EASY_STEPS = 15
_MORE_SWEEPS = 4


class Multigrid(MixedPrecisionSolver):
    """Solves a network's systems by conjugate gradients with a multigrid preconditioner.

    `refinements` holds, from the coarsest mesh up, the edges whose midpoints the next mesh adds.
    `coarsest_order` is an elimination order of the coarsest mesh's free labels, less 1. There must
    be one, and a midpoint that is fixed, or joined to other nodes, must have its ends' label.
    `offsets` are added to each solution, and may be longer than it. `workspace` has eight lanes. It
    keeps nothing between solves, so solvers that run in turn may share it.

    A sample has converged when it meets `IMBALANCE`, and |residual| / diagonal at each node is
    within `local_error` times the largest |x|.
    """

    def __init__(
        self,
        network: Network,
        refinements: list[Ints],
        coarsest_order: Ints,
        offsets: Floats,
        local_error: float,
        workspace: Buffer,
    ) -> None:
        plan = Hierarchy(network, refinements, coarsest_order)
        del network  # its weights may be large
        self._levels = plan.levels
        assembly = Scatter(*compressed(plan.assembly, copy=False))
        coarsening = Scatter(*compressed(plan.coarsening, copy=False))
        self._assembly = assembly, plan.constants, coarsening
        finest, smoothed, nodes = plan.levels.node_start[[1, -2, -1]]
        self._coarsest = CoarseSolver(plan.analysis, smoothed)

        sizes = [smoothed, nodes, nodes, smoothed, plan.levels.link_start[smoothed], *[finest] * 4]
        doubles = len(plan.constants) + finest
        memory = workspace(doubles + (sum(sizes) + 1) // 2)
        self._values, self._x, rest = np.split(memory, [len(plan.constants), doubles])
        singles = rest.view(np.float32).reshape(-1, SINGLE_LANES)
        self._coarsest_entries = self._values[len(plan.levels.lower_end) : plan.right_side]
        self._right_side = self._values[plan.right_side :]
        pushed, x, right_side, pivots, weights, *state, _ = np.split(singles, np.cumsum(sizes))
        self._smoother = Smoother(weights, pivots, right_side, x, pushed)
        self._state = Iteration(np.zeros((SCALARS, SINGLE_LANES)), *state)
        # Between V-cycles, `pushed` and `x` hold nothing.
        self._scratch = singles[: 2 * finest].reshape(finest, -1).view(np.float64)
        self._tolerances = np.repeat([[IMBALANCE], [local_error]], SINGLE_LANES, axis=1)
        places = np.pad(plan.number, (0, len(offsets) - len(plan.number)))
        super().__init__(self._x, places, offsets)

    def _solve_eight(self, first: Floats, last: Floats) -> tuple[Mask, Floats, Floats]:
        levels = self._levels
        smoother = self._smoother
        state = self._state
        scalars = state.scalars
        _assemble(first, last, *self._assembly, self._values)
        scalars.fill(0.0)
        # A few of the coarsest entries tell the size of them all well enough.
        some = self._coarsest_entries[:: len(self._coarsest_entries) // 200 + 1]
        scalars[SCALE] = 1 / np.maximum(abs(some).max(axis=0), self._coarsest_entries[0])
        scale = scalars[SCALE:]
        prepare_smoother(
            levels, self._values, scale, self._scratch, smoother, state.inverse_diagonal
        )
        cancellation = self._coarsest.factorise(self._coarsest_entries, scale)

        system = self._right_side, self._x
        begin(*system, smoother.right_side, state)
        scalars[ACTIVE] = 1
        for taken in range(0, MOST_STEPS, _STEPS_IN_SINGLE):
            sweeps = 1 if taken < _EASY_STEPS else _MORE_SWEEPS
            advance(levels, smoother, self._coarsest.factor, state, _STEPS_IN_SINGLE, sweeps)
            correct(
                levels,
                self._values,
                *system,
                self._scratch,
                smoother.right_side,
                state,
                self._tolerances,
            )
            scalars[ACTIVE] = scalars[EXCESS] > 0
            if not scalars[ACTIVE].any():
                break
        converged = (scalars[EXCESS] <= 0) & (scalars[NET_IMBALANCE] <= _MOST_NET_IMBALANCE)
        return converged, scalars[STEPS], cancellation


class Scatter(NamedTuple):
    """A CSR matrix whose row for each source says what multiple of it is added to which values."""

    starts: Indices
    targets: Indices
    coefficients: Values


@inlined
def _scatter(amount: Vector, matrix: Scatter, source: int, values: Doubles) -> None:
    """Add `amount` times row `source` of the matrix to `values`."""
    for entry in span(matrix.starts, source):
        add(values, index(matrix.targets, entry), double(item(matrix.coefficients, entry)) * amount)


@kernel
def _assemble(
    first: Group, last: Group, assembly: Scatter, constants: Values, down: Scatter, values: Doubles
) -> None:
    """Fill `values` from eight samples' parameters, level by level from the finest."""
    for entry in range(len(constants)):
        store(values, entry, double(item(constants, entry)))
    for parameter in range(len(assembly.starts) - 1):
        _scatter(load_groups(first, last, parameter), assembly, parameter, values)
    for link in range(len(down.starts) - 1):
        _scatter(load(values, link), down, link, values)
