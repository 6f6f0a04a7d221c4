"""The checks of `flow` that need the mesh."""

from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import connected_components

from pmlmc.errors import PmlmcError, suggest
from pmlmc.mesh.mesh import Mesh
from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.models.darcy.elements import ELEMENTS
from pmlmc.models.darcy.head_profile import position_along
from pmlmc.models.darcy.model import Darcy
from pmlmc.study.document import Document
from pmlmc.study.flow import HeadProfile

_TIGHTEST_LEAK = 1e7  # conductance * size / k: beyond it, rounding shows in the outflow
_WEAKEST_LEAK = 1e-11  # a leak's conductance over a cell's: below it, rounding hides the leak


def check_element(document: Document, name: str, dimension: int) -> None:
    with document.blame("flow", "element"):
        if name not in ELEMENTS:
            raise PmlmcError(f"unknown value '{name}'; {suggest(name, ELEMENTS, 'values')}")
        if dimension not in ELEMENTS[name].dimensions:
            raise PmlmcError(f"{name} is not available in {dimension}D; leave this key out")


def check_flow(document: Document, model: Darcy) -> None:
    mesh, flow = model.mesh(1), model.flow
    system, names = model.system(1), {}
    for given, side in (flow.boundaries or {}).items():
        with document.blame("flow", "boundaries", given):
            names[given] = mesh.boundary_name(given)
        if isinstance(side.pressure, tuple):
            with document.blame("flow", "boundaries", given, "pressure"):
                _check_profile(side.pressure, mesh, names[given])
    with document.blame("flow", "boundaries"):
        for first, second in combinations(names, 2):
            if len(system.shared_facets(names[first], names[second])):
                raise PmlmcError(f"'{first}' and '{second}' overlap; give a condition to only one")
        if not system.pressures and not system.leaks:
            listing = ", ".join(mesh.boundaries) or "none: name some, or give `mesh.boundaries`"
            raise PmlmcError(f"no pressure is fixed anywhere; fix one on a boundary ({listing})")
        _check_parts(system, float(model.conductivity.means(1).min()))
        _check_leaks(system, float(model.conductivity.means(1).max()))
    with document.blame("flow", "source"):
        mesh.cell_values(flow.source, 0.0)
    with document.blame("flow", "porosity"):
        mesh.cell_values(flow.porosity or 1.0)
    with document.blame("flow", "anisotropy"):
        _check_anisotropy(system)
    for index, well in enumerate(flow.wells):
        with document.blame("flow", "wells", index, "at"):
            mesh.locate(well.at)


def _check_parts(system: Discretisation, smallest_mean: float) -> None:
    """Refuse a connected part of the mesh whose pressure no boundary determines.

    A part needs a fixed pressure, or leaks that are not lost in rounding beside its cells'
    conductances. `smallest_mean` is the smallest mean of ln k.
    """
    mesh = system.mesh
    parts, part = connected_components(mesh.graph, directed=False)
    conductance = np.zeros(parts)  # between each part and the outside
    for name in system.pressures:
        conductance[part[mesh.boundaries[name]]] = np.inf
    for name, (per_area, _) in system.leaks.items():
        facets = mesh.boundaries[name]
        conductance += np.bincount(part[facets[:, 0]], per_area * mesh.facet_sizes(facets), parts)
    of_a_cell = np.exp(min(smallest_mean, 200)) * mesh.edge_lengths.min() ** (mesh.dimension - 2)
    weakest = conductance.argmin()
    if conductance[weakest] > _WEAKEST_LEAK * of_a_cell:
        return
    where = "the mesh"
    if parts > 1:
        node, cells = np.argmax(part == weakest), np.sum(part[mesh.cells[:, 0]] == weakest)
        where = (
            f"the disconnected part of the mesh at {mesh.describe_point(mesh.points[node])}, "
            f"which has {cells:,} of its {len(mesh.cells):,} cells"
        )
    advice = (
        "its leaky boundaries are too weak to determine one, so raise their conductance"
        if conductance[weakest]
        else "fix one there, remove that part, or join it to the rest by whole sides (cells that "
        "touch only at a corner or an edge are not joined)"
    )
    raise PmlmcError(f"no pressure (head) is fixed on {where}; {advice}")


def _check_profile(profile: HeadProfile, mesh: Mesh, boundary: str) -> None:
    if mesh.dimension == 1:
        raise PmlmcError("cannot vary at the end of an interval; give one number")
    if len(profile[0]) > mesh.dimension + 1:
        raise PmlmcError(f"give each point {mesh.dimension} coordinates, and then its head")
    nodes = mesh.frame.to_user(mesh.points[mesh.boundaries[boundary]])
    if np.ptp(position_along(profile, nodes)) == 0:
        raise PmlmcError(
            f"these points do not run along the boundary, so its head would not vary; "
            f"check their coordinates ({mesh.describe_span()})"
        )


def _check_leaks(system: Discretisation, largest_mean: float) -> None:
    for name, (conductance, _) in system.leaks.items():
        if np.log(conductance * system.mesh.extent.max() / _TIGHTEST_LEAK) > largest_mean:
            raise PmlmcError(
                f"the conductance of '{name}' is so large that it fixes the pressure; leave it out"
            )


def _check_anisotropy(system: Discretisation) -> None:
    given, dimension = system.flow.anisotropy, system.mesh.dimension
    for factors in given.values() if isinstance(given, dict) else filter(None, [given]):
        if len(factors) != dimension:
            raise PmlmcError(f"needs a factor for each of {dimension} axes, not {len(factors)}")
    _ = system.anisotropy  # which looks the zones up
