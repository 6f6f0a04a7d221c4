"""The choice of each level's linear solver, and models of its cost. This loads no kernel."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pmlmc.arrays import Ints
from pmlmc.mesh.mesh import Mesh
from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.solvers.cholesky.ordering import nested_dissection
from pmlmc.study.domain import Domain

FALLBACK_MEGABYTES = 2000  # the most that the direct solver may take on a level of multigrid
_STRONG_ANISOTROPY = 10


@dataclass(frozen=True)
class _SolverRule:
    """The sizes at which solvers change, and their costs by node count, for one dimension."""

    refines_from: float
    iterates_from: float
    iterates_from_if_anisotropic: float
    coarsest_nodes: Callable[[int], float]  # the most on multigrid's last level, given the first's
    direct_seconds: Callable[[int], float]
    direct_megabytes: Callable[[int], float]  # with the meshes and the moments
    multigrid_seconds: float  # for each node, or 0: see `SolveCosts.seconds`
    multigrid_megabytes: float
    local_error: float = 1e-8  # where the iteration stops


RULES = {
    1: _SolverRule(
        np.inf, np.inf, np.inf, lambda n: 0, lambda n: 1e-9 * n, lambda n: 8e-3 * n, 0, 0
    ),
    2: _SolverRule(
        refines_from=4500,
        iterates_from=12_000,
        iterates_from_if_anisotropic=100_000,
        coarsest_nodes=lambda n: max(1500, n / 50),
        direct_seconds=lambda n: 12e-9 * n + 0.65e-9 * n**1.5,
        direct_megabytes=lambda n: 8e-3 * n,
        multigrid_seconds=0,
        multigrid_megabytes=4e-3,
        local_error=1e-10,  # caches hold direct solves of the same levels
    ),
    3: _SolverRule(
        refines_from=1500,
        iterates_from=2000,
        iterates_from_if_anisotropic=2000,
        coarsest_nodes=lambda n: max(1000, n / 400),
        direct_seconds=lambda n: 60e-9 * n + 0.25e-9 * n**2,
        direct_megabytes=lambda n: 8e-3 * n + 1e-3 * n ** (4 / 3),
        multigrid_seconds=150e-9,
        multigrid_megabytes=6e-3,
    ),
}


def is_simple_interval(system: Discretisation) -> bool:
    """Tell whether the mesh is an unbroken interval with no leak, fixed only at its ends."""
    cells = system.mesh.cells
    return (
        system.mesh.dimension == 1
        and not system.leaks
        and np.array_equal(cells[1:, 0], cells[:-1, 1])
        and set(system.fixed) <= {cells[0, 0], cells[-1, 1]}
    )


def coarsest_level(systems: Callable[[int], Discretisation], level: int) -> int:
    """Return the coarsest level of this level's multigrid, or the level itself if it has none."""
    system = systems(level)
    rule = RULES[system.mesh.dimension]
    nodes = len(system.mesh.points)
    is_strong = anisotropy_contrast(system) > _STRONG_ANISOTROPY
    least = rule.iterates_from_if_anisotropic if is_strong else rule.iterates_from
    if nodes < least or not system.element.is_conforming:
        return level
    while level > 1 and len(systems(level - 1).free):
        level -= 1
        if len(systems(level).mesh.points) <= rule.coarsest_nodes(nodes):
            break
    return level


def stored_order(mesh: Mesh, level: int) -> Ints:
    """Return the elimination order to cache with a mesh: empty if it is rarely factorised."""
    is_small = len(mesh.points) < RULES[mesh.dimension].iterates_from
    is_wanted = mesh.dimension > 1 and (is_small or level == 1)
    return nested_dissection(mesh.graph) if is_wanted else np.zeros(0, int)


def anisotropy_contrast(system: Discretisation) -> float:
    """Return the largest ratio of a cell's conductivities along two axes."""
    return float(np.max(system.anisotropy.max(axis=1) / system.anisotropy.min(axis=1)))


class SolveCosts:
    """The modelled CPU seconds and megabytes of each level's solver, from its size alone."""

    def __init__(self, domain: Domain, is_conforming: bool) -> None:
        self._domain = domain
        self._is_conforming = is_conforming
        self._rule = RULES[domain.dimension]

    def direct_seconds(self, level: int) -> float:
        """Return the time of one solve by the direct solver."""
        return self._rule.direct_seconds(self._domain.nodes_on(level))

    def direct_megabytes(self, level: int) -> float:
        """Return the memory of the direct solver."""
        return self._rule.direct_megabytes(self._domain.nodes_on(level))

    def seconds(self, level: int) -> float:
        """Return the time of one solve.

        In 2D it is the direct solver's time on every level. Changing it would move the ends of
        cached chunks.
        """
        multigrid = self._rule.multigrid_seconds * self._multigrid_nodes(level)
        if multigrid:
            return multigrid + 2 * self.direct_seconds(1)
        direct = self.direct_seconds(level)
        return direct if self._is_conforming else 2 * direct

    def extra_seconds(self, level: int, contrast: float) -> float:
        """Return the time of the multigrid steps that an irregular mesh and anisotropy add in 3D.

        `contrast` is the anisotropy's. In 2D, the direct solver's time in `seconds` covers them.
        """
        factor = 1.25 * min(contrast, 100) ** 0.25
        return (factor - 1) * self._rule.multigrid_seconds * self._multigrid_nodes(level)

    def setup_seconds(self, level: int) -> float:
        """Return the time to set up a level. For each cell, multigrid takes the least."""
        cells = self._domain.cells_on(level)
        if not self._is_conforming:
            return 0.01 + 25e-6 * cells
        return 0.01 + min(8e-6 * cells, 0.1 + 2e-6 * cells)

    def megabytes(self, level: int) -> float:
        """Return the memory of a level's solver, meshes and moments, and of any fallback."""
        direct = self.direct_megabytes(level)
        if not self._is_conforming:
            return 3 * direct
        multigrid = self._rule.multigrid_megabytes * self._multigrid_nodes(level)
        if not multigrid:
            return direct
        return multigrid + 2 * self.direct_megabytes(1) + min(direct, FALLBACK_MEGABYTES)

    def _multigrid_nodes(self, level: int) -> int:
        """Return a level's nodes if it is expected to use multigrid, and otherwise 0."""
        nodes = self._domain.nodes_on(level)
        return nodes if level > 1 and nodes >= self._rule.iterates_from else 0
