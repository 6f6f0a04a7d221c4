"""Reading a study's observations, and checking them against its mesh."""

from pathlib import Path

import numpy as np

from pmlmc.errors import PmlmcError
from pmlmc.mesh.mesh import Mesh
from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.models.darcy.model import Darcy
from pmlmc.models.darcy.quantities.pressure import cell_width_at
from pmlmc.models.darcy.reading.site import axis_names, is_plan_view
from pmlmc.models.darcy.study import DarcySettings, DarcyStudy
from pmlmc.problem.observations import check_count_and_methods, describe_row
from pmlmc.readers.boreholes import BoreholeTable
from pmlmc.readers.heads import read_heads
from pmlmc.readers.measurement import MeasuredHead
from pmlmc.readers.places import SAME_SPOT
from pmlmc.readers.text import beside
from pmlmc.readers.units import StudyUnits, is_same
from pmlmc.study.document import Document

_AT_A_WELL = 1 / 32  # of the longest edge of the well's cell on level 1


def read_observed_heads(
    folder: Path,
    settings: DarcySettings,
    mesh: Mesh,
    units: StudyUnits,
    boreholes: BoreholeTable | None,
) -> tuple[list[MeasuredHead], list[str]]:
    """Return the study's measured heads in `units`, and notices of how they were read."""
    given = settings.observations
    if not given or not given.heads:
        return [], []
    path = beside(folder, given.heads.file)
    keys = given.heads.table_keys()
    axes = axis_names(mesh)
    near = SAME_SPOT * mesh.extent.max()
    is_plan = is_plan_view(settings, mesh)
    heads, stated, notices = read_heads(path, keys, axes, given.head_error, near, units, is_plan)
    own = stated.get(axes[0])
    other = boreholes.units.get(axes[0]) if boreholes else None
    if own and other and not is_same(own.name, other.name):
        raise PmlmcError(
            f"{path}: has coordinates in {own}, and the boreholes have them in {other}; add "
            "`units` to the study, and they are converted"
        )
    return heads, notices


def check_observations(document: Document, study: DarcyStudy, model: Darcy) -> None:
    """Refuse an observation that says nothing about the conductivity, or that has no prediction."""
    given = study.settings.observations
    assert given
    check_count_and_methods(document, study)
    system = model.system(1)
    names = set()
    for head in study.heads:
        with document.blame("observations", "heads"):
            try:
                _check_place(system, head.at)
            except PmlmcError as error:
                raise PmlmcError(f"{describe_row(study, head)}: {error}") from None
    for boundary in given.outflows:
        with document.blame("observations", "outflows", boundary):
            name = system.mesh.boundary_name(boundary)
            if name in names:
                raise PmlmcError(f"'{name}' is given twice; keep one")
            names.add(name)
            if name not in system.pressures and name not in system.leaks:
                raise PmlmcError(
                    f"'{name}' has no head, so its flow is prescribed and says nothing about the "
                    "conductivity; leave it out"
                )


def _check_place(system: Discretisation, at: tuple[float, ...]) -> None:
    """Refuse a point outside the mesh, on a fixed head or at a point well."""
    mesh = system.mesh
    nodes, weights = mesh.locate(at)
    carriers = nodes[weights > 1e-9]
    for name in system.pressures:
        if (np.isin(mesh.boundaries[name], carriers).sum(axis=1) == len(carriers)).any():
            raise PmlmcError(
                f"{list(at)} lies on '{name}', whose head is fixed, so it says nothing about the "
                "conductivity; remove the row, or use its level for that boundary"
            )
    for well in system.flow.point_wells:
        reach = well.radius or _AT_A_WELL * cell_width_at(mesh, well.at)
        if np.linalg.norm(np.subtract(at, well.at)) <= reach:
            raise PmlmcError(
                f"{list(at)} lies within {reach:.2g} of the pumping well at {list(well.at)}, where "
                "the model's head is infinite; remove the row, or refine the mesh around the well"
            )
