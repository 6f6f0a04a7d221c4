"""What a study says of its site: the view, the units and the coordinate reference system."""

from typing import Any

from pmlmc.arrays import Floats
from pmlmc.errors import PmlmcError
from pmlmc.mesh.mesh import Mesh
from pmlmc.readers.units import StudyUnits, Unit, is_same, ratio
from pmlmc.study.document import Document
from pmlmc.study.settings import Settings
from pmlmc.study.study import Study
from pmlmc.study.units import Units


def is_plan_view(settings: Settings, mesh: Mesh) -> bool:
    """Return whether the mesh is a map, in which k is a transmissivity."""
    return mesh.frame.named_axes.tolist() == [0, 1] and settings.view != "section"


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


def with_site(document: Document, study: Study, mesh: Mesh) -> Study:
    """Check `view`, `units` and `crs`, and return the study with what follows from them."""
    settings = study.settings
    notices = list(study.notices)
    if settings.view and mesh.dimension != 2:
        raise document.error(("view",), "applies to a 2D mesh only; leave it out")
    is_plan = is_plan_view(settings, mesh)
    if settings.view == "plan" and not is_plan:
        raise document.error(("view",), "the mesh is upright, so it is a section; leave this out")
    with document.blame("units", "coordinates"):
        _check_coordinate_unit(settings, is_plan)
    if settings.crs and is_plan:
        with document.blame("crs"):
            notices.append(
                describe_location(settings.crs, settings.units, mesh.frame.to_user(mesh.points))
            )
    elif settings.crs:
        notices.append("Only a 2D study in plan view gets GeoTIFF maps, so `crs` is not used.")
    if is_plan and (settings.units or study.measurements) and study.has_transmissivities:
        notices += _porosity_notices(settings.flow.porosity)
    signs = settings.units, settings.crs, settings.view, study.measurements, document.has_synonyms
    update = {
        "is_site": any(signs) or bool(settings.observations),
        "is_plan_view": is_plan,
        "notices": tuple(notices),
    }
    return study.model_copy(update=update)


def read_crs(given: str, units: Units | None) -> tuple[Any, float]:
    """Return the rasterio CRS, and the factor from the study's coordinates to the CRS's own."""
    try:
        import rasterio
        from rasterio.crs import CRS
    except ImportError:
        advice = "run `pip install rasterio`, or leave this key out"
        raise PmlmcError(f"GeoTIFF maps need rasterio; {advice}") from None
    try:
        with rasterio.Env():  # outside it, GDAL prints its own errors
            crs = CRS.from_epsg(int(given)) if given.isdecimal() else CRS.from_string(given)
    except ValueError:
        advice = "give its code, as in EPSG:32639"
        raise PmlmcError(f"'{given[:40]}' is no known coordinate system; {advice}") from None
    if not crs.is_projected:
        raise PmlmcError(
            f"'{given[:40]}' is not a projected system, and a mesh cannot be in degrees; "
            "project the coordinates, for example to UTM, and give that code"
        )
    metres = ratio(Unit.named(units.of_coordinates), Unit.named("m")) if units else None
    if not metres:
        return crs, 1.0
    factor = metres / crs.linear_units_factor[1]
    return crs, 1.0 if abs(factor - 1) < 1e-4 else factor  # "ft" may mean the US survey foot


def geotiff_options(crs: Any) -> dict[str, str]:
    """Return the options with which a GeoTIFF holds a rasterio CRS itself, or refuse that CRS.

    The standard keys lack some projections, such as Equal Earth, which Esri's text can describe.
    """
    import rasterio

    pixel = {"width": 1, "height": 1, "count": 1, "dtype": "uint8"}
    place = {"crs": crs, "transform": rasterio.Affine.scale(2, -2)}
    for flavour in "STANDARD", "ESRI_PE":
        options = {"geotiff_keys_flavor": flavour}
        with rasterio.Env(GDAL_PAM_ENABLED="NO"), rasterio.MemoryFile() as memory:
            memory.open(driver="GTiff", **pixel, **place, **options).close()
            with memory.open() as file:
                stored = file.crs
            # A system may come back under another name, or with its axes in the other order.
            if stored and (stored == crs or stored.to_proj4() == crs.to_proj4() != ""):
                return options
    raise PmlmcError(
        "a GeoTIFF cannot hold this coordinate system; project the coordinates, for example to "
        "UTM, and give that code, or leave this key out"
    )


def describe_location(given: str, units: Units | None, corners: Floats) -> str:
    """Return a notice of where on Earth the maps will lie, which shows up a wrong zone or unit."""
    crs, factor = read_crs(given, units)
    geotiff_options(crs)  # to refuse before the run, and not after it
    from rasterio.warp import transform

    x, y = factor * (corners.min(axis=0) + corners.max(axis=0)) / 2
    try:
        (east,), (north,) = transform(crs, "EPSG:4326", [x], [y])
    except Exception:  # noqa: BLE001 (rasterio does not export the class of GDAL's errors)
        advice = "check the code and `units`"
        raise PmlmcError(f"the mesh lies outside this coordinate system; {advice}") from None
    taken = f"are taken to be in its own unit, the {crs.linear_units}"
    if factor != 1:
        taken = f"are multiplied by {factor:g} to give its own unit, the {crs.linear_units}"
    return (
        f"In {given[:40]} the maps' centre lies at {abs(north):.2f}°{'NS'[north < 0]}, "
        f"{abs(east):.2f}°{'EW'[east < 0]}. The coordinates {taken}."
    )


def why_scale_matters(settings: Settings, is_plan: bool) -> str | None:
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
        "asks for a travel time": any(goal.subject[0] == "travel_time" for goal in goals),
    }
    return next(filter(obstacles.get, obstacles), None)


def _check_coordinate_unit(settings: Settings, is_plan: bool) -> None:
    """Refuse coordinates in a unit of their own wherever that unit would change a result."""
    units = settings.units
    reason = why_scale_matters(settings, is_plan)
    if units and reason and not is_same(units.of_coordinates, units.length):
        raise PmlmcError(
            f"this study {reason}, so its results depend on the coordinates' unit; leave this out, "
            f"and give the mesh, the points and `field.correlation_length` in {units.length}"
        )


def _porosity_notices(porosity: float | dict[str, float] | None) -> list[str]:
    """Return a notice if a plan view's `porosity` is so small that it may lack the thickness."""
    values = porosity.values() if isinstance(porosity, dict) else [porosity]
    if porosity is None or max(filter(None, values)) >= 1:
        return []
    return [
        "In plan view `flow.porosity` is the porosity times the saturated thickness. If yours is "
        "the porosity alone, multiply it, or every travel time is too short by that factor."
    ]
