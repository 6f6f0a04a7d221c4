"""The solve by sparse Cholesky factorisation, for any element and dimension."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Ints, Sparse
from pmlmc.lanes.sparse import SparseMap
from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.models.darcy.forms import by_rows
from pmlmc.solvers.cholesky.numeric import Cholesky
from pmlmc.solvers.cholesky.symbolic import Analysis, analyse


class DirectSolver:
    """Solves the flow by a sparse Cholesky factorisation for each sample.

    The matrix and the right-hand side are affine in k, so assembly is one sparse product.
    """

    def __init__(self, system: Discretisation, order: Ints, state_size: int) -> None:
        analysis = analysis_of(system, order)
        self.analysis = analysis
        self._assemble = SparseMap(*assembly(system, analysis, system.datum))
        self.cholesky = Cholesky(analysis)
        placing = np.ones(len(system.free)), (system.free, positions(system, analysis))
        place = sparse.csr_array(placing, shape=(state_size, analysis.unknowns))
        self._place = SparseMap(place, known_pressures(system, system.datum, state_size))
        self._residuals = residuals_of(system)

    def __call__(self, conductivity: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the pressures, the residuals at the fixed unknowns, and the cancellation.

        The pressures are a batch padded to `state_size` entries. A sample's cancellation is about
        the size of its relative error, in rounding errors.
        """
        solution, cancellation = self.cholesky.solve(self._assemble(conductivity))
        pressures = self._place(solution)
        return pressures, self._residuals(conductivity, pressures), cancellation


def known_pressures(system: Discretisation, datum: float, state_size: int) -> Floats:
    """Return the fixed pressures, with `datum` at the free unknowns, padded to `state_size`."""
    known = np.pad(system.fixed_pressure, (0, state_size - system.element.size))
    known[system.free] = datum
    return known


def analysis_of(system: Discretisation, order: Ints) -> Analysis:
    """Return the symbolic Cholesky analysis of the equations, given an order of the unknowns."""
    return analyse(system.condensed(system.element.graph), system.elimination_order(order))


def positions(system: Discretisation, analysis: Analysis) -> Ints:
    """Return where each free unknown stands in the factorisation's solution."""
    return analysis.position[system.equation_of[system.free]]


def assembly(system: Discretisation, analysis: Analysis, datum: float) -> tuple[Sparse, Floats]:
    """Return the matrix M and offset c for which M k + c holds the linear system's entries.

    They are in the layout that the factorisation takes, with pressures measured from `datum`.
    """
    cells = system.element.unknowns
    right_side = np.array(analysis.unknowns)
    stiffness = system.cell_stiffness()
    corner = system.equation_of[cells]
    row, column = np.broadcast_arrays(corner[:, :, None], corner[:, None, :])
    inner = (row >= column) & (column >= 0)
    moved = (row >= 0) & (column < 0)
    lifted = -stiffness * (system.fixed_pressure[cells] - datum)[:, None, :]
    places = [analysis.entry(row[inner], column[inner]), analysis.entry(right_side, row[moved])]
    owners = [np.nonzero(inner)[0], np.nonzero(moved)[0]]
    values = np.concatenate([stiffness[inner], lifted[moved]])
    shape = len(analysis.entry_keys), len(cells)
    matrix = sparse.csr_array((values, (np.concatenate(places), np.concatenate(owners))), shape)
    matrix.eliminate_zeros()

    offset = np.zeros(shape[0])
    known = known_pressures(system, datum, system.element.size)
    load = (system.load - system.leakage @ known) @ system.spreading
    offset[analysis.entry(right_side, np.arange(len(load)))] = load
    leakage = sparse.tril(system.condensed(system.leakage), format="coo")
    offset[analysis.entry(leakage.row, leakage.col)] = leakage.data
    return matrix, offset


def residuals_of(system: Discretisation) -> Callable[[Floats, Floats], Floats]:
    """Return a function from batches of k and of pressures u to the water that leaves at each fixed
    unknown, which is load - (sum over cells of k * cell_stiffness) u.
    """
    unknowns = system.element.unknowns
    cells, corners = np.nonzero(system.is_fixed[unknowns])
    cell_terms = SparseMap(system.stiffness_rows(cells, corners))
    owners = np.searchsorted(system.fixed, unknowns[cells, corners])
    gathering = by_rows(-np.ones((len(owners), 1)), owners, len(system.fixed)).T
    gather = SparseMap(gathering, system.load[system.fixed])

    def residuals(conductivity: Floats, pressures: Floats) -> Floats:
        terms = cell_terms(pressures)
        terms *= conductivity.take(cells, axis=1)
        return gather(terms)

    return residuals
