"""Plan-view maps as GeoTIFF files, which a GIS opens in the right place."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.loading.problem import Problem
from pmlmc.loading.site import read_crs
from pmlmc.mesh import simplices
from pmlmc.models.darcy.model import Darcy
from pmlmc.reporting.figures import DarcyMaps, FieldData
from pmlmc.reporting.wording import Wording

_FEWEST_PIXELS, _MOST_PIXELS = 256, 2048  # along the longer side
_CANDIDATES_AT_ONCE = 2**19  # pairs of a triangle and a pixel


class Raster:
    """A raster lays square pixels over triangles, north up, and samples at their centres."""

    def __init__(self, points: Floats, cells: Ints) -> None:
        low, high = points.min(axis=0), points.max(axis=0)
        self.pixel = _pixel_size(high - low, len(cells))
        width, height = np.ceil((high - low) / self.pixel - 1e-6).astype(int)
        self.west, self.north, self.shape = low[0], high[1], (height, width)
        # In these coordinates, the centre of the pixel in column i and row j is (i, j).
        corners = ((points - [self.west, self.north]) * [1, -1] / self.pixel - 0.5)[cells]
        self._cells = cells
        self._holder, self._weights = np.full(self.shape, -1), np.zeros((*self.shape, 3))
        for cell, centres in _pixels_around(corners):
            weights = simplices.barycentric(corners[cell], centres.astype(float))
            inside = weights.min(axis=1) > -1e-9
            column, row = centres[inside].T
            self._holder[row, column], self._weights[row, column] = cell[inside], weights[inside]

    def sample(self, values: Floats, on_cells: bool) -> Floats:
        """Return the (rows, columns) image of values on the nodes or cells, with NaN outside."""
        holder = self._holder
        image = values[holder] if on_cells else (values[self._cells[holder]] * self._weights).sum(2)
        return np.where(holder >= 0, image, np.nan)


def _pixel_size(extent: Floats, cells: int) -> float:
    """Return a round size of about half a cell's width."""
    wanted = math.sqrt(extent.prod() / cells / 2)
    wanted = min(max(wanted, 2.5 * extent.max() / _MOST_PIXELS), extent.max() / _FEWEST_PIXELS)
    power = 10.0 ** math.floor(math.log10(wanted))
    return max(step * power for step in (1, 2, 5) if step * power <= wanted * (1 + 1e-9))


def _pixels_around(corners: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Yield batches of triangles, each repeated for every (column, row) in its bounding box."""
    first = np.ceil(corners.min(axis=1) - 1e-9).astype(int).clip(min=0)
    sides = np.floor(corners.max(axis=1) + 1e-9).astype(int) - first + 1
    counts = sides.prod(axis=1)
    ends = counts.cumsum()
    for start in range(0, ends[-1], _CANDIDATES_AT_ONCE):
        numbers = np.arange(start, min(start + _CANDIDATES_AT_ONCE, ends[-1]))
        cell = np.searchsorted(ends, numbers, side="right")
        row, column = np.divmod(numbers - (ends - counts)[cell], sides[cell, 0])
        yield cell, first[cell] + np.column_stack([column, row])


def geotiff_writers(
    problem: Problem,
    estimates: dict[str, dict[str, Any]],
    fields: dict[str, FieldData],
    sample: FieldData | None,
) -> dict[str, Callable[[Path], None]]:
    """Return a function that writes each map, by its path in the study's folder.

    The arguments are those of `study_figures`. Only a plan view with a `crs` has any.
    """
    study, wording = problem.study, Wording.of(problem.study)
    if not (study.settings.crs and study.is_plan_view):
        return {}
    crs, factor = read_crs(study.settings.crs, study.settings.units)
    maps = [(name, _with_deviation(data)) for name, data in fields.items()]
    if sample:
        maps.append(("realisation", sample))
    if study.measurements and isinstance(problem.model, Darcy):
        finest = max((each["levels"][-1]["level"] for each in estimates.values()), default=1)
        mesh, median = DarcyMaps(study, problem.model).median_conductivity(finest)
        data = FieldData(mesh.frame.to_space(mesh.points), mesh.cells, {"conductivity": median})
        maps.append(("median", data))
    units = dict.fromkeys(("probability", "probability_error", "dry_probability"), "") | {
        "conductivity": wording.conductivity_unit,
        "variance": wording.head_unit and f"{wording.head_unit}²",
    }
    words = {"pressure": wording.head, "conductivity": wording.conductivity}

    @lru_cache(maxsize=1)  # a field's arrays are written in a row
    def raster(index: int) -> Raster:
        _, data = maps[index]
        return Raster(factor * data.points[:, :2], data.cells)

    def write(index: int, array: str, path: Path) -> None:
        name, data = maps[index]
        image = raster(index).sample(data.arrays[array], data.on_cells or array == "conductivity")
        description = f"{name}: {words.get(array, array).replace('_', ' ')}"
        _write(path, image, raster(index), crs, description, units.get(array, wording.head_unit))

    return {
        f"maps/{name}-{words.get(array, array)}.tif": partial(write, index, array)
        for index, (name, data) in enumerate(maps)
        for array in data.arrays
    }


def _with_deviation(data: FieldData) -> FieldData:
    """Return a field's arrays with the standard deviation added."""
    deviation = {"standard_deviation": np.sqrt(data.arrays["variance"])}
    return data._replace(arrays=data.arrays | deviation)


def _write(path: Path, image: Floats, raster: Raster, crs: Any, name: str, unit: str) -> None:
    """Write an image as a one-band GeoTIFF, with its place, its name and its unit."""
    import rasterio  # an optional package, which loading the study has already found

    transform = rasterio.Affine(raster.pixel, 0, raster.west, 0, -raster.pixel, raster.north)
    layout = {"height": image.shape[0], "width": image.shape[1], "count": 1, "dtype": "float32"}
    coding = {"driver": "GTiff", "compress": "deflate", "predictor": 3, "nodata": np.nan}
    with rasterio.open(path, "w", crs=crs, transform=transform, **layout, **coding) as file:
        file.write(image.astype(np.float32), 1)
        file.set_band_description(1, name)
        file.set_band_unit(1, unit)
