"""The solve on a mesh of triangles."""

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Ints, Sparse
from pmlmc.flow.conditions import Conditions
from pmlmc.flow.elements import cell_stiffness
from pmlmc.lanes.sparse import SparseMap
from pmlmc.solvers.cholesky.numeric import Cholesky
from pmlmc.solvers.cholesky.symbolic import Analysis, analyse


class PlaneSolver:
    """The matrix and the right-hand side are linear in k, so assembly is one sparse map."""

    def __init__(self, conditions: Conditions, order: Ints, entries: int) -> None:
        mesh, free = conditions.mesh, conditions.free
        unknown = np.full(len(mesh.points), -1)
        unknown[free] = np.arange(len(free))
        analysis = analyse(mesh.graph[free][:, free], unknown[order][unknown[order] >= 0])
        stiffness = cell_stiffness(mesh)
        # Heads of 1000 m that differ by millimetres would waste digits.
        datum = min(conditions.pressures.values())

        self._assemble = SparseMap(*_assembly(conditions, stiffness, analysis, unknown, datum))
        self._cholesky = Cholesky(analysis)
        known = np.pad(conditions.fixed_pressure, (0, entries - len(mesh.points)))
        known[free] = datum
        placing = np.ones(len(free)), (free, analysis.position)
        self._place = SparseMap(sparse.csr_array(placing, shape=(entries, len(free))), known)

        self._cells, corners = np.nonzero(unknown[mesh.cells] < 0)
        rows = np.arange(len(corners))
        stencils = stiffness[self._cells, corners].ravel(), mesh.cells[self._cells].ravel()
        starts = np.append(rows, len(rows)) * mesh.cells.shape[1]
        self._pulls = SparseMap(sparse.csr_array((*stencils, starts), shape=(len(rows), entries)))
        owners = np.searchsorted(conditions.fixed, mesh.cells[self._cells, corners])
        gathering = sparse.csr_array((-np.ones(len(rows)), (owners, rows)))
        self._residuals = SparseMap(gathering, conditions.load[conditions.fixed])

    def __call__(self, conductivity: Floats) -> tuple[Floats, Floats, Floats]:
        """States with their pressures filled in, the fixed nodes' residuals, and cancellation."""
        solution, cancellation = self._cholesky.solve(self._assemble(conductivity))
        states = self._place(solution)
        pulls = self._pulls(states)
        pulls *= conductivity.take(self._cells, axis=1)
        return states, self._residuals(pulls), cancellation


def _assembly(
    conditions: Conditions, stiffness: Floats, analysis: Analysis, unknown: Ints, datum: float
) -> tuple[Sparse, Floats]:
    """The map from k on the cells to the entries that the factorisation takes."""
    cells, right_side = conditions.mesh.cells, np.array(analysis.unknowns)
    corner = unknown[cells]
    row, column = np.broadcast_arrays(corner[:, :, None], corner[:, None, :])
    inner, moved = (row >= column) & (column >= 0), (row >= 0) & (column < 0)
    lifted = -stiffness * (conditions.fixed_pressure[cells] - datum)[:, None, :]
    places = [analysis.entry(row[inner], column[inner]), analysis.entry(right_side, row[moved])]
    owners = [np.nonzero(inner)[0], np.nonzero(moved)[0]]
    values = np.concatenate([stiffness[inner], lifted[moved]])
    shape = len(analysis.entry_keys), len(cells)
    matrix = sparse.csr_array((values, (np.concatenate(places), np.concatenate(owners))), shape)
    matrix.eliminate_zeros()
    offset = np.zeros(shape[0])
    offset[analysis.entry(right_side, unknown[conditions.free])] = conditions.load[conditions.free]
    return matrix, offset
