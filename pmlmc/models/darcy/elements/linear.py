"""The conforming element, in any dimension."""

import numpy as np
from scipy import sparse

from pmlmc.arrays import Ints, Sparse
from pmlmc.mesh.mesh import Mesh
from pmlmc.models.darcy.elements.element import Element
from pmlmc.models.darcy.forms import by_rows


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
