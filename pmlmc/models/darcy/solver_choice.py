"""The choice of each level's linear solver, and models of its cost. This loads no kernel."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pmlmc.arrays import Ints
from pmlmc.mesh.mesh import Mesh
from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.models.darcy.elements import Element
from pmlmc.solvers.cholesky.ordering import nested_dissection
from pmlmc.study.domain import Domain

_MOST_FALLBACK_MEGABYTES = 2000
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
    multigrid_seconds: float | None  # for each node; see `solve_seconds`
    multigrid_megabytes: float
    local_error: float = 1e-8  # where the iteration stops


_RULES = {
    1: _SolverRule(
        np.inf, np.inf, np.inf, lambda n: 0, lambda n: 1e-9 * n, lambda n: 8e-3 * n, None, 0
    ),
    2: _SolverRule(
        refines_from=4500,
        iterates_from=12_000,
        iterates_from_if_anisotropic=100_000,
        coarsest_nodes=lambda n: max(1500, n / 50),
        direct_seconds=lambda n: 12e-9 * n + 0.65e-9 * n**1.5,
        direct_megabytes=lambda n: 8e-3 * n,
        multigrid_seconds=None,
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
    rule = _RULES[system.mesh.dimension]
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


def is_worth_refining(system: Discretisation) -> bool:
    """Tell whether a factor in single precision saves more than its corrections cost."""
    return len(system.free) >= _RULES[system.mesh.dimension].refines_from


def can_fall_back(mesh: Mesh) -> bool:
    """Tell whether the direct solver fits in memory on a level that is meant for multigrid."""
    return _RULES[mesh.dimension].direct_megabytes(len(mesh.points)) <= _MOST_FALLBACK_MEGABYTES


def local_error(mesh: Mesh) -> float:
    """Return the tolerance at which multigrid stops iterating on this mesh."""
    return _RULES[mesh.dimension].local_error


def stored_order(mesh: Mesh, level: int) -> Ints:
    """Return the elimination order to cache with a mesh: empty if it is rarely factorised."""
    is_small = len(mesh.points) < _RULES[mesh.dimension].iterates_from
    is_wanted = mesh.dimension > 1 and (is_small or level == 1)
    return nested_dissection(mesh.graph) if is_wanted else np.zeros(0, int)


def elimination_order(element: Element, stored: Ints) -> Ints:
    """Return an elimination order of all the unknowns, which suits any choice of fixed ones.

    It is the `stored` order of the nodes where that applies.
    """
    return stored if element.is_conforming and len(stored) else nested_dissection(element.graph)


def solve_seconds(domain: Domain, level: int, is_conforming: bool) -> float:
    """Return the modelled time of one solve on a level.

    In 2D it is the direct solver's time on every level. Changing it would move the ends of cached
    chunks.
    """
    rule = _RULES[domain.dimension]
    nodes = domain.nodes_on(level)
    if rule.multigrid_seconds and _iterates(domain, level):
        return rule.multigrid_seconds * nodes + 2 * rule.direct_seconds(domain.nodes_on(1))
    return rule.direct_seconds(nodes) * (1 if is_conforming else 2)


def extra_step_seconds(domain: Domain, level: int, contrast: float) -> float:
    """Return the time of the multigrid steps that an irregular mesh and anisotropy add in 3D.

    `contrast` is the anisotropy's. In 2D, the direct solver's time in `solve_seconds` covers them.
    """
    each = _RULES[domain.dimension].multigrid_seconds
    if not (each and _iterates(domain, level)):
        return 0.0
    factor = 1.25 * min(contrast, 100) ** 0.25
    return (factor - 1) * each * domain.nodes_on(level)


def solver_setup_seconds(domain: Domain, level: int, is_conforming: bool) -> float:
    """Return the modelled time to set up a level. For each cell, multigrid takes the least."""
    cells = domain.cells_on(level)
    if not is_conforming:
        return 0.01 + 25e-6 * cells
    return 0.01 + min(8e-6 * cells, 0.1 + 2e-6 * cells)


def solve_megabytes(domain: Domain, level: int, is_conforming: bool) -> float:
    """Return the modelled memory of a level's solver, meshes and moments, and of any fallback."""
    rule = _RULES[domain.dimension]
    nodes = domain.nodes_on(level)
    direct = rule.direct_megabytes(nodes)
    if not is_conforming or not _iterates(domain, level):
        return direct * (1 if is_conforming else 3)
    multigrid = rule.multigrid_megabytes * nodes + 2 * rule.direct_megabytes(domain.nodes_on(1))
    return multigrid + min(direct, _MOST_FALLBACK_MEGABYTES)


def direct_seconds(domain: Domain, level: int) -> float:
    """Return the modelled time of one solve on a level by the direct solver."""
    return _RULES[domain.dimension].direct_seconds(domain.nodes_on(level))


def direct_megabytes(domain: Domain, level: int) -> float:
    """Return the modelled memory of the direct solver on a level."""
    return _RULES[domain.dimension].direct_megabytes(domain.nodes_on(level))


def anisotropy_contrast(system: Discretisation) -> float:
    """Return the largest ratio of a cell's conductivities along two axes."""
    return float(np.max(system.anisotropy.max(axis=1) / system.anisotropy.min(axis=1)))


def _iterates(domain: Domain, level: int) -> bool:
    """Tell from its size alone whether a level is expected to use multigrid."""
    return level > 1 and domain.nodes_on(level) >= _RULES[domain.dimension].iterates_from
