"""The named polygons, lines and points of a site, as a GIS saves them."""

import json
import threading
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.errors import PmlmcError
from pmlmc.readers.meshes.parsing import format_point
from pmlmc.readers.table.axes import look_like_degrees

try:
    import pyogrio
    import pythoncdt  # noqa: F401 (the mesher, whose absence gets the same message)
    import shapely
except ImportError as missing:
    advice = "install pmlmc's extra `gis`, or run `pip install pyogrio pythoncdt rasterio shapely`"
    raise PmlmcError(f"a drawing needs {missing.name}; {advice}") from None

_FILTERS = threading.Lock()  # threads share the filters of warnings
_SUFFIXES = ".geojson", ".json", ".shp", ".gpkg"
_OF_GEOJSON = "EPSG:4326", "EPSG:4979"  # GDAL assumes these for GeoJSON that names no system


class Feature(NamedTuple):
    """A feature is one polygon, line or point. The parts of a multi-part one share its name."""

    name: str
    shape: Any


@dataclass
class Drawing:
    """A drawing's features come largest first, however its files order them or run their rings."""

    points: list[Feature] = field(default_factory=list)
    lines: list[Feature] = field(default_factory=list)
    polygons: list[Feature] = field(default_factory=list)
    crs: str = ""

    @property
    def point_groups(self) -> dict[str, Floats]:
        """Return the places of the points that have each name."""
        return {
            name: shapely.get_coordinates([point for each, point in self.points if each == name])
            for name in dict(self.points)
            if name
        }


def read_drawing(paths: list[Path]) -> Drawing:
    """Read every layer of these files. They must share one coordinate system, or state none."""
    drawing = Drawing()
    by_dimension = drawing.points, drawing.lines, drawing.polygons
    for path in paths:
        is_json = path.suffix.lower().endswith("json")
        for place, crs, names, shapes in _layers(path):
            _check_projected(f"{place} (with '{names[0]}')", crs, shapes, is_json)
            if crs and crs not in _OF_GEOJSON:
                if drawing.crs and _system(drawing.crs) != _system(crs):
                    raise PmlmcError(
                        f"{place} is in {crs[:40]}, but the layers before it are in "
                        f"{drawing.crs[:40]}; export them all in one coordinate system"
                    )
                drawing.crs = min(drawing.crs or crs, crs, key=lambda text: (len(text), text))
            for number, (name, shape) in enumerate(zip(names, shapes, strict=True), 1):
                for part in shapely.get_parts(shapely.get_parts(shape)):
                    if not part.is_empty:
                        feature = _checked(f"{place}: feature {number}", name, part)
                        by_dimension[shapely.get_dimensions(part)].append(feature)
    if not drawing.polygons:
        raise PmlmcError(f"{paths[0]}: has no polygon; draw the site's outline as one")
    for features in by_dimension:
        features.sort(key=lambda f: (-f.shape.area, -f.shape.length, f.name, f.shape.wkb))
    return drawing


def _layers(path: Path) -> Iterator[tuple[str, str, Any, Any]]:
    """Yield each layer's place for messages, its coordinate system, its names and its shapes."""
    if path.suffix.lower() not in _SUFFIXES or not path.is_file():
        raise PmlmcError(f"{path}: found no such {', '.join(_SUFFIXES)} file; check the path")
    try:
        if path.suffix.lower().endswith("json"):
            text = path.read_text("utf-8-sig", errors="replace")
            json.loads(text, strict=False, object_hook=_check_json_feature)
        with _FILTERS, warnings.catch_warnings(action="ignore"):  # such as of dropped M values
            names = [name for name, kind in pyogrio.list_layers(path) if kind]
            layers = [pyogrio.raw.read(path, name, force_2d=True) for name in names]
        for name, (facts, _, shapes, columns) in zip(names, layers, strict=True):
            named = dict(zip(map(str.lower, facts["fields"]), columns, strict=True))
            place = f"{path}, layer '{name}'" if len(names) > 1 else str(path)
            labels = named.get("name", [None] * len(shapes))
            shapes = shapely.from_wkb(shapes, on_invalid="fix")
            if path.suffix.lower() == ".shp":  # where rings that run backwards swap shell and hole
                swapped = ~shapely.is_valid(shapes) & shapely.is_simple(shapely.boundary(shapes))
                shapes[swapped] = shapely.build_area(shapely.boundary(shapes[swapped]))
            for index in np.flatnonzero(shapely.get_num_coordinates(shapes) == 0):
                if _name(labels[index]):
                    raise PmlmcError(
                        f"{place}: feature {index + 1} ('{_name(labels[index])}') has no geometry "
                        "that can be read; redraw it, or delete it"
                    )
            crs = facts["crs"] or ""
            if shapely.get_num_coordinates(shapes).any():
                yield place, "" if "Undefined" in crs[:30] else crs, labels, shapes
    except (RuntimeError, ValueError, shapely.errors.ShapelyError) as error:
        reason = str(error).partition(";")[0]
        raise PmlmcError(f"{path}: cannot be read ({reason}); export it again") from None


