"""The checks that need the mesh."""

from itertools import combinations

import numpy as np

from pmlmc.errors import PmlmcError
from pmlmc.flow.conditions import Conditions
from pmlmc.flow.problem import Problem
from pmlmc.flow.scalars import OF_FLOW_CELL
from pmlmc.loading.field import eigenproblem_of
from pmlmc.study.document import Document
from pmlmc.study.requests import QuantityAt


def check_field(document: Document, problem: Problem) -> None:
    field, dimension = problem.study.settings.field, problem.study.domain.dimension
    if len(field.correlation_length or ()) not in (1, dimension):
        raise document.error(("field", "correlation_length"), "give one, or one for each axis")
    if field.rotation and dimension == 1:
        raise document.error(("field", "rotation"), "does not apply to an interval; leave it out")
    if (field.modes or 0) > (most := eigenproblem_of(problem.study).most_modes):
        raise document.error(("field", "modes"), f"above the limit of {most:,} for this covariance")
    with document.blame("field", "mean"):
        problem.means(1)
    with document.blame("field", "measurements"):
        if problem.kriging:
            problem.kriging.check()


def check_flow(document: Document, problem: Problem) -> None:
    mesh, flow, conditions = problem.mesh(1), problem.study.settings.flow, problem.conditions(1)
    names = {}
    for given in flow.boundaries or ():
        with document.blame("flow", "boundaries", given):
            names[given] = mesh.boundary_name(given)
    with document.blame("flow", "boundaries"):
        for first, second in combinations(names, 2):
            if len(conditions.shared_facets(names[first], names[second])):
                raise PmlmcError(f"'{first}' and '{second}' overlap; give a condition to only one")
        if not conditions.pressures:
            listing = ", ".join(mesh.boundaries) or "none: name some curves as physical groups"
            raise PmlmcError(f"no pressure is fixed anywhere; fix one on a boundary ({listing})")
        if problem.study.settings.mesh.file:
            _check_parts(conditions)
    with document.blame("flow", "source"):
        mesh.cell_values(flow.source, 0.0)
    for index, well in enumerate(flow.wells):
        with document.blame("flow", "wells", index, "at"):
            mesh.locate(well.at)


def _check_parts(conditions: Conditions) -> None:
    from scipy.sparse.csgraph import connected_components

    _, part = connected_components(conditions.mesh.graph, directed=False)
    if (floating := ~np.isin(part, part[conditions.fixed])).any():
        where = conditions.mesh.describe_point(conditions.mesh.points[floating.argmax()])
        raise PmlmcError(
            f"no pressure is fixed on the disconnected part of the mesh at {where}; "
            "fix one there, or join it to the rest"
        )


def check_quantities(document: Document, problem: Problem) -> None:
    for keys, goal in problem.study.settings.goals().items():
        with document.blame(*keys, "quantity"):
            _check_quantity(problem, goal.quantity)


def _check_quantity(problem: Problem, quantity: str | QuantityAt) -> None:
    if isinstance(quantity, str):
        if quantity in OF_FLOW_CELL and quantity not in problem.scalars:
            raise PmlmcError(
                f"{quantity} needs a flow cell: a rectangle with two pressures on opposite sides, "
                "and no source, inflow or well; ask for {outflow: BOUNDARY} instead"
            )
    elif quantity.pressure_at is not None:
        problem.mesh(1).locate(quantity.pressure_at)
        if any(well.at == quantity.pressure_at for well in problem.study.point_wells):
            raise PmlmcError(
                "the pressure at a point well is infinite; for the head in the well, move the "
                "probe away by the well's radius, or mesh its rim as a hole"
            )
    else:
        problem.mesh(1).boundary_name(str(quantity.outflow))
