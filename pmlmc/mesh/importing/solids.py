"""Cutting pyramids, prisms, hexahedra and polyhedra into tetrahedra whose faces match.

All nodes are ranked. A face is cut from its lowest node, so both its cells cut it alike. A cell is
then the cone from its own lowest node over the faces that don't touch it (Dompierre, Labbé, Vallet
and Camarero, 1999). Where that cone folds or goes flat, a new node in the middle takes its place.
"""

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.mesh.importing.joining import first_at_place
from pmlmc.mesh.importing.polygons import triangulate
from pmlmc.mesh.importing.sides import Sides, first_of_equal_rows, flat_cells
from pmlmc.readers.meshes.kinds import Kind
from pmlmc.readers.meshes.ragged import Ragged
from pmlmc.readers.meshes.tagged import TaggedMesh

_FACES = {
    Kind.PYRAMID: ("0123", "014", "124", "234", "304"),
    Kind.PRISM: ("012", "345", "0143", "1254", "2035"),
    Kind.HEXAHEDRON: ("0123", "4567", "0154", "1265", "2376", "3047"),
}


def split_solids(mesh: TaggedMesh, rank: Ints) -> tuple[Floats, Ints, Ints]:
    """The nodes with any new ones, the tetrahedra, and the cell that each came from."""
    faces, face_cells = _all_faces(mesh)
    triangles, face = triangulate(mesh.points, faces, rank, fans=True)
    cells = face_cells[face]
    lowest = np.minimum.reduceat(rank[mesh.corners.values], mesh.corners.starts)
    apex = np.argsort(rank)[lowest][cells]
    away = np.all(triangles != apex[:, None], axis=1)
    cones, owners = np.column_stack([apex, triangles])[away], cells[away]

    unfit = np.zeros(len(mesh.kinds), bool)
    unfit[cells[away & np.isin(face, face[~away])]] = True  # a face at the apex is no fan
    unfit[owners[flat_cells(mesh.points, cones)]] = True
    first = first_of_equal_rows(np.sort(cones))  # a cell may be listed twice
    once = np.unique(first)
    unfit[owners[np.isin(first, once[Sides.of(mesh.points, cones[once]).folded])]] = True

    corners = mesh.corners.take(np.flatnonzero(unfit))
    centres = np.zeros((len(corners.sizes), 3))
    np.add.at(centres, corners.rows, mesh.points[corners.values])
    centres /= corners.sizes[:, None]
    centre = np.zeros(len(unfit), np.int64)
    if unfit.any():
        reach = 1e-12 * abs(centres).max()
        centre[unfit] = len(mesh.points) + first_at_place(centres, reach)
    stars = np.column_stack([centre[cells], triangles])[unfit[cells]]
    return (
        np.vstack([mesh.points, centres]),
        np.vstack([cones[~unfit[owners]], stars]),
        np.concatenate([owners[~unfit[owners]], cells[unfit[cells]]]),
    )


def _all_faces(mesh: TaggedMesh) -> tuple[Ragged, Ints]:
    faces, cells = [mesh.faces], [mesh.face_cells]
    for kind, patterns in _FACES.items():
        for rows, table in mesh.corners.tables(np.flatnonzero(mesh.kinds == kind)):
            faces += [Ragged.of(table[:, list(map(int, pattern))]) for pattern in patterns]
            cells += [rows] * len(patterns)
    return Ragged.stack(faces), np.concatenate(cells)
