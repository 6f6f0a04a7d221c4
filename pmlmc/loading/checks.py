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


def check_element(document: Document, name: str, dimension: int) -> None:
    with document.blame("flow", "element"):
        if name not in ELEMENTS:
            raise PmlmcError(f"unknown value '{name}'; {suggest(name, ELEMENTS, 'values')}")
        if dimension not in ELEMENTS[name].dimensions:
            raise PmlmcError(f"{name} is not available in {dimension}D; leave this key out")


def check_flow(document: Document, model: Darcy, from_a_file: bool) -> None:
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
        if from_a_file:
            _check_parts(system)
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


def _check_parts(system: Discretisation) -> None:
    element = system.element
    _, part = connected_components(element.graph, directed=False)
    held = np.concatenate([system.fixed, *map(system.unknowns_on, system.leaks)])
    if (floating := ~np.isin(part, part[held])[element.unknowns]).any():
        where = system.mesh.describe_point(system.mesh.points[system.mesh.cells[floating].min()])
        raise PmlmcError(
            f"no pressure is fixed on the disconnected part of the mesh at {where}; "
            "fix one there, or join it to the rest"
        )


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
