"""The solve by sparse Cholesky factorisation, for any element and dimension."""

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Ints, Sparse
from pmlmc.lanes.sparse import SparseMap
from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.models.darcy.residuals import Residuals
from pmlmc.solvers.cholesky.numeric import Cholesky
from pmlmc.solvers.cholesky.symbolic import Analysis, analyse


class DirectSolver:
    """The matrix and the right-hand side are affine in k, so assembly is one sparse map."""

    def __init__(self, system: Discretisation, order: Ints, room: int) -> None:
        size, free = system.element.size, system.free
        unknown = np.full(size, -1)
        unknown[free] = np.arange(len(free))
        graph = system.element.graph[free][:, free]
        analysis = analyse(graph, unknown[order][unknown[order] >= 0])
        stiffness = system.cell_stiffness()
        self._assemble = SparseMap(*_assembly(system, stiffness, analysis, unknown))
        self._cholesky = Cholesky(analysis)

        known = np.pad(system.fixed_pressure, (0, room - size))
        known[free] = system.datum
        placing = np.ones(len(free)), (free, analysis.position)
        self._place = SparseMap(sparse.csr_array(placing, shape=(room, len(free))), known)
        self._residuals = Residuals(system, room, system.cell_stiffness)

    def __call__(self, conductivity: Floats) -> tuple[Floats, Floats, Floats]:
        """The unknowns in `room` entries, the fixed ones' residuals, and the cancellation."""
        solution, cancellation = self._cholesky.solve(self._assemble(conductivity))
        pressures = self._place(solution)
        return pressures, self._residuals(conductivity, pressures), cancellation


def _assembly(
    system: Discretisation, stiffness: Floats, analysis: Analysis, unknown: Ints
) -> tuple[Sparse, Floats]:
    """The map from k on the cells to the entries that the factorisation takes."""
    cells, right_side = system.element.unknowns, np.array(analysis.unknowns)
    corner = unknown[cells]
    row, column = np.broadcast_arrays(corner[:, :, None], corner[:, None, :])
    inner, moved = (row >= column) & (column >= 0), (row >= 0) & (column < 0)
    lifted = -stiffness * (system.fixed_pressure[cells] - system.datum)[:, None, :]
    places = [analysis.entry(row[inner], column[inner]), analysis.entry(right_side, row[moved])]
    owners = [np.nonzero(inner)[0], np.nonzero(moved)[0]]
    values = np.concatenate([stiffness[inner], lifted[moved]])
    shape = len(analysis.entry_keys), len(cells)
    matrix = sparse.csr_array((values, (np.concatenate(places), np.concatenate(owners))), shape)
    matrix.eliminate_zeros()

    free, offset = system.free, np.zeros(shape[0])
    known = np.where(unknown < 0, system.fixed_pressure, system.datum)
    offset[analysis.entry(right_side, unknown[free])] = (system.load - system.leakage @ known)[free]
    leakage = sparse.tril(system.leakage[free][:, free], format="coo")
    offset[analysis.entry(leakage.row, leakage.col)] = leakage.data
    return matrix, offset
