"""From a batch of conductivities to a batch of states, on one level."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Ints, Mask
from pmlmc.lanes.processor import LANES
from pmlmc.lanes.sparse import SparseMap
from pmlmc.lanes.vector8 import SINGLE_LANES
from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.models.darcy.scalars import OF_FLOW_CELL, flow_cell, outflow_weights, scalar_names
from pmlmc.models.darcy.solver_choice import coarsest_level, is_one_run, is_worth_refining
from pmlmc.solvers.workspace import Workspace

_MOST_CANCELLATION = 1e11  # leaves about five digits

Solve = Callable[[Floats], tuple[Floats, Floats, Floats]]


class LevelSolver:
    def __init__(
        self,
        systems: Callable[[int], Discretisation],
        orders: Callable[[int], Ints],
        level: int,
        workspace: Workspace | None = None,
    ) -> None:
        system, scalars = systems(level), len(scalar_names(systems(1)))
        element, room = system.element, system.element.size + scalars
        self.solve, self.samples_at_once = _solve_on(
            systems, orders, level, room, workspace or Workspace()
        )
        self._nodes, self._carry = len(element.carrier.points), None
        if not element.is_conforming:
            blocks = element.to_carrier, sparse.eye_array(scalars)
            self._carry = SparseMap(sparse.block_diag(blocks))
        of_residuals, of_pressures, constants = outflow_weights(system)
        self._outflows = SparseMap(sparse.csr_array(of_residuals), constants)
        self._leaks = SparseMap(of_pressures) if system.leaks else None
        self._boundaries, self._cell = list(system.mesh.boundaries), flow_cell(systems(1))

    def __call__(self, conductivity: Floats) -> tuple[Floats, Mask]:
        """The states, which the next call overwrites, and which of them are sound.

        The conductivities may be overwritten.
        """
        with np.errstate(all="ignore"):
            pressures, residuals, cancellation = self.solve(conductivity)
            states = self._carry(pressures) if self._carry else pressures
            scalars, count = states[:, self._nodes :], len(self._boundaries)
            scalars[:, :count] = self._outflows(residuals)
            if self._leaks:
                scalars[:, :count] += self._leaks(pressures)
            if self._cell:
                outflow = scalars[:, self._boundaries.index(self._cell.outlet)]
                for entry, function in enumerate(OF_FLOW_CELL.values(), count):
                    scalars[:, entry] = function(outflow * self._cell.conductivity_per_outflow)
        return states, (cancellation < _MOST_CANCELLATION) & np.isfinite(scalars).all(axis=1)


def _solve_on(
    systems: Callable[[int], Discretisation],
    orders: Callable[[int], Ints],
    level: int,
    room: int,
    workspace: Workspace,
) -> tuple[Solve, int]:
    """Importing a solver loads or compiles its kernels, so only the chosen one is imported."""
    if is_one_run(systems(level)):
        from pmlmc.models.darcy.line import LineSolver

        return LineSolver(systems(level), room), LANES
    if (coarsest := coarsest_level(systems, level)) < level:
        from pmlmc.models.darcy.iterative import MultigridSolver

        return MultigridSolver(
            systems, orders, range(coarsest, level + 1), room, workspace
        ), SINGLE_LANES
    if is_worth_refining(systems(level)):
        from pmlmc.models.darcy.iterative import RefinedSolver

        return RefinedSolver(systems(level), orders(level), room), SINGLE_LANES
    from pmlmc.models.darcy.direct import DirectSolver

    return DirectSolver(systems(level), orders(level), room), LANES
