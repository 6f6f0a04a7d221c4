"""A field's estimate as a VTU file."""

from pathlib import Path

import meshio
import numpy as np

from pmlmc.estimators.estimate import Estimate
from pmlmc.mesh.cell_types import shape_of


def write_field(path: Path, estimate: Estimate) -> None:
    """Write a field's arrays as a VTU file. Without a mesh, entry i is placed at x = i."""
    data = estimate.point_data()
    points = estimate.points
    cells = estimate.cells
    if points is None or cells is None:
        cells = np.arange(len(data["mean"]))[:, None]
        points = cells * np.array([1.0, 0, 0])
    mesh = meshio.Mesh(points, [(shape_of(points, cells), cells)], point_data=dict(data))
    mesh.write(path, file_format="vtu")
