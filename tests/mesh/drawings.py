"""Made-up drawings, and a writer of them in each GIS format."""

import numpy as np
import pyogrio
import shapely
from shapely import LineString, box

CORNER = np.array([600_000, 2_500_000])
WEST = LineString([(0, 0), (0, 600)])
EAST = LineString([(1000, 0), (1000, 600)])
SIDES = [("west", WEST), ("east", EAST)]
SERIES = [("sand", box(0, 0, 400, 600)), ("silt", box(400, 0, 1000, 600)), *SIDES]


def write_drawing(path, features, crs="EPSG:32650", field="name", corner=CORNER):
    """Write (name, shape) pairs, moved to `corner`, and return what a study's `gis` should say.

    A GeoPackage gets a layer for each dimension, and shapefiles a file for each.
    """
    names = np.array([name for name, _ in features], object)
    shapes = shapely.transform([shape for _, shape in features], lambda xy: xy + corner)
    if path.suffix == ".geojson":
        parts = np.zeros(len(names), int)
    else:
        parts = np.maximum(shapely.get_dimensions(shapes), 0)
        shapes = shapely.force_3d(shapes, 12.5)
    files = set()
    for part in np.unique(parts):
        is_shapefile = path.suffix == ".shp"
        file = path.with_stem(f"{path.stem}{part}") if is_shapefile else path
        files.add(str(file))
        pyogrio.raw.write(
            file,
            shapely.to_wkb(shapes[parts == part]),
            [names[parts == part]],
            [field],
            layer=f"layer{part}",
            geometry_type=("Point Z", "LineString Z", "Polygon Z")[part]
            if is_shapefile
            else "Unknown",
            crs=crs,
        )
    return sorted(files)
