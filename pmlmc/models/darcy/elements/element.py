"""What solvers, norms and projections need of an element."""

from abc import ABC, abstractmethod
from itertools import combinations

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Ints, Sparse
from pmlmc.mesh import simplices
from pmlmc.mesh.mesh import Mesh


class Element(ABC):
    """The unknowns on one mesh.

    States hold a function by its values at the nodes of the `carrier`, a mesh on which it is
    continuous and piecewise linear. Carriers' spaces are nested even where the elements' are not.
    """

    carrier: Mesh
    unknowns: Ints  # of each cell
    size: int
    dimensions: tuple[int, ...]  # that it exists in
    is_conforming: bool  # the carrier is the mesh, and the unknowns are its nodes' values

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh

    def gradients(self, cells: Ints | slice) -> Floats:
        """Of these cells' basis functions, as (cells, corners, dimension)."""
        return self.basis_gradients(simplices.gradients(self.mesh.points[self.mesh.cells[cells]]))

    @abstractmethod
    def basis_gradients(self, barycentric: Floats) -> Floats:
        """From those of the barycentric coordinates."""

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
