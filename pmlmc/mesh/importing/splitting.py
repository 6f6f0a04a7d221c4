"""Cutting a file's cells into simplices."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pmlmc.arrays import Floats, Ints
from pmlmc.mesh.importing.polygons import halve_quadrilaterals, triangulate
from pmlmc.mesh.importing.solids import split_solids
from pmlmc.readers.meshes.kinds import DIMENSIONS, Kind
from pmlmc.readers.meshes.tagged import TaggedMesh

_NOTICES = {
    Kind.QUADRILATERAL: "each quadrilateral is split into two triangles.",
    Kind.POLYGON: "each polygon is split into triangles.",
    Kind.PYRAMID: "each pyramid is split into tetrahedra.",
    Kind.PRISM: "each prism is split into tetrahedra.",
    Kind.HEXAHEDRON: "each hexahedron is split into tetrahedra.",
    Kind.POLYHEDRON: "each polyhedron is split into tetrahedra.",
}
_CHAINS = (Kind.POINTS, Kind.LINE, Kind.POLYLINE, Kind.TRIANGLE, Kind.STRIP, Kind.TETRAHEDRON)


@dataclass(frozen=True)
class Splitting:
    mesh: TaggedMesh

    @property
    def points(self) -> Floats:
        """The file's nodes, and then any new ones."""
        return self._solids[0]

    @property
    def notices(self) -> list[str]:
        kinds = np.unique(self.mesh.kinds[self.mesh.dimensions == self.mesh.dimension])
        return [notice for kind, notice in _NOTICES.items() if kind in kinds]

    def simplices(self, dimension: int) -> tuple[Ints, Ints]:
        """Those of one dimension, and the cell that each came from.

        Their order enters the cache's keys. It is the file's, but for a block of quadrilaterals,
        whose first halves all come before the second.
        """
        nothing = np.zeros((0, dimension + 1), np.int64), np.zeros(0, np.int64), 0
        parts = [nothing, *self._parts(dimension)]
        simplices, cells = (np.concatenate([part[i] for part in parts]) for i in (0, 1))
        half = np.repeat([part[2] for part in parts], [len(part[1]) for part in parts])
        block = np.cumsum(np.diff(self.mesh.blocks, prepend=0) != 0)
        order = np.lexsort((cells, half, block[cells]))
        # A strip turns, and a quadrilateral stands for a triangle, by repeating a node.
        repeats = np.any(np.diff(np.sort(simplices)) == 0, axis=1)
        dropped = repeats & np.isin(self.mesh.kinds[cells], (Kind.STRIP, Kind.QUADRILATERAL))
        order = order[~dropped[order]]
        return simplices[order], cells[order]

    def _parts(self, dimension: int) -> Iterator[tuple[Ints, Ints, int]]:
        mesh = self.mesh
        chains = [kind for kind in _CHAINS if DIMENSIONS[kind] == dimension]
        for rows, table in mesh.corners.tables(np.flatnonzero(np.isin(mesh.kinds, chains))):
            windows = sliding_window_view(table, dimension + 1, axis=1)
            yield windows.reshape(-1, dimension + 1), np.repeat(rows, windows.shape[1]), 0
        if dimension == 3:
            yield *self._solids[1:], 0
        if dimension == 2:
            quads, of_solids = mesh.kinds == Kind.QUADRILATERAL, mesh.dimension == 3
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
    def _solids(self) -> tuple[Floats, Ints, Ints]:
        if np.any(self.mesh.kinds > Kind.TETRAHEDRON):
            return split_solids(self.mesh, self._rank)
        return self.mesh.points, np.zeros((0, 4), np.int64), np.zeros(0, np.int64)

    @cached_property
    def _rank(self) -> Ints:
        """By x, then y, then z: the top and the bottom of a thin layer are then cut alike."""
        points = self.mesh.points - self.mesh.points[self.mesh.corners.values].min(axis=0)
        steps = np.round(points / max(points[self.mesh.corners.values].max(), 1e-100) * 3**14)
        return np.argsort(np.lexsort(steps.T[::-1]))
