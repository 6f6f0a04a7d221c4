"""A study's measurements, placed on its mesh."""

import math
from pathlib import Path

from pmlmc.errors import PmlmcError
from pmlmc.mesh.mesh import Mesh
from pmlmc.readers.boreholes import read_measurements, without_repeats
from pmlmc.readers.measurement import Measurement
from pmlmc.readers.text import beside
from pmlmc.study.settings import Settings

_SAME_SPOT = 1e-9  # of the longest side
_MARGIN = 1e-6


def read_boreholes(
    folder: Path, settings: Settings, mesh: Mesh
) -> tuple[list[Measurement], list[str]]:
    """With notices."""
    path, size = beside(folder, str(settings.field.measurements)), mesh.extent.max()
    measurements = read_measurements(path, mesh.dimension, settings.field.measurement_error)
    for measurement in measurements:
        point = mesh.frame.from_user(measurement.at)
        if math.dist(point, point.clip(0, mesh.extent)) > _MARGIN * size:
            raise PmlmcError(
                f"{path}, line {measurement.line}: {list(measurement.at)} lies outside the mesh's "
                f"bounding box; {mesh.describe_span()}. Mend the row or delete it"
            )
    return without_repeats(path, measurements, _SAME_SPOT * size), []
