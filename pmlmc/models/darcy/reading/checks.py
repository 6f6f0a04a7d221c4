"""The checks of a study's flow, quantities and levels, which need its level 1 mesh."""

from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import connected_components

from pmlmc import limits
from pmlmc.errors import PmlmcError, suggest
from pmlmc.mesh.mesh import Mesh
from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.models.darcy.drawdown import check_drawdown
from pmlmc.models.darcy.elements import ELEMENTS
from pmlmc.models.darcy.head_profile import position_along
from pmlmc.models.darcy.keys.flow import HeadProfile
from pmlmc.models.darcy.model import Darcy
from pmlmc.models.darcy.quantities import QUANTITIES
from pmlmc.models.darcy.quantities.pressure import corner_integrals
from pmlmc.models.darcy.quantities.well import head_in
from pmlmc.models.darcy.scalars import OF_FLOW_CELL, RECORDED
from pmlmc.models.darcy.study import DarcySettings, DarcyStudy
from pmlmc.models.darcy.travel.destinations import check_destinations
from pmlmc.study.document import Document
from pmlmc.study.requests import HEAD_MAPS, PROJECTED_METHODS, Goal, QuantityAt
from pmlmc.study.values import one_or_list

_TIGHTEST_LEAK = 1e7  # conductance * size / k: beyond it, rounding shows in the outflow
_WEAKEST_LEAK = 1e-11  # a leak's conductance over a cell's: below it, rounding hides the leak


def check_element(document: Document, name: str, dimension: int) -> None:
    """Refuse an element that is unknown, or that does not exist in this dimension."""
    with document.blame("flow", "element"):
        if name not in ELEMENTS:
            raise PmlmcError(f"unknown value '{name}'; {suggest(name, ELEMENTS, 'values')}")
        if dimension not in ELEMENTS[name].dimensions:
            raise PmlmcError(f"{name} is not available in {dimension}D; leave this key out")


def check_flow(document: Document, model: Darcy) -> None:
    """Check the keys under `flow` against the mesh, and that they determine one solution."""
    mesh = model.mesh(1)
    flow = model.flow
    system = model.system(1)
    names = {}
    for given, side in (flow.boundaries or {}).items():
        with document.blame("flow", "boundaries", given):
            names[given] = mesh.boundary_name(given)
            # The solver of a 1D mesh marches from end to end.
            if mesh.dimension == 1 and side.heads and mesh.is_inner(names[given]):
                raise PmlmcError("lies inside the 1D mesh; fix pressures at its ends only")
        if isinstance(side.pressure, tuple):
            with document.blame("flow", "boundaries", given, "pressure"):
                _check_profile(side.pressure, mesh, names[given])
    with document.blame("flow", "boundaries"):
        for first, second in combinations(names, 2):
            if len(system.shared_facets(names[first], names[second])):
                raise PmlmcError(f"'{first}' and '{second}' overlap; give a condition to only one")
        _check_rims(system)
        if not system.pressures and not system.leaks:
            listing = ", ".join(mesh.boundaries) or "none: name some, or give `mesh.boundaries`"
            raise PmlmcError(f"no pressure is fixed anywhere; fix one on a boundary ({listing})")
        _check_parts(system, float(model.conductivity.means(1).min()))
        _check_leaks(system, float(model.conductivity.means(1).max()))
    with document.blame("flow", "source"):
        mesh.cell_values(flow.source, 0.0)
    with document.blame("flow", "porosity"):
        mesh.cell_values(flow.porosity or 1.0)
    with document.blame("flow", "thickness"):
        mesh.cell_values(flow.thickness or 1.0)
    with document.blame("flow", "anisotropy"):
        _ = system.anisotropy  # which checks the factors, and looks their zones up
    for index, well in enumerate(flow.wells):
        with document.blame("flow", "wells", index, "at"):
            mesh.locate(well.at)


def _check_rims(system: Discretisation) -> None:
    """Refuse a boundary with a rate whose head is not free to be one of its own."""
    facets = system.mesh.boundaries
    for name in system.rims:
        if system.mesh.dimension == 1:
            raise PmlmcError(f"'{name}' is a point of a 1D mesh; give its `rate` as `inflow`")
        for other in *system.pressures, *system.rims:
            if other != name and np.isin(facets[name], facets[other]).any():
                raise PmlmcError(
                    f"'{name}' has a `rate`, and so one head of its own, but it touches '{other}'; "
                    "leave a gap between them, or give it an `inflow`"
                )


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
    for name, per_area in system.leaks.items():
        facets = mesh.boundaries[name]
        conductance += np.bincount(part[facets[:, 0]], per_area * mesh.facet_sizes(facets), parts)
    of_a_cell = np.exp(min(smallest_mean, 200)) * mesh.edge_lengths.min() ** (mesh.dimension - 2)
    weakest = conductance.argmin()
    if conductance[weakest] > _WEAKEST_LEAK * of_a_cell:
        return
    where = "the mesh"
    if parts > 1:
        node = np.argmax(part == weakest)
        cells = np.sum(part[mesh.cells[:, 0]] == weakest)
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
    """Refuse a varying head whose points do not suit the mesh or miss the boundary."""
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
    """Refuse a leak so strong, beside the largest mean of ln k, that rounding spoils its flow."""
    for name, conductance in system.leaks.items():
        if np.log(conductance * system.mesh.extent.max() / _TIGHTEST_LEAK) > largest_mean:
            raise PmlmcError(
                f"the conductance of '{name}' is so large that it fixes the pressure; leave it out"
            )


