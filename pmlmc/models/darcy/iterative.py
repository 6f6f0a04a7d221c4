"""The solves that iterate: multigrid, and a factor in single precision with corrections.

Importing a solver loads or compiles its kernels, so each is imported only when it is chosen.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from pmlmc.arrays import Floats, Ints, Mask
from pmlmc.lanes.sparse import SparseMap
from pmlmc.models.darcy.direct import (
    DirectSolver,
    Residuals,
    analysis_of,
    assembly,
    known_pressures,
)
from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.models.darcy.solver_choice import FALLBACK_MEGABYTES, RULES
from pmlmc.sampling.model import BadSample
from pmlmc.solvers.mixed_precision import MixedPrecisionSolver
from pmlmc.solvers.workspace import Workspace

_IMBALANCE = 1e-8  # of the water exchanged, beyond which a corrected solve is not trusted


class IterativeSolver:
    """The base of the iterative solvers. Samples that do not converge go to the direct solver."""

    _solver: MixedPrecisionSolver
    can_fall_back = True

    def __init__(self, system: Discretisation, order: Callable[[], Ints], state_size: int) -> None:
        self._residuals = Residuals(system)
        self._direct = cache(lambda: DirectSolver(system, order(), state_size))
        self.most_steps = self.fallbacks = 0  # so far, for tests and benchmarks

    def __call__(self, conductivity: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the same three arrays as `DirectSolver`."""
        pressures, converged, steps, cancellation = self._solver.solve(conductivity)
        residuals = self._residuals(conductivity, pressures)
        self.most_steps = max(self.most_steps, int(steps.max()))
        failed = ~(converged & self._balances(pressures, residuals))
        if failed.any() and not self.can_fall_back:
            raise BadSample(
                int(failed.argmax()),
                "did not converge, and the level is too large to solve directly; lower "
                "field.variance or the anisotropy, make the cells less flat, or lower max_level",
            )
        results = pressures, residuals, cancellation
        for group in np.flatnonzero(failed.any(axis=1)):
            again = self._direct()(conductivity[group : group + 1])
            for ours, direct in zip(results, again, strict=True):
                np.copyto(ours[group], direct[0], where=failed[group])
        self.fallbacks += int(failed.sum())
        return results

    def _balances(self, pressures: Floats, residuals: Floats) -> Mask | bool:
        """Return a mask of the samples whose outflows balance their sources well enough."""
        return True


class MultigridSolver(IterativeSolver):
    """Solves linear elements on the finest of `levels` by multigrid.

    Its own stopping test covers the water balance.
    """

    def __init__(
        self,
        systems: Callable[[int], Discretisation],
        orders: Callable[[int], Ints],
        levels: range,
        state_size: int,
        workspace: Workspace,
    ) -> None:
        from pmlmc.models.darcy.conductances import network_of
        from pmlmc.solvers.multigrid.solver import Multigrid

        system = systems(levels[-1])
        super().__init__(system, partial(orders, levels[-1]), state_size)
        refinements = [systems(level).mesh.edges for level in levels[:-1]]
        order = orders(levels[0])
        known = known_pressures(system, system.datum, state_size)
        rule = RULES[system.mesh.dimension]
        self._solver = Multigrid(
            network_of(system), refinements, order, known, rule.local_error, workspace
        )
        self.can_fall_back = rule.direct_megabytes(len(system.mesh.points)) <= FALLBACK_MEGABYTES


class RefinedSolver(IterativeSolver):
    """Solves by a Cholesky factor in single precision, with corrections in double precision."""

    def __init__(self, system: Discretisation, order: Ints, state_size: int) -> None:
        from pmlmc.solvers.cholesky.refined import RefinedCholesky

        super().__init__(system, lambda: order, state_size)
        # Rounding errors grow with the distance from the datum.
        datum = (system.datum + max(system.given_heads)) / 2
        analysis = analysis_of(system, order)
        places = np.full(state_size, analysis.unknowns)
        known = known_pressures(system, datum, state_size)
        places[system.free] = analysis.position
        self._solver = RefinedCholesky(analysis, *assembly(system, analysis, datum), places, known)
        leakage = system.leakage[system.free]
        load = system.load[system.free]
        leaky = np.diff(leakage.indptr) > 0
        self._leaks = SparseMap(leakage[leaky], -load[leaky])
        self._at_fixed = system.load[system.fixed, None]
        self._brought = load[~leaky].sum(), abs(load[~leaky]).sum()

    def _balances(self, pressures: Floats, residuals: Floats) -> Mask:
        """Return a mask of the samples whose outflows balance their sources.

        Where k spans many orders of magnitude, accurate pressures do not imply accurate outflows.
        """
        leaving = np.hstack([residuals - self._at_fixed, self._leaks(pressures)])
        net, gross = self._brought
        return abs(leaving.sum(axis=1) - net) <= _IMBALANCE * (abs(leaving).sum(axis=1) + gross)
