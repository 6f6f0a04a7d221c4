"""Boundaries that a study adds to a mesh file, by position or from a second file."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from pmlmc.arrays import Floats, Ints, Sparse
from pmlmc.errors import PmlmcError
from pmlmc.mesh.importing.adjacency import Adjacency
from pmlmc.mesh.importing.convert import errors_naming_file, named_groups
from pmlmc.mesh.importing.joining import SAME_PLACE, first_coincident
from pmlmc.mesh.importing.splitting import CellSplitter
from pmlmc.mesh.mesh import Mesh, group_name
from pmlmc.mesh.simplices import opposite_facets
from pmlmc.readers.meshes.parsing import format_point
from pmlmc.readers.meshes.ragged import Ragged
from pmlmc.readers.meshes.raw_mesh import RawMesh
from pmlmc.readers.meshes.read import read_mesh

_ON_THE_BOX = 1e-9  # of the mesh's width


@dataclass(frozen=True)
class BoundaryFinder:
    """This finds the facets of a mesh that lie within a box, or that a second file holds."""

    mesh: Mesh
    rounding: Floats  # how far the mesh file's precision may have moved a node

    def in_box(self, low: Sequence[float], high: Sequence[float]) -> Ints:
        """Return the outer facets that lie wholly within a box in the user's coordinates."""
        mesh = self.mesh
        if len(low) not in (mesh.dimension, 3):
            raise PmlmcError(f"needs {mesh.dimension} coordinates on this mesh, not {len(low)}")
        axes = mesh.frame.named_axes if len(low) < 3 else np.arange(3)
        points = mesh.frame.to_space(mesh.points)[:, axes]
        slack = _ON_THE_BOX * mesh.extent.max() + 4 * self.rounding[axes]
        within = np.all((points >= low - slack) & (points <= high + slack), axis=1)
        facets = self._outer_facets[within[self._outer_facets].all(axis=1)]
        if not len(facets):
            raise PmlmcError(
                f"holds no whole side of a cell on the outside of the mesh; "
                f"widen it: {mesh.describe_span()}"
            )
        return facets

    def in_file(self, path: Path, name: str, group: str | None) -> tuple[Ints, list[str]]:
        """Return the mesh's facets that a second file holds for boundary `name`, and notices.

        If the file holds only points, or only lines in 3D, the result is the outer facets between
        them.
        """
        with errors_naming_file(path):
            other = read_mesh(path, groups_needed=bool(group))
            dimension = self.mesh.dimension - 1
            if dimension not in other.dimensions:
                if other.dimension > dimension:
                    raise PmlmcError("holds cells of the domain; give just the boundary's own")
                dimension = other.dimension
            cells, notices = _chosen_cells(other, dimension, name, group)
            rows = other.corners.take(cells)
            if dimension < self.mesh.dimension - 1 or not len(other.kinds):
                nodes = rows.values if len(cells) else np.arange(len(other.points))
                facets = self._facets_between(self._matching_nodes(other, nodes))
            else:
                if dimension < 2:  # take a polyline segment by segment, or its chords would match
                    simplices, parents = CellSplitter(other).simplices(dimension)
                    rows = Ragged.of(simplices[np.isin(parents, cells)])
                facets = self._facets_within(
                    Ragged(rows.sizes, self._matching_nodes(other, rows.values))
                )
        return facets, [f"{path.name}: {notice}" for notice in notices]

    @cached_property
    def _outer_facets(self) -> Ints:
        """Return the facets that belong to only one cell, in order."""
        return np.unique(Adjacency(self.mesh.points, self.mesh.cells).outer_facets, axis=0)

    @cached_property
    def _node_at_place(self) -> Ints:
        """Return for each node the first at its place, so that a wall's two sides match alike."""
        return first_coincident(self.mesh.points, SAME_PLACE * self.mesh.edge_lengths.min())

    def _matching_nodes(self, other: RawMesh, nodes: Ints) -> Ints:
        """Return the mesh's node at each of these nodes of the other file; refuse any with none."""
        mesh = self.mesh
        points = other.points[nodes]
        if not len(points):
            raise PmlmcError("holds no lines and no points")
        distances, nearest = KDTree(mesh.frame.to_space(mesh.points)).query(points)
        shortest = np.full(len(mesh.points), np.inf)
        np.minimum.at(shortest, mesh.edges.ravel(), np.repeat(mesh.edge_lengths, 2))
        reach = SAME_PLACE * shortest[nearest] + np.linalg.norm(self.rounding + other.rounding)
        stray = points[distances > reach]
        if len(stray):
            raise PmlmcError(
                f"its node at {format_point(stray[0])} is not a node of the mesh; "
                "extract it from the same mesh, or give a `box`"
            )
        return self._node_at_place[nearest]

    def _facets_between(self, nodes: Ints) -> Ints:
        """Return the outer facets whose nodes are all among these; refuse a node left over."""
        facets = self._outer_facets[
            np.isin(self._node_at_place[self._outer_facets], nodes).all(axis=1)
        ]
        lone = np.setdiff1d(nodes, self._node_at_place[facets])
        if len(lone):
            where = self.mesh.describe_point(self.mesh.points[lone[0]])
            raise PmlmcError(
                f"its point at {where} bounds no side on the outside of the mesh with the others; "
                "give its own cells, not points"
            )
        return facets

    def _facets_within(self, rows: Ragged) -> Ints:
        """Return the facets whose nodes all lie in one of these rows; refuse a row with none."""
        mesh = self.mesh
        touched = np.isin(self._node_at_place, rows.values)
        near = opposite_facets(mesh.cells[touched[mesh.cells].sum(axis=1) >= mesh.dimension])
        facets = np.unique(np.sort(near[touched[near].all(axis=2)]), axis=0)
        of_facets = self._incidence(Ragged.of(self._node_at_place[facets]))
        common = (of_facets @ self._incidence(rows).T).tocoo()
        whole = common.data == mesh.dimension
        stray = np.setdiff1d(np.arange(len(rows.sizes)), common.col[whole])
        if len(stray):
            where = mesh.describe_point(mesh.points[rows.take(stray[:1]).values].mean(axis=0))
            raise PmlmcError(
                f"its cell at {where} is not a side of the mesh's cells; "
                "extract it from the same mesh, or give a `box`"
            )
        return facets[np.unique(common.row[whole])]

    def _incidence(self, rows: Ragged) -> Sparse:
        """Return the matrix with a 1 at (row, node) for each node of each row."""
        shape = len(rows.sizes), len(self.mesh.points)
        return sparse.csr_array((np.ones(len(rows.values)), (rows.rows, rows.values)), shape).sign()


def _chosen_cells(
    other: RawMesh, dimension: int, name: str, group: str | None
) -> tuple[Ints, list[str]]:
    """Return the cells of a second file that make up boundary `name`, and any notice.

    They are those of `group` if it is given, or else of the group called `name`, or else all.
    """
    groups, numbers = named_groups(other, dimension)
    if group or name in groups or name in numbers:
        return groups[group_name(group or name, groups, numbers, "group", "groups")], []
    listing = ", ".join(list(groups)[:10])
    notice = f"'{name}' takes all its groups ({listing}); to take one, name it with `group`."
    notices = [notice] if len(groups) > 1 else []
    return np.flatnonzero(other.dimensions == dimension), notices
