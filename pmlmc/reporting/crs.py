"""A study's coordinate reference system, which places its GeoTIFF maps."""

from typing import Any

from pmlmc.arrays import Floats
from pmlmc.errors import PmlmcError
from pmlmc.readers.units import Unit, ratio
from pmlmc.study.units import Units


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


def unit_of(given: str) -> str:
    """Return the unit of a coordinate system's lengths, or "" if that cannot be told."""
    try:
        unit = read_crs(given, None)[0].linear_units
    except PmlmcError:
        return ""
    return "ft" if "foot" in unit.lower() else Unit.named(unit).name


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
        f"In {given[:40]} the maps' centre lies at {abs(north):.2f}°{'S' if north < 0 else 'N'}, "
        f"{abs(east):.2f}°{'W' if east < 0 else 'E'}. The coordinates {taken}."
    )
