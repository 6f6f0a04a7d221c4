"""Preparing the levels for eight samples, and iterating until each has converged."""

from typing import NamedTuple

import numpy as np

from pmlmc.arrays import Floats, Ints, Mask, Sparse
from pmlmc.lanes.compiler import Group, Indices, Values, inlined, kernel
from pmlmc.lanes.loops import index
from pmlmc.lanes.vector import item
from pmlmc.lanes.vector8 import SINGLE_LANES, Doubles, Vector8, double, load, load_groups, store
from pmlmc.solvers.mixed_precision import MixedPrecisionSolver
from pmlmc.solvers.multigrid import iteration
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
)
from pmlmc.solvers.multigrid.network import Network
from pmlmc.solvers.workspace import Workspace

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
    `coarsest_order` is an elimination order of the coarsest mesh's nodes. One of them must be free,
    and a fixed midpoint must have fixed ends. `offsets` are added to each solution, and may be
    longer than it.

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
        workspace: Workspace,
    ) -> None:
        plan = Hierarchy(network, refinements, coarsest_order)
        del network  # its weights may be large
        self._levels = plan.levels
        self._assembly = _as_scatter(plan.assembly), plan.constants, _as_scatter(plan.coarsening)
        finest, smoothed, nodes = plan.levels.node_start[[1, -2, -1]]
        self._coarsest = CoarseSolver(plan.analysis, smoothed)

        sizes = [smoothed, nodes, nodes, smoothed, plan.levels.link_start[smoothed], *[finest] * 4]
        (self._values, self._x), singles = workspace.lay_out([len(plan.constants), finest], sizes)
        self._coarsest_entries = self._values[len(plan.levels.lower_end) : plan.right_side]
        self._right_side = self._values[plan.right_side :]
        pushed, x, right_side, pivots, weights, *state, _ = np.split(singles, np.cumsum(sizes))
        self._smoother = Smoother(weights, pivots, right_side, x, pushed)
        direction, image, correction, inverse = state
        self._state = Iteration(
            direction, image, correction, inverse, np.zeros((SCALARS, SINGLE_LANES))
        )
        # Between V-cycles, `pushed` and `x` hold nothing.
        self._scratch = singles[: 2 * finest].reshape(finest, -1).view(np.float64)
        self._tolerances = np.repeat([[IMBALANCE], [local_error]], SINGLE_LANES, axis=1)
        places = np.pad(plan.number, (0, len(offsets) - len(plan.number)))
        super().__init__(self._x, places, offsets)

    def _solve_eight(self, first: Floats, last: Floats) -> tuple[Mask, Floats, Floats]:
        cancellation = self._prepare(first, last)
        scalars = self._state.scalars
        self._iterate()
        return (
            (scalars[EXCESS] <= 0) & (scalars[NET_IMBALANCE] <= _MOST_NET_IMBALANCE),
            scalars[STEPS],
            cancellation,
        )

    def _prepare(self, first: Floats, last: Floats) -> Floats:
        """Assemble and factorise all levels for eight samples, and return their pivot
        cancellation.
        """
        _assemble(first, last, *self._assembly, self._values)
        scalars = self._state.scalars
        scalars.fill(0.0)
        # A few of the coarsest entries tell the size of them all well enough.
        some = self._coarsest_entries[:: len(self._coarsest_entries) // 200 + 1]
        scalars[SCALE] = 1 / np.maximum(abs(some).max(axis=0), self._coarsest_entries[0])
        scale = scalars[SCALE:]
        inverse_diagonal = self._state.inverse_diagonal
        prepare_smoother(
            self._levels, self._values, scale, self._scratch, self._smoother, inverse_diagonal
        )
        return self._coarsest.factorise(self._coarsest_entries, scale)

    def _iterate(self) -> None:
        """Iterate until all eight samples have converged, or for `MOST_STEPS` steps."""
        levels = self._levels
        state = self._state
        residual = self._smoother.right_side
        system = (self._values, self._right_side)
        scalars = state.scalars
        iteration.begin(self._right_side, self._x, residual, state)
        scalars[ACTIVE] = 1
        for taken in range(0, MOST_STEPS, _STEPS_IN_SINGLE):
            sweeps = 1 if taken < _EASY_STEPS else _MORE_SWEEPS
            iteration.advance(
                levels, self._smoother, self._coarsest.factor, state, _STEPS_IN_SINGLE, sweeps
            )
            iteration.correct(
                levels, *system, self._x, self._scratch, residual, state, self._tolerances
            )
            scalars[ACTIVE] = scalars[EXCESS] > 0
            if not scalars[ACTIVE].any():
                break


class Scatter(NamedTuple):
    """A CSR matrix whose row for each source says what multiple of it is added to which values."""

    starts: Indices
    targets: Indices
    coefficients: Values


def _as_scatter(matrix: Sparse) -> Scatter:
    indices = (each.astype(np.int32, copy=False) for each in (matrix.indptr, matrix.indices))
    return Scatter(next(indices), next(indices), matrix.data)


@inlined
def _scatter(amount: Vector8, matrix: Scatter, source: int, values: Doubles) -> None:
    """Add `amount` times row `source` of the matrix to `values`."""
    for entry in range(index(matrix.starts, source), index(matrix.starts, source + 1)):
        target = index(matrix.targets, entry)
        store(
            values, target, load(values, target) + double(item(matrix.coefficients, entry)) * amount
        )


@kernel
def _assemble(
    first: Group, last: Group, assembly: Scatter, constants: Values, down: Scatter, values: Doubles
) -> None:
    """Fill `values` from eight samples' parameters: the finest level first, then each
    coarser one.
    """
    for entry in range(len(constants)):
        store(values, entry, double(item(constants, entry)))
    for parameter in range(len(assembly.starts) - 1):
        _scatter(load_groups(first, last, parameter), assembly, parameter, values)
    for link in range(len(down.starts) - 1):
        _scatter(load(values, link), down, link, values)
