"""Plan-view maps as GeoTIFF files, which a GIS opens in the right place."""

import math
import sys
from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.reporting.answers import EstimateJson, Estimates
from pmlmc.reporting.crs import geotiff_options, read_crs
from pmlmc.reporting.figures import FieldData, Maps
from pmlmc.reporting.wording import squared

_FEWEST_PIXELS = 256  # along the longer side
_MOST_PIXELS = 4096
_TRIANGLES_AT_ONCE = 2**16  # rasterio holds each as Python objects
_CODING = {
    "driver": "GTiff",
    "count": 1,
    "dtype": "float32",
    "compress": "deflate",
    "predictor": 3,
    "nodata": np.nan,
}


class Raster:
    """A raster lays square pixels over triangles, north up, and samples at their centres.

    rasterio finds the triangle at each centre. It neither interpolates nor keeps a cell that is
    smaller than a pixel, so those are done here.

    `owners` numbers the cell that each triangle is part of; by default each is a cell itself.
    `caveat` says what is lost if the limit on pixels binds, and is otherwise empty.
    """

    def __init__(self, points: Floats, triangles: Ints, owners: Ints | None = None) -> None:
        owners = np.arange(len(triangles)) if owners is None else owners
        corners = points[triangles]
        low = corners.min(axis=(0, 1))
        high = corners.max(axis=(0, 1))
        widths = _widths(corners)
        order = np.argsort(-widths, kind="stable")
        # A cell's widest triangle stands for it, since cutting it up may leave slivers.
        widest = order[np.sort(np.unique(owners[order], return_index=True)[1])]
        wanted = widths[widest].min() / math.sqrt(2)  # half the side of a square cell
        self.pixel = _pixel_size(wanted, (high - low).max())
        self.west = low[0]
        self.north = high[1]
        width, height = np.ceil((high - low) / self.pixel - 1e-6).astype(int)
        # In these coordinates, the pixel in column i and row j reaches from (i, j) to (i+1, j+1).
        self._points = (points - [self.west, self.north]) * [1, -1] / self.pixel
        self._triangles = triangles
        self._holder = np.full((height, width), -1, np.int32)  # each pixel's triangle, if any
        self._draw()
        # A cell that holds no pixel's centre takes the pixel that it lies in.
        missed = widest[~np.isin(owners[widest], self._shown(owners))]
        self._holder[self._pixels_at(self._points[triangles[missed]].mean(axis=1))] = missed
        self.caveat = ""
        if self.pixel > wanted * (1 + 1e-6):
            self.caveat = (
                f"the limit of {_MOST_PIXELS:,} pixels a side is too coarse for the "
                f"smallest cells: {len(widest) - len(self._shown(owners)):,} of {len(widest):,} "
                "cells have no pixel. The VTU file has them all"
            )

    def sample(self, values: Floats, on_cells: bool) -> Floats:
        """Return the (rows, columns) image of values on the nodes or triangles, with NaN outside.

        The lowest and the highest value are each put in the pixel that they lie in.
        """
        if on_cells:
            image = np.append(values, np.nan).astype(np.float32)[self._holder]
        else:
            image = self._interpolated(values)
        if np.isnan(values).all():
            return image
        for index in np.nanargmin(values), np.nanargmax(values):
            if on_cells and (image == np.float32(values[index])).any():
                continue
            nodes = self._triangles[index] if on_cells else [index]
            row, column = self._pixels_at(self._points[nodes].mean(axis=0))
            # On the outline an extreme is usually the end of a slope, and no peak.
            around = self._holder[row - 1 : row + 2, column - 1 : column + 2]
            if on_cells or np.count_nonzero(around >= 0) == 9:
                image[row, column] = values[index]
        return image

    def _draw(self) -> None:
        """Give each pixel to the triangle that holds its centre."""
        from rasterio.features import rasterize

        for start in range(0, len(self._triangles), _TRIANGLES_AT_ONCE):
            rings = self._points[self._triangles[start : start + _TRIANGLES_AT_ONCE, [0, 1, 2, 0]]]
            shapes = [
                ({"type": "Polygon", "coordinates": [ring]}, index)
                for index, ring in enumerate(rings.tolist(), start)
            ]
            rasterize(shapes, out=self._holder)

    def _shown(self, owners: Ints) -> Ints:
        """Return the cells that have a pixel."""
        has_pixel = np.zeros(len(owners) + 1, bool)  # the last entry is for the outside
        has_pixel[self._holder] = True
        return np.unique(owners[has_pixel[:-1]])

    def _pixels_at(self, places: Floats) -> tuple[Ints, Ints]:
        """Return the rows and the columns of the pixels in which some places lie."""
        rows, columns = np.minimum(
            places[..., ::-1].astype(int), np.subtract(self._holder.shape, 1)
        ).T
        return rows, columns

    def _interpolated(self, values: Floats) -> Floats:
        """Return the image of a field that is linear in each triangle."""
        corners = self._points[self._triangles]
        at_corners = values[self._triangles]
        rises = at_corners[:, 1:] - at_corners[:, :1]
        slopes = np.linalg.solve(corners[:, 1:] - corners[:, :1], rises[..., None])[..., 0]
        at_origin = at_corners[:, 0] - (slopes * corners[:, 0]).sum(axis=1)
        lowest = at_corners.min(axis=1)
        highest = at_corners.max(axis=1)
        image = np.full(self._holder.shape, np.nan, np.float32)
        for row, holders in enumerate(self._holder):
            columns = np.flatnonzero(holders >= 0)
            own = holders[columns]
            linear = (
                at_origin[own] + slopes[own, 0] * (columns + 0.5) + slopes[own, 1] * (row + 0.5)
            )
            # A small cell may have taken a pixel whose centre lies outside it.
            image[row, columns] = linear.clip(lowest[own], highest[own])
        return image


