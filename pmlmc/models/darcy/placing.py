"""Where boreholes lie on a mesh."""

from collections.abc import Sequence

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.field.boreholes.kriging import outside_of
from pmlmc.mesh import simplices
from pmlmc.mesh.mesh import Mesh
from pmlmc.readers.measurement import Measurement

_CANDIDATES = 24  # the cells with the nearest centroids are tried first
_CLEARLY_WITHIN = 1e-6  # in barycentric coordinates
_MOST_SEARCHES = 1000  # points for which the whole mesh may be searched


def places_of(measurements: Sequence[Measurement], mesh: Mesh) -> Floats:
    """Return the measurements' positions in the mesh's coordinates, as (points, dimension)."""
    places = [mesh.frame.from_user(measurement.at) for measurement in measurements]
    return np.reshape(places, (-1, mesh.dimension))


def cells_at(points: Floats, mesh: Mesh) -> Ints:
    """Return the cell that contains each point, or a nearest cell for a point outside the mesh."""
    from scipy.spatial import KDTree

    nearest = range(1, min(_CANDIDATES, len(mesh.cells)) + 1)
    candidates = KDTree(mesh.centroids).query(points, list(nearest))[1]
    corners = mesh.points[mesh.cells[candidates.ravel()]]
    weights = simplices.barycentric(corners, np.repeat(points, len(nearest), axis=0))
    depths = weights.min(axis=1).reshape(candidates.shape)
    within = depths.max(axis=1) > _CLEARLY_WITHIN
    cells = candidates[np.arange(len(points)), np.where(within, depths.argmax(axis=1), 0)]
    for doubtful in np.flatnonzero(~within & ~outside_of(mesh.extent, points))[:_MOST_SEARCHES]:
        cells[doubtful] = mesh.nearest_cell(points[doubtful])[0]
    return cells
