"""From a batch of conductivities to a batch of states."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Mask
from pmlmc.flow.problem import Problem
from pmlmc.flow.scalars import OF_FLOW_CELL, flow_cell, outflow_weights
from pmlmc.lanes.sparse import SparseMap

_MOST_CANCELLATION = 1e11  # leaves about five digits


class Solver:
    def __init__(self, problem: Problem, level: int) -> None:
        conditions, entries = problem.conditions(level), problem.entries(level)
        self._solve: Callable[[Floats], tuple[Floats, Floats, Floats]]
        if conditions.mesh.dimension == 1:
            from pmlmc.flow.line import LineSolver

            self._solve = LineSolver(conditions, entries)
        else:
            from pmlmc.flow.plane import PlaneSolver

            self._solve = PlaneSolver(conditions, problem.order(level), entries)
        weights, constants = outflow_weights(conditions)
        self._outflows = SparseMap(sparse.csr_array(weights), constants)
        self._nodes = len(conditions.mesh.points)
        self._boundaries = list(conditions.mesh.boundaries)
        self._cell = flow_cell(problem.conditions(1))

    def __call__(self, conductivity: Floats) -> tuple[Floats, Mask]:
        """The states, which the next call overwrites, and which of them are sound.

        The conductivities may be overwritten.
        """
        with np.errstate(all="ignore"):
            states, residuals, cancellation = self._solve(conductivity)
            scalars, count = states[:, self._nodes :], len(self._boundaries)
            scalars[:, :count] = self._outflows(residuals)
            if self._cell:
                outflow = scalars[:, self._boundaries.index(self._cell.outlet)]
                for entry, function in enumerate(OF_FLOW_CELL.values(), count):
                    scalars[:, entry] = function(outflow * self._cell.conductivity_per_outflow)
        return states, (cancellation < _MOST_CANCELLATION) & np.isfinite(scalars).all(axis=1)
