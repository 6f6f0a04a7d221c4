"""What solvers, norms and projections need of an element."""

from abc import ABC, abstractmethod
from itertools import combinations

import numpy as np
from scipy import sparse

from pmlmc.arrays import Ints, Sparse
from pmlmc.mesh.mesh import Mesh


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
