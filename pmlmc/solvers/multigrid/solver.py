"""Preparing the levels for eight samples, and iterating until each has converged."""

import numpy as np

from pmlmc.arrays import Floats, Ints, Mask, Sparse
from pmlmc.lanes.octets import SAMPLES
from pmlmc.solvers.eights import ByEights
from pmlmc.solvers.multigrid import iteration
from pmlmc.solvers.multigrid.coarsest import Coarsest
from pmlmc.solvers.multigrid.cycle import Smoother
from pmlmc.solvers.multigrid.hierarchy import Hierarchy
from pmlmc.solvers.multigrid.iteration import EXCESS, FIGURES, LOST, MOVING, SCALE, STEPS, Search
from pmlmc.solvers.multigrid.network import Network
from pmlmc.solvers.multigrid.weights import Shares, assemble, prepare_smoother
from pmlmc.solvers.workspace import Workspace

IMBALANCE = 1e-7  # the sum of |residual|, over all that enters and leaves the network
MOST_STEPS = 500
_MOST_LOST = 1e-5  # the sum of the residual, whatever part of it is rounding
_STEPS_IN_SINGLE = 5
# Samples that take longer are held up by the smoother, as under strong anisotropy.
_EASY_STEPS, _MORE_SWEEPS = 15, 4


class Multigrid(ByEights):
    """`refinements` holds, from the coarsest mesh up, the edges whose midpoints the next adds.

    `coarsest_order` is an elimination order of the coarsest mesh's nodes. One of them must be free,
    and a fixed midpoint must have fixed ends. `offsets` are added to each solution, and may be
    more than the nodes. A solution must meet `IMBALANCE`, and at each node |residual| / diagonal
    must be within `local_error` times the largest |x|.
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
        self._assembly = _shares(plan.assembly), plan.constants, _shares(plan.coarsening)
        finest, smoothed, nodes = plan.levels.node_start[[1, -2, -1]]
        self._coarsest = Coarsest(plan.analysis, smoothed)

        sizes = [smoothed, nodes, nodes, smoothed, plan.levels.link_start[smoothed], *[finest] * 4]
        (self._values, self._x), singles = workspace.lay_out([len(plan.constants), finest], sizes)
        self._coarsest_entries = self._values[len(plan.levels.lower_end) : plan.right_side]
        self._right_side = self._values[plan.right_side :]
        pushed, x, right_side, pivots, weights, *search, _ = np.split(singles, np.cumsum(sizes))
        self._smoother = Smoother(weights, pivots, right_side, x, pushed)
        direction, image, correction, inverse = search
        self._search = Search(direction, image, correction, inverse, np.zeros((FIGURES, SAMPLES)))
        # Between V-cycles, `pushed` and `x` hold nothing.
        self._scratch = singles[: 2 * finest].reshape(finest, -1).view(np.float64)
        self._tolerances = np.repeat([[IMBALANCE], [local_error]], SAMPLES, axis=1)
        places = np.pad(plan.number, (0, len(offsets) - len(plan.number)))
        super().__init__(self._x, places, offsets)

    def _solve_eight(self, first: Floats, last: Floats) -> tuple[Mask, Floats, Floats]:
        cancellation, figures = self._prepare(first, last), self._search.figures
        self._iterate()
        return (figures[EXCESS] <= 0) & (figures[LOST] <= _MOST_LOST), figures[STEPS], cancellation

    def _prepare(self, first: Floats, last: Floats) -> Floats:
        assemble(first, last, *self._assembly, self._values)
        figures = self._search.figures
        figures.fill(0.0)
        # A few of the coarsest entries tell the size of them all well enough.
        some = self._coarsest_entries[:: len(self._coarsest_entries) // 200 + 1]
        figures[SCALE] = 1 / np.maximum(abs(some).max(axis=0), self._coarsest_entries[0])
        scale, inverse_diagonal = figures[SCALE:], self._search.inverse_diagonal
        prepare_smoother(
            self._levels, self._values, scale, self._scratch, self._smoother, inverse_diagonal
        )
        return self._coarsest.factorise(self._coarsest_entries, scale)

    def _iterate(self) -> None:
        levels, search, residual = self._levels, self._search, self._smoother.right_side
        system, figures = (self._values, self._right_side), search.figures
        iteration.begin(self._right_side, self._x, residual, search)
        figures[MOVING] = 1
        for taken in range(0, MOST_STEPS, _STEPS_IN_SINGLE):
            sweeps = 1 if taken < _EASY_STEPS else _MORE_SWEEPS
            iteration.advance(
                levels, self._smoother, self._coarsest.factor, search, _STEPS_IN_SINGLE, sweeps
            )
            iteration.correct(
                levels, *system, self._x, self._scratch, residual, search, self._tolerances
            )
            figures[MOVING] = figures[EXCESS] > 0
            if not figures[MOVING].any():
                break


def _shares(matrix: Sparse) -> Shares:
    indices = (each.astype(np.int32, copy=False) for each in (matrix.indptr, matrix.indices))
    return Shares(next(indices), next(indices), matrix.data)
