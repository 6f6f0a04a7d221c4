"""The head in a well that is meshed as a hole."""

import numpy as np
from scipy import sparse

from pmlmc.arrays import Sparse
from pmlmc.models.darcy.model import Darcy
from pmlmc.sampling.quantity import Quantity


class HeadInRim(Quantity):
    """The one pressure of a boundary that has a rate."""

    model: Darcy

    def __init__(self, model: Darcy, name: str) -> None:
        self._name = model.mesh(1).boundary_name(name)
        super().__init__(model, f"pressure in {self._name}")

    def make_reader(self, level: int, onto: int) -> Sparse:
        """Return the mean over one facet, since only that is the rim's head in every element."""
        element = self.model.element(level)
        nodes = element.carried(element.mesh.boundaries[self._name])[0]
        weights = np.full(len(nodes), 1 / len(nodes))
        return sparse.csr_array((weights, (0 * nodes, nodes)), (1, self.model.entries(level)))
