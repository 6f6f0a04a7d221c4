"""The checks that need the mesh."""

from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import connected_components

from pmlmc.errors import PmlmcError
from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.models.darcy.model import Darcy
from pmlmc.models.darcy.scalars import OF_FLOW_CELL
from pmlmc.study.document import Document
from pmlmc.study.requests import Goal
from pmlmc.study.settings import Settings

_TIGHTEST_LEAK = 1e7  # conductance * size / k: beyond it, rounding shows in the outflow


def check_flow(document: Document, model: Darcy, from_a_file: bool) -> None:
    mesh, flow = model.mesh(1), model.flow
    if flow.element == "crouzeix-raviart" and mesh.dimension != 2:
        raise document.error(("flow", "element"), "is for triangles only; leave this key out")
    system, names = model.system(1), {}
    for given in flow.boundaries or ():
        with document.blame("flow", "boundaries", given):
            names[given] = mesh.boundary_name(given)
    with document.blame("flow", "boundaries"):
        for first, second in combinations(names, 2):
            if len(system.shared_facets(names[first], names[second])):
                raise PmlmcError(f"'{first}' and '{second}' overlap; give a condition to only one")
        if not system.pressures and not system.leaks:
            listing = ", ".join(mesh.boundaries) or "none: name some, or give `mesh.boundaries`"
            raise PmlmcError(f"no pressure is fixed anywhere; fix one on a boundary ({listing})")
        if from_a_file:
            _check_parts(system)
        _check_leaks(system, float(model.rock.means(1).max()))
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


def check_quantities(document: Document, settings: Settings, model: Darcy) -> None:
    for keys, goal in settings.goals().items():
        with document.blame(*keys, "quantity"):
            _check_quantity(model, goal)


def _check_quantity(model: Darcy, goal: Goal) -> None:
    match goal.subject:
        case "output", _:
            raise PmlmcError("`output` names a result of an own `model`, and this study has none")
        case "pressure_at", point:
            model.mesh(1).locate(point)
            if any(well.at == point for well in model.flow.point_wells):
                raise PmlmcError(
                    "the pressure at a point well is infinite; for the head in the well, move the "
                    "probe away by the well's radius, or mesh its rim as a hole"
                )
        case "travel_time", point:
            model.mesh(1).locate(point)
            if model.flow.porosity is None:
                raise PmlmcError("a travel time needs `flow.porosity`; add one, such as 0.25")
        case "outflow", boundary:
            _check_outflow(model.system(1), model.mesh(1).boundary_name(boundary))
        case name, _ if name in OF_FLOW_CELL and name not in model.scalars:
            raise PmlmcError(
                f"{name} needs a flow cell: a box with two pressures on opposite sides, "
                "and no source, inflow, leak or well; ask for {outflow: BOUNDARY} instead"
            )


def _check_outflow(system: Discretisation, name: str) -> None:
    """Water crosses a line inside the domain, but leaves only where that has a condition."""
    mesh, own = system.mesh, system.mesh.boundaries[name]
    inner = mesh.cells_beside(own) > 1
    for other in system.boundaries:
        inner &= ~np.isin(mesh.facet_keys(own), mesh.facet_keys(mesh.boundaries[other]))
    if inner.any():
        where = mesh.describe_point(mesh.points[own[inner.argmax()]].mean(axis=0))
        raise PmlmcError(
            f"'{name}' lies inside the domain, as at {where}, and no water leaves there; "
            "ask for the outflow of an outer boundary, or give this one a pressure"
        )
