"""The non-conforming element, on triangles."""

from functools import cached_property

import numpy as np

from pmlmc.arrays import Ints, Sparse
from pmlmc.mesh.mesh import Mesh
from pmlmc.models.darcy.elements.element import Element
from pmlmc.models.darcy.forms import by_rows


class CrouzeixRaviart(Element):
    """The piecewise linear element that is continuous only at the midpoints of edges.

    Those midpoints hold the unknowns. The basis function of the edge opposite corner i is 1 - 2
    lambda_i. The carrier is the mesh broken into single cells, so norms on it are broken norms.
    """

    is_conforming = False
    slope = -2
    dimensions = (2,)

    def __init__(self, mesh: Mesh) -> None:
        super().__init__(mesh)
        self.unknowns = mesh.edge_index(mesh.cells[:, [[1, 2], [2, 0], [0, 1]]])
        self.size = len(mesh.edges)
        corners = np.arange(mesh.cells.size).reshape(-1, 3)
        self.carrier = Mesh(mesh.points[mesh.cells.ravel()], corners, mesh.frame, {})

    @cached_property
    def to_carrier(self) -> Sparse:
        weights = np.tile(1 - 2 * np.eye(3), (len(self.unknowns), 1))
        return by_rows(weights, np.repeat(self.unknowns, 3, axis=0), self.size)

    def on_facets(self, facets: Ints) -> Ints:
        return self.mesh.edge_index(facets)[:, None]

    def carried(self, facets: Ints) -> Ints:
        opposite = np.empty(self.size, int)
        opposite[self.unknowns] = self.carrier.cells
        cell, corner = np.divmod(opposite[self.on_facets(facets)], 3)
        return 3 * cell + (corner + np.array([1, 2])) % 3

    def prolongation(self, fine: Element) -> Sparse:
        ends = np.vstack([np.tile(np.arange(len(self.mesh.points))[:, None], 2), self.mesh.edges])
        parents = np.arange(fine.mesh.cells.size) // 12  # four children of three corners
        meets = ends[fine.mesh.cells.ravel(), :, None] == self.mesh.cells[parents, None, :]
        return by_rows(meets.mean(axis=1), self.carrier.cells[parents], self.mesh.cells.size)

    def interpolation(self, fine: Element) -> Sparse:
        """Return the matrix that takes a fine function's mean over each coarse edge."""
        middles = len(self.mesh.points) + np.arange(self.size)
        halves = [fine.carried(np.column_stack([end, middles])) for end in self.mesh.edges.T]
        return by_rows(np.full((self.size, 4), 0.25), np.hstack(halves), fine.mesh.cells.size)
