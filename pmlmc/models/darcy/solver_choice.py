"""Which solver a level gets, and what it costs. None of this loads a kernel."""

import numpy as np

from pmlmc.arrays import Ints
from pmlmc.mesh.mesh import Mesh
from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.models.darcy.elements import Element
from pmlmc.solvers.cholesky.ordering import nested_dissection
from pmlmc.study.domain import Domain


def is_one_run(system: Discretisation) -> bool:
    """An unbroken interval, with pressures at its ends alone and no leak."""
    cells = system.mesh.cells
    return (
        system.mesh.dimension == 1
        and not system.leaks
        and np.array_equal(cells[1:, 0], cells[:-1, 1])
        and set(system.fixed) <= {cells[0, 0], cells[-1, 1]}
    )


def stored_order(mesh: Mesh) -> Ints:
    """The elimination order that is cached with a mesh. It is empty where few solves want one."""
    return nested_dissection(mesh.graph) if mesh.dimension > 1 else np.zeros(0, int)


def elimination_order(element: Element, stored: Ints) -> Ints:
    """Of all the unknowns, so that it suits any choice of fixed ones."""
    return stored if element.is_conforming and len(stored) else nested_dissection(element.graph)


def solve_seconds(domain: Domain, level: int, is_conforming: bool) -> float:
    nodes = domain.nodes_on(level)
    if domain.dimension == 1:
        return 1e-9 * nodes
    return (12e-9 * nodes + 0.65e-9 * nodes**1.5) * (1 if is_conforming else 2)


def solve_megabytes(domain: Domain, level: int, is_conforming: bool) -> float:
    """With the meshes and the moments."""
    return domain.nodes_on(level) * 8e-3 * (1 if is_conforming else 3)
