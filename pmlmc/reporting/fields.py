"""A field's estimate as a VTU file."""

from pathlib import Path

import meshio
import numpy as np

from pmlmc.estimators.estimate import Estimate

_SIMPLICES = {1: "vertex", 2: "line", 3: "triangle", 4: "tetra"}


def write_field(path: Path, estimate: Estimate) -> None:
    """Write a field's arrays as a VTU file. Without a mesh, entry i is placed at x = i."""
    data, points, cells = estimate.point_data(), estimate.points, estimate.cells
    if points is None or cells is None:
        cells = np.arange(len(data["mean"]))[:, None]
        points = cells * np.array([1.0, 0, 0])
    mesh = meshio.Mesh(points, [(_SIMPLICES[cells.shape[1]], cells)], point_data=dict(data))
    mesh.write(path, file_format="vtu")