def _check_json_feature(item: dict[str, Any]) -> dict[str, Any]:
    """Refuse a GeoJSON feature of which GDAL would silently drop a part or a hole."""
    if item.get("type") == "Feature" and not _is_numeric(item.get("geometry")):
        raise ValueError(
            f"the feature with {json.dumps(item.get('properties'))[:60]} has a coordinate that is "
            "missing, quoted or null"
        )
    return item


def _is_numeric(part: Any) -> bool:
    """Return whether each position in a GeoJSON geometry, or in part of one, holds numbers."""
    if isinstance(part, dict):
        return _is_numeric(part.get("coordinates", part.get("geometries")))
    if not isinstance(part, list):
        return part is None
    if all(isinstance(each, list | dict) for each in part):
        return all(map(_is_numeric, part))
    return len(part) > 1 and all(type(each) in (int, float) for each in part)


def _check_projected(place: str, crs: str, shapes: Any, may_be_assumed: bool) -> None:
    """Refuse a layer whose coordinates are not lengths. GeoJSON around 0 is a local grid."""
    points = np.nan_to_num(shapely.get_coordinates(shapes))
    advice = "export it in a local projected system, such as your UTM zone"
    system = _system(crs)
    projection = "" if isinstance(system, str) else system.to_dict().get("proj")
    if crs == "EPSG:3857" or projection in ("merc", "webmerc", "eqc"):
        raise PmlmcError(
            f"{place} is in Web Mercator or a like projection, which stretches lengths; {advice}"
        )
    is_off_centre = np.any(points.min(axis=0) * points.max(axis=0) > 0)
    claims_degrees = projection == "longlat"
    if crs in _OF_GEOJSON:
        claims_degrees = abs(points).max() <= 180 and (is_off_centre or not may_be_assumed)
    if claims_degrees or look_like_degrees(points.tolist()):
        raise PmlmcError(f"{place} is in longitude and latitude; {advice}")


def _system(crs: str) -> Any:
    """Return rasterio's form of a coordinate system, or its text if rasterio cannot give one."""
    try:
        import rasterio

        with rasterio.Env():  # outside it, GDAL prints its own errors
            return rasterio.CRS.from_user_input(crs)
    except (ImportError, ValueError):
        return crs


def _name(given: Any) -> str:
    """Return a feature's name on one line, or "" for a null."""
    return "" if given is None or given != given else " ".join(str(given).split())


def _checked(place: str, given: Any, shape: Any) -> Feature:
    """Return a feature, or refuse one that has no name or crosses itself."""
    name = _name(given)
    points = shapely.get_coordinates(shape)
    place += f" ('{name}')" if name else f", at {format_point(points[0])},"
    if not shape.is_valid:
        raise PmlmcError(
            f"{place} crosses itself or has no extent ({shapely.is_valid_reason(shape)}); move "
            "its vertices there, or run QGIS's Fix Geometries"
        )
    if not name and len(points) > 1:  # points without names, such as boreholes, do no harm
        raise PmlmcError(f"{place} has no name; give it one in a text field called `name`")
    return Feature(name, shape.normalize())
