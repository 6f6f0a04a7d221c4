"""What a study says of its site: the view, the units and the coordinate reference system."""

from pmlmc.errors import PmlmcError
from pmlmc.mesh.mesh import Mesh
from pmlmc.models.darcy.keys.flow import FlowSettings
from pmlmc.models.darcy.study import DarcySettings
from pmlmc.readers.units import StudyUnits, Unit, is_same
from pmlmc.reporting.crs import describe_location
from pmlmc.study.document import Document
from pmlmc.study.units import Units


def axis_names(mesh: Mesh) -> str:
    """Return the letters of the user's coordinates that place a point in the mesh, such as "xz"."""
    return "".join("xyz"[axis] for axis in mesh.frame.named_axes)


def is_plan_view(settings: DarcySettings, mesh: Mesh) -> bool:
    """Return whether the mesh is a map, in which k is a transmissivity."""
    return axis_names(mesh) == "xy" and settings.view != "section"


def units_for_tables(document: Document, units: Units | None, of_mesh: str) -> StudyUnits:
    """Return the units to convert tables to. `of_mesh` is the unit that a mesh file states."""
    if not units:
        return StudyUnits(coordinates=of_mesh if Unit.named(of_mesh).dimension else "")
    if of_mesh and not is_same(of_mesh, units.of_coordinates):
        raise document.error(
            ("units",),
            f"the mesh file's coordinates have Units of '{of_mesh}', not {units.of_coordinates}, "
            "and a mesh is not converted; give the study in the file's unit, or save the mesh in "
            "the study's",
        )
    return units.for_tables()


def with_usable_crs(
    document: Document, settings: DarcySettings, mesh: Mesh
) -> tuple[DarcySettings, list[str]]:
    """Check `crs`, and return the settings and any notice.

    One that only a drawing states is dropped, and not refused, if no GeoTIFF can be written in it.
    """
    if not settings.crs:
        return settings, []
    if not is_plan_view(settings, mesh):
        return settings, ["Only a 2D study in plan view gets GeoTIFF maps, so `crs` is not used."]
    try:
        points = mesh.frame.to_user(mesh.points)
        return settings, [describe_location(settings.crs, settings.units, points)]
    except PmlmcError as error:
        if document.data.get("crs"):
            raise document.error(("crs",), str(error)) from None
        reason = str(error).partition(";")[0]
        notice = f"The drawing's coordinate system is not used, nor its unit checked: {reason}."
        return settings.model_copy(update={"crs": None}), [notice]


def check_site(
    document: Document, settings: DarcySettings, mesh: Mesh, has_transmissivities: bool
) -> list[str]:
    """Check `view` and `units` against the level 1 mesh, and return any notices."""
    notices = []
    if settings.view and mesh.dimension != 2:
        raise document.error(("view",), "applies to a 2D mesh only; leave it out")
    is_plan = is_plan_view(settings, mesh)
    if settings.view == "plan" and not is_plan:
        raise document.error(("view",), "the mesh is upright, so it is a section; leave this out")
    if settings.flow.thickness and not is_plan:
        raise document.error(("flow", "thickness"), "applies in plan view only; leave it out")
    units = settings.units
    reason = why_scale_matters(settings, is_plan)
    if units and reason and not is_same(units.of_coordinates, units.length):
        raise document.error(
            ("units", "coordinates"),
            f"this study {reason}, so its results depend on the coordinates' unit; leave this out, "
            f"and give the mesh, the points and `field.correlation_length` in {units.length}",
        )
    if is_plan and (units or settings.field.measurements) and has_transmissivities:
        notices += _porosity_notices(settings.flow)
    return notices


def why_scale_matters(settings: DarcySettings, is_plan: bool) -> str | None:
    """Return why the coordinates' unit changes a study's results, or None if it does not.

    In plan view, heads and flows do not depend on the map's scale unless something is given for
    each unit of length or area.
    """
    sides = (settings.flow.boundaries or {}).values()
    goals = settings.goals().values()
    obstacles = {
        "is not in plan view": not is_plan,
        "has recharge": settings.flow.source,
        "has an inflow or a conductance": any(side.inflow or side.conductance for side in sides),
        "has a well with a radius": any(well.radius for well in settings.flow.wells),
        "asks for a capture zone within a time": any(goal.within for goal in goals),
        "asks for a travel time": any(goal.subject[0] == "travel_time" for goal in goals),
    }
    return next(filter(obstacles.get, obstacles), None)


def _porosity_notices(flow: FlowSettings) -> list[str]:
    """Return a notice if a plan view's `porosity` is so small that it may lack the thickness."""
    if flow.thickness or not 0 < flow.largest_porosity < 1:
        return []
    return [
        "In plan view `flow.porosity` is the porosity times the saturated thickness. If yours is "
        "the porosity alone, add `flow.thickness`, or travel times are too short by that factor."
    ]
