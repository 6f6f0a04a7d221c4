"""Cutting a file's cells into simplices whose facets match.

For pyramids, prisms, hexahedra and polyhedra, all nodes are ranked. A face is cut from its lowest
node, so both its cells cut it alike. A cell is then the cone from its own lowest node over the
faces that do not touch that node (Dompierre, Labbé, Vallet and Camarero, 1999). Where the cone
folds or goes flat, a new node in the middle of the cell becomes its apex.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pmlmc.arrays import Floats, Ints
from pmlmc.mesh.importing.adjacency import Adjacency, first_of_equal_rows, flat_cells
from pmlmc.mesh.importing.joining import first_coincident
from pmlmc.mesh.importing.polygons import halve_quadrilaterals, triangulate
from pmlmc.readers.meshes.ragged import EMPTY, Ragged
from pmlmc.readers.meshes.raw_mesh import DIMENSIONS, Kind, RawMesh

_NOTICES = {
    Kind.QUADRILATERAL: "each quadrilateral is split into two triangles.",
    Kind.POLYGON: "each polygon is split into triangles.",
    Kind.PYRAMID: "each pyramid is split into tetrahedra.",
    Kind.PRISM: "each prism is split into tetrahedra.",
    Kind.HEXAHEDRON: "each hexahedron is split into tetrahedra.",
    Kind.POLYHEDRON: "each polyhedron is split into tetrahedra.",
}
# In these kinds, every run of dimension + 1 consecutive nodes is a simplex.
_CHAINS = (Kind.POINTS, Kind.LINE, Kind.POLYLINE, Kind.TRIANGLE, Kind.STRIP, Kind.TETRAHEDRON)
_FACES = {
    Kind.PYRAMID: ("0123", "014", "124", "234", "304"),
    Kind.PRISM: ("012", "345", "0143", "1254", "2035"),
    Kind.HEXAHEDRON: ("0123", "4567", "0154", "1265", "2376", "3047"),
}


class CellSplitter:
    """This cuts the cells of a raw mesh into simplices, one dimension at a time.

    `points` are the file's nodes, followed by any that were added in the middle of cells.
    """

    def __init__(self, mesh: RawMesh) -> None:
        self.mesh = mesh
        self.points = mesh.points
        self._solids = []  # one batch, if any solid needs splitting
        if np.any(mesh.kinds > Kind.TETRAHEDRON):
            self.points, tetrahedra, cells = split_solids(mesh, self._rank)
            self._solids.append((tetrahedra, cells, 0))
        kinds = np.unique(mesh.kinds[mesh.dimensions == mesh.dimension])
        self.notices = [notice for kind, notice in _NOTICES.items() if kind in kinds]

    def simplices(self, dimension: int) -> tuple[Ints, Ints]:
        """Return the simplices of one dimension, and the file's cell that each came from.

        Their order enters the cache's keys. It is the file's order, except that in a block of
        quadrilaterals all the first halves come before the second halves.
        """
        nothing = EMPTY.reshape(0, dimension + 1), EMPTY, 0
        batches, owners, halves = zip(nothing, *self._simplex_batches(dimension), strict=True)
        simplices = np.concatenate(batches)
        cells = np.concatenate(owners)
        half = np.repeat(halves, list(map(len, owners)))
        block = np.cumsum(np.diff(self.mesh.blocks, prepend=0) != 0)
        order = np.lexsort((cells, half, block[cells]))
        # A node is repeated where a strip turns or a quadrilateral is really a triangle.
        repeats = np.any(np.diff(np.sort(simplices)) == 0, axis=1)
        dropped = repeats & np.isin(self.mesh.kinds[cells], (Kind.STRIP, Kind.QUADRILATERAL))
        order = order[~dropped[order]]
        return simplices[order], cells[order]

    def _simplex_batches(self, dimension: int) -> Iterator[tuple[Ints, Ints, int]]:
        """Yield batches of simplices, their cells, and 1 for quadrilaterals' second halves or 0."""
        mesh = self.mesh
        chains = [kind for kind in _CHAINS if DIMENSIONS[kind] == dimension]
        for rows, table in mesh.corners.tables(np.flatnonzero(np.isin(mesh.kinds, chains))):
            windows = sliding_window_view(table, dimension + 1, axis=1)
            yield windows.reshape(-1, dimension + 1), np.repeat(rows, windows.shape[1]), 0
        if dimension == 3:
            yield from self._solids
        if dimension == 2:
            quads = mesh.kinds == Kind.QUADRILATERAL
            of_solids = mesh.dimension == 3
            loops = np.flatnonzero((mesh.kinds == Kind.POLYGON) | (quads & of_solids))
            if len(loops):
                cut, loop = triangulate(
                    mesh.points, mesh.corners.take(loops), self._rank, of_solids
                )
                yield cut, loops[loop], 0
            for rows, table in mesh.corners.tables(np.flatnonzero(quads & (not of_solids))):
                halves = halve_quadrilaterals(mesh.points, table)
                yield from ((halves[:, half], rows, half) for half in (0, 1))

    @cached_property
    def _rank(self) -> Ints:
        """Rank the nodes by x, y and z, so that a thin layer's top and bottom are cut alike."""
        used = self.mesh.corners.values
        points = self.mesh.points - self.mesh.points[used].min(axis=0)
        steps = np.round(points / max(points[used].max(), 1e-100) * 3**14)
        return np.argsort(np.lexsort(steps.T[::-1]))


