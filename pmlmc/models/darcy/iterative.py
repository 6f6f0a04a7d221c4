"""The solves that iterate: multigrid, and a factor in single precision with corrections.

Importing a solver loads or compiles its kernels, so each is imported only when it is chosen.
"""

from collections.abc import Callable
from functools import cache, partial
from itertools import combinations

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Ints, Mask, Sparse
from pmlmc.lanes.layout import Buffer
from pmlmc.lanes.sparse import SparseMap
from pmlmc.models.darcy import forms
from pmlmc.models.darcy.direct import (
    DirectSolver,
    analysis_of,
    assembly,
    known_pressures,
    positions,
    residuals_of,
)
from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.models.darcy.solver_choice import FALLBACK_MEGABYTES, RULES
from pmlmc.sampling.model import BadSample
from pmlmc.solvers.mixed_precision import MixedPrecisionSolver
from pmlmc.solvers.multigrid.network import Network

_IMBALANCE = 1e-8  # of the water exchanged, beyond which a corrected solve is not trusted
_RIGHT_ANGLE = 1e-14  # a cosine below this is rounding, and its edge carries nothing


class IterativeSolver:
    """The base of the iterative solvers. Samples that do not converge go to the direct solver."""

    _solver: MixedPrecisionSolver
    can_fall_back = True

    def __init__(self, system: Discretisation, order: Callable[[], Ints], state_size: int) -> None:
        self._residuals = residuals_of(system)
        self._direct = cache(lambda: DirectSolver(system, order(), state_size))
        # Both count all solves so far, for tests and benchmarks.
        self.most_steps = 0
        self.fallbacks = 0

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
        workspace: Buffer,
    ) -> None:
        from pmlmc.solvers.multigrid.solver import Multigrid

        system = systems(levels[-1])
        super().__init__(system, partial(orders, levels[-1]), state_size)
        refinements = [systems(level).mesh.edges for level in levels[:-1]]
        order = systems(levels[0]).elimination_order(orders(levels[0]))
        known = known_pressures(system, system.datum, state_size)
        rule = RULES[system.mesh.dimension]
        self._solver = Multigrid(
            _network_of(system), refinements, order, known, rule.local_error, workspace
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
        places[system.free] = positions(system, analysis)
        known = known_pressures(system, datum, state_size)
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


def _network_of(system: Discretisation) -> Network:
    """Return the equations as the network that multigrid solves, with pressures above the datum."""
    mesh = system.mesh
    leakage = sparse.triu(system.leakage, k=1, format="coo")
    leak = system.leakage.sum(axis=1)
    through_leaks = np.zeros(len(mesh.edges))
    through_leaks[mesh.edge_index(np.column_stack(leakage.coords))] = -leakage.data
    return Network(
        mesh.edges,
        _conductances(system),
        through_leaks,
        leak,
        load=system.load - leak * system.datum,
        labels=(system.equation_of + 1).astype(np.int32),
        fixed_values=system.fixed_pressure - system.datum,
    )


def _conductances(system: Discretisation) -> Sparse:
    """Return the (cells, edges) matrix of the conductance that k = 1 in a cell gives each edge.

    That is minus its stiffness entry. A level may have millions of cells, so they are taken in
    blocks, and no gradients are kept.
    """
    mesh = system.mesh
    i, j = np.transpose(list(combinations(range(mesh.dimension + 1), 2)))
    numbers = np.arange(len(mesh.edges), dtype=np.int32), mesh.edges.T.astype(np.int32)
    edge_between = sparse.csr_array(numbers, (len(mesh.points),) * 2)
    weights = np.empty((len(mesh.cells), len(i)))
    edges = np.empty(weights.shape, np.int32)
    for cells in forms.blocks(mesh):
        stiffness = forms.stiffness(mesh, cells, system.anisotropy)
        between = stiffness[:, i, j]
        own = np.sqrt(np.einsum("cii->ci", stiffness))
        weights[cells] = np.where(abs(between) > _RIGHT_ANGLE * own[:, i] * own[:, j], -between, 0)
        a, b = (mesh.cells[cells][:, corner].ravel() for corner in (i, j))
        edges[cells] = edge_between[np.minimum(a, b), np.maximum(a, b)].reshape(-1, len(i))
    starts = np.arange(0, weights.size + 1, len(i), dtype=np.int32)
    shape = len(mesh.cells), len(mesh.edges)
    matrix = sparse.csr_array((weights.ravel(), edges.ravel(), starts), shape)
    matrix.eliminate_zeros()
    return matrix