def check_quantities(document: Document, settings: DarcySettings, model: Darcy) -> None:
    """Check that the model has each quantity, and that its method can estimate it."""
    for keys, goal in settings.goals().items():
        with document.blame(*keys, "quantity"):
            _check_quantity(model, goal)
            block = settings.complexity if keys == ("complexity",) else None
            methods = block.methods if block else [goal.method]
            projected = set(methods) & set(PROJECTED_METHODS)
            if projected and goal.subject[0] in (*RECORDED, "capture", "travel_time"):
                raise PmlmcError(
                    f"{min(projected)} takes only pressures and drawdowns, because a projected "
                    "pressure solves no flow problem and so has no balanced flux; use mlmc"
                )


def _check_quantity(model: Darcy, goal: Goal) -> None:
    """Refuse a quantity that is unknown, or whose point or boundary does not suit the mesh."""
    system = model.system(1)
    match goal.subject:
        case "output", _:
            raise PmlmcError("`output` names a result of an own `model`, and this study has none")
        case "pressure_at", point:
            system.mesh.locate(point)
            if model.flow.is_in_a_well(point):
                raise PmlmcError(
                    "this point is in a well; give the well a `radius`, and ask for {head_in: NAME}"
                )
        case "head_in", name:
            head_in(model, name)
        case "drawdown", _:
            check_drawdown(model.flow)
        case "drawdown_at", point:
            check_drawdown(model.flow, point)
            system.mesh.locate(point)
        case "pressure_over", region:
            corner_integrals(system.mesh, region)
        case "travel_time", point:
            system.mesh.locate(point)
            if model.flow.porosity is None:
                raise PmlmcError(
                    "a travel time needs `flow.porosity`; add one, such as 0.25. Where k is a "
                    "transmissivity, add `flow.thickness` too"
                )
            check_destinations(model.flow, goal.destinations)
        case "capture", places:
            if goal.within and model.flow.porosity is None:
                raise PmlmcError("`within` needs `flow.porosity`; add one, or leave `within` out")
            check_destinations(model.flow, places, "capture")
        case "outflow", given:
            names = [system.mesh.boundary_name(name) for name in one_or_list(given)]
            for name in names:
                _check_outflow(system, name)
            for first, second in combinations(names, 2):
                if len(system.shared_facets(first, second)):
                    raise PmlmcError(
                        f"'{first}' and '{second}' overlap, so their water would count twice; "
                        "list only one"
                    )
        case name, _ if name not in ("pressure", *QUANTITIES):
            known = *HEAD_MAPS, *QUANTITIES, *QuantityAt.kinds(), "head_at", "head_over"
            raise PmlmcError(f"unknown value '{name}'; {suggest(name, known, 'values')}")
        case name, _ if name in OF_FLOW_CELL and name not in model.scalars:
            raise PmlmcError(
                f"{name} needs a flow cell: a box with two pressures on opposite sides, "
                "and no source, inflow, leak or well; ask for {outflow: BOUNDARY} instead"
            )


def _check_outflow(system: Discretisation, name: str) -> None:
    """Refuse the outflow of a line inside the domain that has no boundary condition.

    Refuse that of a part of a rim too, since only the whole rim's is known.
    """
    mesh = system.mesh
    for rim in system.rims:
        if 0 < len(system.shared_facets(name, rim)) < len(mesh.boundaries[rim]):
            raise PmlmcError(f"'{name}' covers only a part of '{rim}'; ask for another boundary")
    own = mesh.boundaries[name]
    inner = mesh.cells_beside(own) > 1
    for other in system.boundaries:
        inner &= ~np.isin(mesh.facet_keys(own), mesh.facet_keys(mesh.boundaries[other]))
    if inner.any():
        where = mesh.describe_point(mesh.points[own[inner.argmax()]].mean(axis=0))
        raise PmlmcError(
            f"'{name}' lies inside the domain, as at {where}, and no water leaves there; "
            "ask for the outflow of an outer boundary, or give this one a pressure"
        )


def check_levels(document: Document, study: DarcyStudy) -> None:
    """Refuse a study that names a level with more nodes than the limit."""
    caps = {keys: goal.max_level for keys, goal in study.settings.goals().items() if goal.max_level}
    for keys, level in ({("mesh",): 1} | study.fixed_levels() | caps).items():
        if not study.domain.fits(level):
            raise document.error(
                keys,
                f"level {level} would have {study.domain.nodes_on(level):,} nodes, above the limit "
                f"of {limits.UNKNOWNS:,}; use fewer levels or a coarser mesh",
            )
