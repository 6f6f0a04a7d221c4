"""A field's estimate as a VTU file."""

from pathlib import Path

import meshio
import numpy as np

from pmlmc.estimators.estimate import Estimate
from pmlmc.loading.modflow import ModflowEstimate
from pmlmc.mesh.cell_types import shape_of

_OUTLINES = {3: "triangle", 4: "quad"}


def write_field(path: Path, estimate: Estimate) -> None:
    """Write a field's arrays as a VTU file. Without a mesh, entry i is placed at x = i."""
    if isinstance(estimate, ModflowEstimate):
        return _write_cells(path, estimate)
    data = estimate.point_data()
    points = estimate.points
    cells = estimate.cells
    if points is None or cells is None:
        cells = np.arange(len(data["mean"]))[:, None]
        points = cells * np.array([1.0, 0, 0])
    mesh = meshio.Mesh(points, [(shape_of(points, cells), cells)], point_data=dict(data))
    mesh.write(path, file_format="vtu")


def _write_cells(path: Path, estimate: Estimate) -> None:
    """Write a map as a VTU file of the model's own cells, grouped by their number of corners."""
    assert estimate.points is not None and estimate.cells is not None
    corners = 1 + np.count_nonzero(np.diff(estimate.cells), axis=1)
    groups = {int(count): np.flatnonzero(corners == count) for count in np.unique(corners)}
    blocks = [(_OUTLINES.get(n, "polygon"), estimate.cells[own, :n]) for n, own in groups.items()]
    data = {
        name: [array[own] for own in groups.values()]
        for name, array in estimate.point_data().items()
    }
    meshio.Mesh(estimate.points, blocks, cell_data=data).write(path, file_format="vtu")
