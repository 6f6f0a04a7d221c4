"""The water that leaves at the fixed unknowns."""

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats
from pmlmc.lanes.sparse import SparseMap
from pmlmc.models.darcy.discretisation import Discretisation


class Residuals:
    """load - (sum over cells of k * cell_stiffness) u, at the fixed unknowns."""

    def __init__(self, system: Discretisation, room: int) -> None:
        element = system.element
        is_fixed = np.isin(np.arange(element.size), system.fixed)
        self._cells, corners = np.nonzero(is_fixed[element.unknowns])
        unknowns, rows = element.unknowns[self._cells], np.arange(len(corners))
        stencils = system.cell_stiffness(self._cells)[rows, corners].ravel(), unknowns.ravel()
        starts = np.append(rows, len(rows)) * unknowns.shape[1]
        self._pulls = SparseMap(sparse.csr_array((*stencils, starts), shape=(len(rows), room)))
        owners = np.searchsorted(system.fixed, unknowns[rows, corners])
        shape = len(system.fixed), len(rows)
        gathering = sparse.csr_array((-np.ones(len(rows)), (owners, rows)), shape)
        self._gather = SparseMap(gathering, system.load[system.fixed])

    def __call__(self, conductivity: Floats, pressures: Floats) -> Floats:
        pulls = self._pulls(pressures)
        pulls *= conductivity.take(self._cells, axis=1)
        return self._gather(pulls)