def split_solids(mesh: RawMesh, rank: Ints) -> tuple[Floats, Ints, Ints]:
    """Cut pyramids, prisms, hexahedra and polyhedra into tetrahedra.

    Return the nodes with any new ones appended, the tetrahedra, and the cell that each came from.
    """
    faces, face_cells = _all_faces(mesh)
    triangles, face = triangulate(mesh.points, faces, rank, fans=True)
    cells = face_cells[face]
    lowest = np.minimum.reduceat(rank[mesh.corners.values], mesh.corners.starts)
    apex = np.argsort(rank)[lowest][cells]
    away = np.all(triangles != apex[:, None], axis=1)
    cones = np.column_stack([apex, triangles])[away]
    owners = cells[away]

    unfit = np.zeros(len(mesh.kinds), bool)
    unfit[cells[away & np.isin(face, face[~away])]] = True  # a face at the apex was not cut from it
    unfit[owners[flat_cells(mesh.points, cones)]] = True
    first = first_of_equal_rows(np.sort(cones))  # a cell may be listed twice
    once = np.unique(first)
    unfit[owners[np.isin(first, once[Adjacency(mesh.points, cones[once]).folded])]] = True

    corners = mesh.corners.take(np.flatnonzero(unfit))
    centres = np.zeros((len(corners.sizes), 3))
    np.add.at(centres, corners.rows, mesh.points[corners.values])
    centres /= corners.sizes[:, None]
    centre = np.zeros(len(unfit), np.int64)
    if unfit.any():
        reach = 1e-12 * abs(centres).max()
        centre[unfit] = len(mesh.points) + first_coincident(centres, reach)
    stars = np.column_stack([centre[cells], triangles])[unfit[cells]]
    return (
        np.vstack([mesh.points, centres]),
        np.vstack([cones[~unfit[owners]], stars]),
        np.concatenate([owners[~unfit[owners]], cells[unfit[cells]]]),
    )


def _all_faces(mesh: RawMesh) -> tuple[Ragged, Ints]:
    """Return the faces of every solid that is not a tetrahedron, and the cell of each face."""
    faces = [mesh.faces]
    cells = [mesh.face_cells]
    for kind, patterns in _FACES.items():
        for rows, table in mesh.corners.tables(np.flatnonzero(mesh.kinds == kind)):
            faces += [Ragged.of(table[:, list(map(int, pattern))]) for pattern in patterns]
            cells += [rows] * len(patterns)
    return Ragged.stack(faces), np.concatenate(cells)
