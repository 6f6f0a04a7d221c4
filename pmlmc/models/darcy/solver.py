"""Solving a batch of samples: from normals to k, from k to states, and the projection."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Ints, Mask
from pmlmc.lanes.layout import Buffer
from pmlmc.lanes.processor import LANES, SINGLE_LANES
from pmlmc.lanes.sparse import SparseMap
from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.models.darcy.projection import PROJECTIONS
from pmlmc.models.darcy.scalars import OF_FLOW_CELL, flow_cell, outflow_weights, scalar_names
from pmlmc.models.darcy.solver_choice import RULES, coarsest_level, is_simple_interval
from pmlmc.sampling.model import BadSample, Solver
from pmlmc.sampling.series import Series

_BATCH_VALUES = 2**20  # values of k in a batch: few enough to stay in the processor's caches
_LARGEST_BATCH = 256
_WARM_UP = 32  # samples that are solved beforehand

MOST_CANCELLATION = 1e11  # leaves about five digits

Solve = Callable[[Floats], tuple[Floats, Floats, Floats]]


class SeriesSolver(Solver):
    """Solves the samples of one series, on its level and, if it is coupled, on the one below.

    `sample_conductivity` maps rows of `inputs` normals to a batch of k for each of those levels.
    `systems` and `orders` give any level's discretisation and elimination order.
    """

    advice = (
        "the conductivity spans too many orders of magnitude; lower field.variance, or check "
        "field.mean"
    )

    def __init__(
        self,
        sample_conductivity: Callable[[Floats], list[Floats]],
        inputs: int,
        systems: Callable[[int], Discretisation],
        orders: Callable[[int], Ints],
        series: Series,
    ) -> None:
        self.sample_conductivity = sample_conductivity
        self._projection = None
        shared = Buffer(lanes=SINGLE_LANES)
        self._solvers = [LevelSolver(systems, orders, level, shared) for level in series.solved()]
        fine = systems(series.level)
        if series.projection:
            coarse = systems(series.level - 1)
            scalars = len(scalar_names(systems(1)))
            self._projection = PROJECTIONS[series.projection](coarse, fine, scalars)
        cells = len(fine.mesh.cells)
        unit = max(solver.samples_at_once for solver in self._solvers)
        self.batch_size = min(max(_BATCH_VALUES // cells // unit, 1) * unit, _LARGEST_BATCH)
        if cells * LANES <= _BATCH_VALUES:  # touch the buffers, so that no timed sample pays for it
            self(np.zeros((min(self.batch_size, _WARM_UP), inputs)), count=0)

    def __call__(self, normals: Floats, count: int) -> dict[str, Floats]:
        states = self.unprojected(normals, count)
        if self._projection:
            states["projected"] = self.project(states["fine"])
        return states

    def unprojected(self, normals: Floats, count: int) -> dict[str, Floats]:
        return self.states(self.sample_conductivity(normals), count)

    @np.errstate(all="ignore")
    def project(self, states: Floats) -> Floats:
        assert self._projection
        return self._projection(states)

    def states(self, conductivities: list[Floats], count: int) -> dict[str, Floats]:
        """Return the `fine` and any `coarse` states for batches of k, which it may overwrite.

        Raise BadSample if one of the first `count` samples has no accurate solution.
        """
        states = {}
        is_accurate = np.ones(count, bool)
        for name, solver, k in zip(("fine", "coarse"), self._solvers, conductivities, strict=False):
            states[name], solved = solver(k)
            is_accurate &= solved.ravel()[:count]
        if not is_accurate.all():
            reason = f"has no finite, accurate solution: {self.advice}"
            raise BadSample(int(is_accurate.argmin()), reason)
        return states


class LevelSolver:
    """Solves for the pressure on one level, and appends the outflows and other scalars."""

    def __init__(
        self,
        systems: Callable[[int], Discretisation],
        orders: Callable[[int], Ints],
        level: int,
        workspace: Buffer | None = None,
    ) -> None:
        system = systems(level)
        scalars = len(scalar_names(systems(1)))
        element = system.element
        state_size = element.size + scalars
        self.solve, self.samples_at_once = _choose_solver(
            systems, orders, level, state_size, workspace or Buffer(lanes=SINGLE_LANES)
        )
        self._nodes = len(element.carrier.points)
        self._to_carrier = None
        if not element.is_conforming:
            blocks = element.to_carrier, sparse.eye_array(scalars)
            self._to_carrier = SparseMap(sparse.block_diag(blocks))
        of_residuals, of_pressures, constants = outflow_weights(system)
        self._outflows = SparseMap(sparse.csr_array(of_residuals), constants)
        self._leaks = SparseMap(of_pressures) if system.leaks else None
        self._boundaries = list(system.mesh.boundaries)
        self._cell = flow_cell(systems(1))

    def __call__(self, conductivity: Floats) -> tuple[Floats, Mask]:
        """Return a batch of states for a batch of k, and a mask of those that are accurate.

        The conductivities may be overwritten, and the next call overwrites the states.
        """
        with np.errstate(all="ignore"):
            pressures, residuals, cancellation = self.solve(conductivity)
            states = self._to_carrier(pressures) if self._to_carrier else pressures
            scalars = states[:, self._nodes :]
            count = len(self._boundaries)
            scalars[:, :count] = self._outflows(residuals)
            if self._leaks:
                scalars[:, :count] += self._leaks(pressures)
            if self._cell:
                outflow = scalars[:, self._boundaries.index(self._cell.outlet)]
                for entry, function in enumerate(OF_FLOW_CELL.values(), count):
                    scalars[:, entry] = function(outflow * self._cell.conductivity_per_outflow)
        return states, (cancellation < MOST_CANCELLATION) & np.isfinite(scalars).all(axis=1)


def _choose_solver(
    systems: Callable[[int], Discretisation],
    orders: Callable[[int], Ints],
    level: int,
    state_size: int,
    workspace: Buffer,
) -> tuple[Solve, int]:
    """Return the linear solver for a level, and the number of samples that it solves at once.

    Importing a solver loads or compiles its kernels, so only the chosen one is imported.
    """
    system = systems(level)
    if is_simple_interval(system):
        from pmlmc.models.darcy.line import LineSolver

        return LineSolver(system, state_size), LANES
    coarsest = coarsest_level(systems, level)
    if coarsest < level:
        from pmlmc.models.darcy.iterative import MultigridSolver

        levels = range(coarsest, level + 1)
        return MultigridSolver(systems, orders, levels, state_size, workspace), SINGLE_LANES
    if len(system.free) >= RULES[system.mesh.dimension].refines_from:
        from pmlmc.models.darcy.iterative import RefinedSolver

        return RefinedSolver(system, orders(level), state_size), SINGLE_LANES
    from pmlmc.models.darcy.direct import DirectSolver

    return DirectSolver(system, orders(level), state_size), LANES
