"""The head in a well, which has a radius or is meshed as a hole."""

import numpy as np
from scipy import sparse

from pmlmc.arrays import Sparse
from pmlmc.errors import PmlmcError
from pmlmc.models.darcy.model import Darcy
from pmlmc.models.darcy.quantities.pressure import PressureAt
from pmlmc.models.darcy.wells import wall_of, well_named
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


class HeadInWell(Quantity):
    """The pressure in a well with a radius, which is the mean over its wall."""

    model: Darcy

    def __init__(self, model: Darcy, name: str) -> None:
        super().__init__(model, f"pressure in {name}")
        wall = wall_of(well_named(model.flow, name), bool(model.flow.anisotropy))
        self._probes = [PressureAt(model, point) for point in wall]

    def make_reader(self, level: int, onto: int) -> Sparse:
        return sum(each.make_reader(level, onto) for each in self._probes) / len(self._probes)


def head_in(model: Darcy, name: str) -> Quantity:
    """Return the head in the well or the rim of this name."""
    if not model.flow.is_rim(name):
        return HeadInWell(model, name)
    if name in model.flow.well_names:
        raise PmlmcError(f"'{name}' names both a boundary and a well; rename the well")
    return HeadInRim(model, name)
