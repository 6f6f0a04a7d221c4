"""The water that leaves at the fixed unknowns."""

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats
from pmlmc.lanes.sparse import SparseMap
from pmlmc.models.darcy.discretisation import Discretisation


class Residuals:
    """Computes the water that leaves at each fixed unknown, for batches of k and of pressures u.

    That is load - (sum over cells of k * cell_stiffness) u.
    """

    def __init__(self, system: Discretisation, state_size: int) -> None:
        element = system.element
        is_fixed = np.isin(np.arange(element.size), system.fixed)
        self._cells, corners = np.nonzero(is_fixed[element.unknowns])
        unknowns, rows = element.unknowns[self._cells], np.arange(len(corners))
        stencils = system.cell_stiffness(self._cells)[rows, corners].ravel(), unknowns.ravel()
        starts = np.append(rows, len(rows)) * unknowns.shape[1]
        self._cell_terms = SparseMap(
            sparse.csr_array((*stencils, starts), shape=(len(rows), state_size))
        )
        owners = np.searchsorted(system.fixed, unknowns[rows, corners])
        shape = len(system.fixed), len(rows)
        gathering = sparse.csr_array((-np.ones(len(rows)), (owners, rows)), shape)
        self._gather = SparseMap(gathering, system.load[system.fixed])

    def __call__(self, conductivity: Floats, pressures: Floats) -> Floats:
        terms = self._cell_terms(pressures)
        terms *= conductivity.take(self._cells, axis=1)
        return self._gather(terms)
