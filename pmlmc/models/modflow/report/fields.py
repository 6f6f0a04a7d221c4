"""A map of a MODFLOW model's cells as a VTU file."""

from pathlib import Path

import meshio
import numpy as np

from pmlmc.estimators.estimate import Estimate

_OUTLINES = {3: "triangle", 4: "quad"}


def write_cells(path: Path, estimate: Estimate) -> None:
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
