"""The lines of a capture zone as a GeoJSON file, which a GIS opens in the right place."""

import json

from pmlmc.reporting.answers import Estimates
from pmlmc.reporting.crs import read_crs
from pmlmc.reporting.figures import ZONE_LINES, FieldData, Maps
from pmlmc.reporting.maps.plane import contour_lines

# Without any system, a GIS would take the coordinates for degrees.
_LOCAL = 'LOCAL_CS["The coordinates of the study"]'


def zone_lines(maps: Maps, estimates: Estimates, fields: dict[str, FieldData]) -> dict[str, str]:
    """Return the text of each 2D capture zone's file, by its path in the study's folder."""
    settings = maps.study.settings
    files = {}
    for name, data in fields.items():
        if estimates[name].get("zone", {}).get("dimension") != 2:
            continue
        system = _LOCAL
        factor = 1.0
        if settings.crs and maps.study.is_plan_view:
            crs, factor = read_crs(settings.crs, settings.units)
            code = crs.to_epsg(confidence_threshold=100)
            system = f"urn:ogc:def:crs:EPSG::{code}" if code else crs.to_wkt()
        scene = maps.field_scene(estimates[name]["levels"][-1]["level"], data)
        features = []
        for percentage in ZONE_LINES:
            lines = contour_lines(scene, 100 * data.arrays["probability"], percentage)
            coordinates = [(factor * line).tolist() for line in lines]
            features.append(
                {
                    "type": "Feature",
                    "properties": {"estimate": name, "probability": percentage / 100},
                    "geometry": {"type": "MultiLineString", "coordinates": coordinates},
                }
            )
        content = {
            "type": "FeatureCollection",
            "crs": {"type": "name", "properties": {"name": system}},
            "features": features,
        }
        files[f"maps/{name}-probability.geojson"] = json.dumps(content)
    return files
