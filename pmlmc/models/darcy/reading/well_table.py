"""Turning a study's table of wells into the list that the study could have written out."""

from typing import Annotated

from pydantic import BaseModel, BeforeValidator

from pmlmc.models.darcy.keys.mesh import MeshSettings
from pmlmc.models.darcy.keys.well_table import WellTableSettings
from pmlmc.models.darcy.reading.site import axis_names, units_for_tables
from pmlmc.readers.text import beside
from pmlmc.readers.wells import WellKeys, read_wells
from pmlmc.reporting.crs import unit_of
from pmlmc.study.document import Document, KeyPath
from pmlmc.study.measurements import path_or_block
from pmlmc.study.settings import parse_settings
from pmlmc.study.units import Units

_WELLS: KeyPath = "flow", "wells"


class _Flow(BaseModel, defer_build=True):
    wells: Annotated[WellTableSettings, BeforeValidator(path_or_block)]


class _Needed(BaseModel, defer_build=True):
    """These are the keys that it takes to read the table. The others are parsed afterwards."""

    flow: _Flow
    mesh: MeshSettings | None = None
    units: Units | None = None
    view: str | None = None


def with_wells_written_out(document: Document) -> tuple[Document, list[str]]:
    """Return the document with a list of wells in place of any table of them, and notices.

    So a table has the cache keys of that list, and each of its wells gets the same checks.
    """
    match document.data:
        case {"flow": {"wells": str(file) | {"file": file}}} if file:
            settings = parse_settings(document, _Needed)
        case _:
            return document, []
    folder = document.path.parent
    mesh = settings.mesh or MeshSettings()
    axes = "xyz"[: len(mesh.extent)]
    unit = ""
    if mesh.file:
        from pmlmc.models.darcy.mesh_file import read_mesh_file

        imported = read_mesh_file(folder, mesh, (), document.blame)
        axes = axis_names(imported.mesh)
        unit = imported.unit
    elif mesh.gis:
        with document.blame("mesh", "gis"):
            from pmlmc.readers.drawing import read_drawing

            unit = unit_of(read_drawing([beside(folder, each) for each in mesh.files]).crs)
    units = units_for_tables(document, settings.units, unit)
    is_plan = axes == "xy" and settings.view != "section"
    keys = WellKeys(**dict(settings.flow.wells))
    with document.blame(*_WELLS):
        wells, notices = read_wells(beside(folder, file), keys, axes, units, is_plan)
    document = document.with_values({_WELLS: list(wells.values())}, {_WELLS: _WELLS})
    document.origins = {(*_WELLS, index): row for index, row in enumerate(wells)}
    return document, notices