def _widths(corners: Floats) -> Floats:
    """Return each triangle's height over its longest side."""
    sides = corners - np.roll(corners, 1, axis=1)
    return abs(np.linalg.det(sides[:, :2])) / np.linalg.norm(sides, axis=2).max(axis=1)


def _pixel_size(wanted: float, extent: float) -> float:
    """Return a size up to `wanted` if the limit on pixels allows it, and a round one if it can."""
    smallest = extent / _MOST_PIXELS
    power = 10.0 ** math.floor(math.log10(smallest))
    sizes = power * np.array([1, 2, 5, 10, 20, 50, 100])
    sizes = sizes[sizes >= smallest]
    fine_enough = sizes[sizes <= min(wanted, extent / _FEWEST_PIXELS) * (1 + 1e-6)]
    return float(fine_enough.max(initial=max(smallest, min(wanted, sizes[0]))))


def geotiff_writers(
    painter: Maps,
    estimates: Estimates,
    fields: dict[str, FieldData],
    sample: FieldData | None,
) -> dict[str, Callable[[Path], None]]:
    """Return a function that writes each map, by its path in the study's folder.

    The arguments are those of `study_figures`. Only a plan view with a `crs` has any.
    """
    study = painter.study
    wording = painter.wording
    if not (study.settings.crs and study.is_plan_view):
        return {}
    import rasterio  # an optional package, which loading the study has already found

    crs, factor = read_crs(study.settings.crs, study.settings.units)
    maps = [(name, _arrays_to_map(data, estimates.get(name, {}))) for name, data in fields.items()]
    if sample:
        maps.append(("realisation", sample))
    maps += painter.other_maps(estimates)
    units = dict.fromkeys(("probability", "probability_error", "dry_probability"), "") | {
        "conductivity": wording.conductivity_unit,
        "variance": squared(wording.head_unit),
    }
    words = {"pressure": wording.head, "conductivity": wording.conductivity}

    @lru_cache(maxsize=1)  # a field's arrays are written in a row
    def raster(index: int) -> Raster:
        name, data = maps[index]
        pixels = Raster(factor * data.points[:, :2], data.cells, data.owners)
        if pixels.caveat:
            print(f"Notice: In the GeoTIFF maps of {name}, {pixels.caveat}.", file=sys.stderr)
        return pixels

    def write(index: int, array: str, path: Path) -> None:
        """Write an array as a one-band GeoTIFF, with its place, its name and its unit."""
        name, data = maps[index]
        pixels = raster(index)
        image = pixels.sample(
            data.arrays[array], data.owners is not None or array == "conductivity"
        )
        description = f"{name}: {words.get(array, array).replace('_', ' ')}"
        if pixels.caveat:
            description += f" ({pixels.caveat})"
        transform = rasterio.Affine(pixels.pixel, 0, pixels.west, 0, -pixels.pixel, pixels.north)
        height, width = image.shape
        options = _CODING | geotiff_options(crs) | {"height": height, "width": width}
        with (
            rasterio.Env(GDAL_PAM_ENABLED="NO"),  # no second file beside it
            rasterio.open(path, "w", crs=crs, transform=transform, **options) as file,
        ):
            file.write(image, 1)
            file.set_band_description(1, description)
            file.set_band_unit(1, units.get(array, wording.head_unit))

    return {
        f"maps/{name}-{words.get(array, array)}.tif": partial(write, index, array)
        for index, (name, data) in enumerate(maps)
        for array in data.arrays
    }


def _arrays_to_map(data: FieldData, estimate: EstimateJson) -> FieldData:
    """Return the arrays of a field's estimate that get a GeoTIFF."""
    if "zone" in estimate:
        names = "probability", "probability_error"
        return data._replace(arrays={name: data.arrays[name] for name in names})
    arrays = data.arrays | {"standard_deviation": np.sqrt(data.arrays["variance"])}
    arrays.pop("node_error", None)
    return data._replace(arrays=arrays)
