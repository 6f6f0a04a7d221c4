"""Finite elements on simplices. Each is linear on a cell, and they differ in how cells join."""

from abc import ABC, abstractmethod
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Ints, Sparse
from pmlmc.mesh.mesh import Mesh


class Element(ABC):
    """The unknowns on one mesh.

    States hold a function by its values at the nodes of the `carrier`, a mesh on which it is
    continuous and piecewise linear. Carriers' spaces are nested even where the elements' are not.
    """

    carrier: Mesh
    unknowns: Ints  # of each cell
    size: int
    gradients: Floats  # of each cell's basis functions: (cells, corners, dimension)
    is_conforming: bool  # the carrier is the mesh, and the unknowns are its nodes' values

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh

    @property
    @abstractmethod
    def to_carrier(self) -> Sparse:
        """From the unknowns to the values at the carrier's nodes."""

    @abstractmethod
    def on_facets(self, facets: Ints) -> Ints:
        """The unknowns that a pressure on these facets fixes, a row for each facet."""

    @abstractmethod
    def carried(self, facets: Ints) -> Ints:
        """The same facets in the carrier."""

    @abstractmethod
    def prolongation(self, fine: "Element") -> Sparse:
        """From this carrier's values to the refined one's."""

    @abstractmethod
    def interpolation(self, fine: "Element") -> Sparse:
        """From the refined carrier's values to these unknowns. It keeps fixed pressures."""

    @property
    def graph(self) -> Sparse:
        """Which unknowns share a cell."""
        pairs = self.unknowns[:, list(combinations(range(self.unknowns.shape[1]), 2))]
        entries = np.ones(pairs.size // 2), pairs.reshape(-1, 2).T
        upper = sparse.csr_array(entries, shape=(self.size,) * 2)
        return upper + upper.T


class Linear(Element):
    """Continuous, with an unknown at each node."""

    is_conforming = True

    def __init__(self, mesh: Mesh) -> None:
        super().__init__(mesh)
        self.carrier, self.unknowns, self.size = mesh, mesh.cells, len(mesh.points)

    @property
    def gradients(self) -> Floats:  # type: ignore[override]
        return self.mesh.gradients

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
        entries = np.full(edges.size, 0.5), edges.ravel(), np.arange(0, edges.size + 1, 2)
        midpoints = sparse.csr_array(entries, shape=(len(edges), self.size))
        return sparse.vstack([self.to_carrier, midpoints], format="csr")

    def interpolation(self, fine: Element) -> Sparse:
        return sparse.eye_array(self.size, fine.size, format="csr")


class CrouzeixRaviart(Element):
    """Continuous only at the midpoints of a triangle's edges, which hold the unknowns.

    The basis function of the edge opposite corner i is 1 - 2 lambda_i. The carrier is the mesh
    broken into single cells, so norms on it are broken norms.
    """

    is_conforming = False

    def __init__(self, mesh: Mesh) -> None:
        super().__init__(mesh)
        self.unknowns = mesh.edge_index(mesh.cells[:, [[1, 2], [2, 0], [0, 1]]])
        self.size, self.gradients = len(mesh.edges), -2 * mesh.gradients
        corners = np.arange(mesh.cells.size).reshape(-1, 3)
        self.carrier = Mesh(mesh.points[mesh.cells.ravel()], corners, mesh.frame, {})

    @cached_property
    def to_carrier(self) -> Sparse:
        weights = np.tile(1 - 2 * np.eye(3), (len(self.unknowns), 1))
        return _by_rows(weights, np.repeat(self.unknowns, 3, axis=0), self.size)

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
        return _by_rows(meets.mean(axis=1), self.carrier.cells[parents], self.mesh.cells.size)

    def interpolation(self, fine: Element) -> Sparse:
        """The mean over each edge, which is that of its halves' means."""
        middles = len(self.mesh.points) + np.arange(self.size)
        halves = [fine.carried(np.column_stack([end, middles])) for end in self.mesh.edges.T]
        return _by_rows(np.full((self.size, 4), 0.25), np.hstack(halves), fine.mesh.cells.size)


ELEMENTS: dict[str, type[Element]] = {"linear": Linear, "crouzeix-raviart": CrouzeixRaviart}


def _by_rows(weights: Floats, columns: Ints, width: int) -> Sparse:
    starts = np.arange(0, weights.size + 1, weights.shape[1])
    matrix = sparse.csr_array((weights.flatten(), columns.flatten(), starts), (len(weights), width))
    matrix.eliminate_zeros()
    return matrix
