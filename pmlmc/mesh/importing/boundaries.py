"""Boundaries for a mesh whose file names none: by position, or from a second file."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from pmlmc.arrays import Floats, Ints, Sparse
from pmlmc.errors import PmlmcError
from pmlmc.mesh.importing.convert import named_groups, naming
from pmlmc.mesh.importing.joining import SAME_PLACE, first_at_place
from pmlmc.mesh.importing.sides import Sides
from pmlmc.mesh.importing.splitting import Splitting
from pmlmc.mesh.mesh import Mesh
from pmlmc.mesh.names import resolve
from pmlmc.mesh.simplices import opposite_facets
from pmlmc.readers.meshes.ragged import Ragged
from pmlmc.readers.meshes.read import read_mesh
from pmlmc.readers.meshes.tagged import TaggedMesh

_ON_THE_BOX = 1e-9  # of the mesh's width


@dataclass(frozen=True)
class BoundaryFinder:
    mesh: Mesh
    rounding: Floats  # of the mesh file's coordinates

    def in_box(self, low: Sequence[float], high: Sequence[float]) -> Ints:
        """The rim's facets that lie wholly within a box, given in the user's coordinates."""
        mesh = self.mesh
        if len(low) not in (mesh.dimension, 3):
            raise PmlmcError(f"needs {mesh.dimension} coordinates on this mesh, not {len(low)}")
        axes = mesh.frame.named_axes if len(low) < 3 else np.arange(3)
        points = mesh.frame.to_space(mesh.points)[:, axes]
        slack = _ON_THE_BOX * mesh.extent.max() + 4 * self.rounding[axes]
        within = np.all((points >= low - slack) & (points <= high + slack), axis=1)
        facets = self._rim[within[self._rim].all(axis=1)]
        if not len(facets):
            raise PmlmcError(
                f"holds no whole side of a cell on the mesh's rim; widen it: {mesh.describe_span()}"
            )
        return facets

    def in_file(self, path: Path, name: str, group: str | None) -> tuple[Ints, list[str]]:
        """The facets that a second file holds, or the rim's between its points; and notices."""
        with naming(path):
            other = read_mesh(path, groups_needed=bool(group))
            dimension = self.mesh.dimension - 1
            if dimension not in other.dimensions:
                if other.dimension > dimension:
                    raise PmlmcError("holds cells of the domain; give just the boundary's own")
                dimension = other.dimension
            cells, notices = _chosen(other, dimension, name, group)
            if dimension < self.mesh.dimension - 1 or not len(other.kinds):
                nodes = (
                    other.corners.take(cells).values if len(cells) else np.arange(len(other.points))
                )
                facets = self._between(self._matched(other, nodes))
            else:
                rows = other.corners.take(cells)
                if dimension < 2:  # a polyline's chords are no part of it
                    simplices, parents = Splitting(other).simplices(dimension)
                    rows = Ragged.of(simplices[np.isin(parents, cells)])
                facets = self._covered(Ragged(rows.sizes, self._matched(other, rows.values)))
        return facets, [f"{path.name}: {notice}" for notice in notices]

    @cached_property
    def _rim(self) -> Ints:
        return np.unique(Sides.of(self.mesh.points, self.mesh.cells).rim_facets, axis=0)

    @cached_property
    def _place(self) -> Ints:
        """One node for each place, so that a line along a seam takes both its sides."""
        return first_at_place(self.mesh.points, SAME_PLACE * self.mesh.edge_lengths.min())

    def _matched(self, other: TaggedMesh, nodes: Ints) -> Ints:
        mesh, points = self.mesh, other.points[nodes]
        if not len(points):
            raise PmlmcError("holds no lines and no points")
        distances, nearest = KDTree(mesh.frame.to_space(mesh.points)).query(points)
        shortest = np.full(len(mesh.points), np.inf)
        np.minimum.at(shortest, mesh.edges.ravel(), np.repeat(mesh.edge_lengths, 2))
        reach = SAME_PLACE * shortest[nearest] + np.linalg.norm(self.rounding + other.rounding)
        for stray in points[distances > reach][:1]:
            where = ", ".join(f"{x:.10g}" for x in stray)
            raise PmlmcError(
                f"its node at [{where}] is not a node of the mesh; extract it from the same mesh, "
                "or give a `box`"
            )
        return self._place[nearest]

    def _between(self, nodes: Ints) -> Ints:
        facets = self._rim[np.isin(self._place[self._rim], nodes).all(axis=1)]
        for lone in np.setdiff1d(nodes, self._place[facets])[:1]:
            raise PmlmcError(
                f"its point at {self.mesh.describe_point(self.mesh.points[lone])} bounds no side "
                "on the mesh's rim with the others; give the boundary's own cells, not points"
            )
        return facets

    def _covered(self, rows: Ragged) -> Ints:
        """The mesh's facets whose nodes all belong to one of these rows."""
        mesh = self.mesh
        touched = np.isin(self._place, rows.values)
        near = opposite_facets(mesh.cells[touched[mesh.cells].sum(axis=1) >= mesh.dimension])
        facets = np.unique(np.sort(near[touched[near].all(axis=2)]), axis=0)
        common = (self._incidence(Ragged.of(self._place[facets])) @ self._incidence(rows).T).tocoo()
        whole = common.data == mesh.dimension
        for stray in np.setdiff1d(np.arange(len(rows.sizes)), common.col[whole])[:1]:
            where = mesh.describe_point(mesh.points[rows.take(stray[None]).values].mean(axis=0))
            raise PmlmcError(
                f"its cell at {where} is not a side of the mesh's cells; "
                "extract it from the same mesh, or give a `box`"
            )
        return facets[np.unique(common.row[whole])]

    def _incidence(self, rows: Ragged) -> Sparse:
        shape = len(rows.sizes), len(self.mesh.points)
        return sparse.csr_array((np.ones(len(rows.values)), (rows.rows, rows.values)), shape).sign()


def _chosen(
    other: TaggedMesh, dimension: int, name: str, group: str | None
) -> tuple[Ints, list[str]]:
    """The group that is asked for, or else the one with the boundary's name, or else all."""
    groups, numbers = named_groups(other, dimension)
    if group or name in groups or name in numbers:
        return groups[resolve(group or name, groups, numbers, "group", "groups")], []
    listing = ", ".join(list(groups)[:10])
    notice = f"'{name}' takes all its groups ({listing}); to take one, name it with `group`."
    return np.flatnonzero(other.dimensions == dimension), [notice] * (len(groups) > 1)
