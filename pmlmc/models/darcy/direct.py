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
        analysis = analysis_of(system, order)
        self._assemble = SparseMap(*assembly(system, analysis, system.datum))
        self._cholesky = Cholesky(analysis)
        placing = np.ones(len(system.free)), (system.free, analysis.position)
        place = sparse.csr_array(placing, shape=(room, len(system.free)))
        self._place = SparseMap(place, known_pressures(system, system.datum, room))
        self._residuals = Residuals(system, room)

    def __call__(self, conductivity: Floats) -> tuple[Floats, Floats, Floats]:
        """The unknowns in `room` entries, the fixed ones' residuals, and the cancellation."""
        solution, cancellation = self._cholesky.solve(self._assemble(conductivity))
        pressures = self._place(solution)
        return pressures, self._residuals(conductivity, pressures), cancellation


def known_pressures(system: Discretisation, datum: float, room: int) -> Floats:
    """The fixed pressures, and the datum that the free ones count from."""
    known = np.pad(system.fixed_pressure, (0, room - system.element.size))
    known[system.free] = datum
    return known


def analysis_of(system: Discretisation, order: Ints) -> Analysis:
    free, in_order = system.free, _unknown(system)[order]
    return analyse(system.element.graph[free][:, free], in_order[in_order >= 0])


def _unknown(system: Discretisation) -> Ints:
    """Each unknown's number among the free ones, or -1."""
    unknown = np.full(system.element.size, -1)
    unknown[system.free] = np.arange(len(system.free))
    return unknown


def assembly(system: Discretisation, analysis: Analysis, datum: float) -> tuple[Sparse, Floats]:
    """The map from k on the cells to the entries that the factorisation takes."""
    cells, right_side = system.element.unknowns, np.array(analysis.unknowns)
    stiffness, unknown = system.cell_stiffness(), _unknown(system)
    corner = unknown[cells]
    row, column = np.broadcast_arrays(corner[:, :, None], corner[:, None, :])
    inner, moved = (row >= column) & (column >= 0), (row >= 0) & (column < 0)
    lifted = -stiffness * (system.fixed_pressure[cells] - datum)[:, None, :]
    places = [analysis.entry(row[inner], column[inner]), analysis.entry(right_side, row[moved])]
    owners = [np.nonzero(inner)[0], np.nonzero(moved)[0]]
    values = np.concatenate([stiffness[inner], lifted[moved]])
    shape = len(analysis.entry_keys), len(cells)
    matrix = sparse.csr_array((values, (np.concatenate(places), np.concatenate(owners))), shape)
    matrix.eliminate_zeros()

    free, offset = system.free, np.zeros(shape[0])
    known = known_pressures(system, datum, len(unknown))
    offset[analysis.entry(right_side, unknown[free])] = (system.load - system.leakage @ known)[free]
    leakage = sparse.tril(system.leakage[free][:, free], format="coo")
    offset[analysis.entry(leakage.row, leakage.col)] = leakage.data
    return matrix, offset
