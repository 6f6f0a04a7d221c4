"""Whether the built-in model has the quantities that a study asks for."""

from itertools import combinations

import numpy as np

from pmlmc.errors import PmlmcError, suggest
from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.models.darcy.model import Darcy
from pmlmc.models.darcy.quantities import QUANTITIES
from pmlmc.models.darcy.scalars import OF_FLOW_CELL, RECORDED
from pmlmc.study.document import Document
from pmlmc.study.requests import PROJECTED_METHODS, Goal, QuantityAt
from pmlmc.study.settings import Settings
from pmlmc.study.values import one_or_list


def check_quantities(document: Document, settings: Settings, model: Darcy) -> None:
    for keys, goal in settings.goals().items():
        with document.blame(*keys, "quantity"):
            _check_quantity(model, goal)
            sweep = settings.complexity if keys == ("complexity",) else None
            for method in sorted(
                {*(sweep.methods if sweep else [goal.method])} & {*PROJECTED_METHODS}
            ):
                _check_projection(method, goal)


def _check_projection(method: str, goal: Goal) -> None:
    if goal.subject[0] in (*RECORDED, "travel_time"):
        raise PmlmcError(
            f"{method} takes only pressure and pressure_at, because a projected pressure "
            "solves no flow problem and so has no balanced flux; use mlmc"
        )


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
        case "outflow", given:
            names = [model.mesh(1).boundary_name(name) for name in one_or_list(given)]
            for name in names:
                _check_outflow(model.system(1), name)
            for first, second in combinations(names, 2):
                if len(model.system(1).shared_facets(first, second)):
                    raise PmlmcError(
                        f"'{first}' and '{second}' overlap, so their water would count twice; "
                        "list only one"
                    )
        case name, _ if name not in ("pressure", *QUANTITIES):
            known = "pressure", "head", *QUANTITIES, *QuantityAt.model_fields, "head_at"
            raise PmlmcError(f"unknown value '{name}'; {suggest(name, known, 'values')}")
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
