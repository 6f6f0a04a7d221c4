"""Finite elements on simplices. Each is linear on a cell, and they differ in how cells join.

Start at `Element`, which lists what the solvers, norms and projections need.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy import sparse

from pmlmc.arrays import Ints, Sparse
from pmlmc.mesh.mesh import Mesh
from pmlmc.models.darcy.forms import by_rows


class Element(ABC):
    """A finite element space on one mesh.

    States hold a function by its values at the nodes of the `carrier`, a mesh on which it is
    continuous and piecewise linear. The carriers' spaces are nested from level to level, even where
    the elements' are not.
    """

    carrier: Mesh
    unknowns: Ints  # the numbers of each cell's unknowns, as (cells, corners)
    size: int  # the number of unknowns
    dimensions: tuple[int, ...]  # the dimensions of space in which the element exists
    slope: float  # a basis function's gradient over that of its barycentric coordinate
    is_conforming: bool  # the carrier is the mesh, and the unknowns are its nodes' values

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh

    @property
    @abstractmethod
    def to_carrier(self) -> Sparse:
        """Return the matrix that maps the unknowns to the values at the carrier's nodes."""

    @abstractmethod
    def on_facets(self, facets: Ints) -> Ints:
        """Return the unknowns that a pressure on these facets fixes, a row for each facet."""

    @abstractmethod
    def carried(self, facets: Ints) -> Ints:
        """Return the same facets, as rows of the carrier's nodes."""

    @abstractmethod
    def prolongation(self, fine: "Element") -> Sparse:
        """Return the matrix that maps values on this carrier to values on the `fine` one."""

    @abstractmethod
    def interpolation(self, fine: "Element") -> Sparse:
        """Return the matrix that maps values on the `fine` carrier to this element's unknowns.

        It keeps fixed pressures.
        """

    @property
    def graph(self) -> Sparse:
        """Return the symmetric adjacency matrix of the unknowns that share a cell."""
        pairs = self.unknowns[:, list(combinations(range(self.unknowns.shape[1]), 2))]
        entries = np.ones(pairs.size // 2), pairs.reshape(-1, 2).T
        upper = sparse.csr_array(entries, shape=(self.size,) * 2)
        return upper + upper.T


class Linear(Element):
    """The continuous piecewise linear (P1) element, with an unknown at each node."""

    is_conforming = True
    slope = 1
    dimensions = (1, 2, 3)

    def __init__(self, mesh: Mesh) -> None:
        super().__init__(mesh)
        self.carrier = mesh
        self.unknowns = mesh.cells
        self.size = len(mesh.points)

    @property
    def to_carrier(self) -> Sparse:
        return sparse.eye_array(self.size, format="csr")

    @property
    def graph(self) -> Sparse:
        return self.mesh.graph

    def on_facets(self, facets: Ints) -> Ints:
        return facets

    def carried(self, facets: Ints) -> Ints:
        return facets

    def prolongation(self, fine: Element) -> Sparse:
        edges = self.mesh.edges
        midpoints = by_rows(np.full(edges.shape, 0.5), edges, self.size)
        return sparse.vstack([self.to_carrier, midpoints], format="csr")

    def interpolation(self, fine: Element) -> Sparse:
        return sparse.eye_array(self.size, fine.size, format="csr")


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


# By the name that `flow.element` gives.
ELEMENTS: dict[str, type[Element]] = {
    "linear": Linear,
    "crouzeix-raviart": CrouzeixRaviart,
}
