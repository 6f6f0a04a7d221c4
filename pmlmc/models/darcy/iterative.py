"""The solve by multigrid, for linear elements on a refined mesh."""

from collections.abc import Callable
from functools import cached_property, partial
from itertools import combinations

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Ints, Mask, Sparse
from pmlmc.mesh import simplices
from pmlmc.models.darcy import forms
from pmlmc.models.darcy.direct import DirectSolver
from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.models.darcy.residuals import Residuals
from pmlmc.models.darcy.solver_choice import can_fall_back, local_error
from pmlmc.sampling.model import BadSample
from pmlmc.solvers.multigrid.network import Network
from pmlmc.solvers.multigrid.solver import Multigrid

_CELLS_AT_ONCE = 2**14
_RIGHT_ANGLE = 1e-14  # a cosine below this is rounding, and its edge carries nothing


class IterativeSolver:
    """On the last of the levels. Samples that do not converge go to the direct solver."""

    def __init__(
        self,
        systems: Callable[[int], Discretisation],
        orders: Callable[[int], Ints],
        levels: range,
        room: int,
    ) -> None:
        self._system = system = systems(levels[-1])
        self._order, self._room = partial(orders, levels[-1]), room
        known = np.pad(system.fixed_pressure, (0, room - system.element.size))
        known[system.free] = system.datum
        refinements = [systems(level).mesh.edges for level in levels[:-1]]
        order, error = orders(levels[0]), local_error(system.mesh)
        self._multigrid = Multigrid(_network(system), refinements, order, known, error)
        self._residuals = Residuals(system, room, partial(_stiffness, system))
        self.most_steps = self.fallbacks = 0  # so far

    def __call__(self, conductivity: Floats) -> tuple[Floats, Floats, Floats]:
        """As `DirectSolver`."""
        pressures, converged, steps, cancellation = self._multigrid.solve(conductivity)
        self.most_steps = max(self.most_steps, int(steps.max()))
        if not converged.all():
            self._fall_back(conductivity, ~converged, pressures, cancellation)
        return pressures, self._residuals(conductivity, pressures), cancellation

    @cached_property
    def _direct(self) -> DirectSolver:
        return DirectSolver(self._system, self._order(), self._room)

    def _fall_back(
        self, conductivity: Floats, failed: Mask, pressures: Floats, cancellation: Floats
    ) -> None:
        if not can_fall_back(self._system.mesh):
            raise BadSample(
                int(failed.argmax()),
                "did not converge, and the level is too large to solve directly; lower "
                "field.variance or the anisotropy, make the cells less flat, or lower max_level",
            )
        for group in np.flatnonzero(failed.any(axis=1)):
            solved, _, lost = self._direct(conductivity[group : group + 1])
            np.copyto(pressures[group], solved[0], where=failed[group])
            np.copyto(cancellation[group], lost[0], where=failed[group])
        self.fallbacks += int(failed.sum())


def _network(system: Discretisation) -> Network:
    """Pressures count from the datum."""
    mesh, leakage = system.mesh, sparse.triu(system.leakage, k=1, format="coo")
    leak, through_leaks = system.leakage.sum(axis=1), np.zeros(len(mesh.edges))
    through_leaks[mesh.edge_index(np.column_stack(leakage.coords))] = -leakage.data
    return Network(
        mesh.edges,
        _conductances(system),
        through_leaks,
        leak,
        load=system.load - leak * system.datum,
        is_fixed=np.isin(np.arange(len(mesh.points)), system.fixed),
        fixed_values=system.fixed_pressure - system.datum,
    )


def _conductances(system: Discretisation) -> Sparse:
    """What k = 1 on each cell gives to each edge: minus the stiffness between its ends."""
    mesh = system.mesh
    pairs = np.array(list(combinations(range(mesh.dimension + 1), 2)))
    (i, j), shape = pairs.T, (len(mesh.cells), len(pairs))
    weights, edges = np.empty(shape), np.empty(shape, np.int32)
    for first in range(0, len(mesh.cells), _CELLS_AT_ONCE):
        cells = slice(first, first + _CELLS_AT_ONCE)
        stiffness = _stiffness(system, cells)
        between, own = stiffness[:, i, j], np.sqrt(np.einsum("cii->ci", stiffness))
        weights[cells] = np.where(abs(between) > _RIGHT_ANGLE * own[:, i] * own[:, j], -between, 0)
        edges[cells] = mesh.edge_index(mesh.cells[cells][:, pairs])
    starts = np.arange(0, weights.size + 1, len(pairs), dtype=np.int32)
    matrix = sparse.csr_array((weights.ravel(), edges.ravel(), starts), (shape[0], len(mesh.edges)))
    matrix.eliminate_zeros()
    return matrix


def _stiffness(system: Discretisation, cells: Ints | slice) -> Floats:
    """As `system.cell_stiffness`, which would keep the gradients of millions of cells."""
    mesh = system.mesh
    factors = np.broadcast_to(system.anisotropy, (len(mesh.cells), mesh.dimension))
    gradients = simplices.gradients(mesh.points[mesh.cells[cells]])
    return forms.stiffness(mesh.volumes[cells], gradients, factors[cells, None, :])
