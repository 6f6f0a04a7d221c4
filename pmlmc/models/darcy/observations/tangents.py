"""The derivatives of predictions along fixed changes of ln k, for a group of samples at once.

A change d of ln k loads the equations with b = -(sum over cells of d k K_cell u), and the pressures
change by the solution for b. That takes one more solve with each sample's own factor.
"""

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Ints, Sparse
from pmlmc.lanes.compiler import Batch, Group, Indices, Table, kernel
from pmlmc.lanes.layout import aligned_zeros
from pmlmc.lanes.loops import index, span
from pmlmc.lanes.sparse import SparseMap, grouped
from pmlmc.lanes.tiles import fma4, load4, splat4, store4, zeros4
from pmlmc.lanes.vector import load
from pmlmc.models.darcy import forms
from pmlmc.models.darcy.direct import DirectSolver, positions
from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.solvers.cholesky.blocks import BLOCK, fronts_above, solve_block


class Tangents:
    """Differentiates a `DarcyPredictor`'s predictions along the r columns of `directions`.

    It works on a block with a row for each equation, in elimination order, which is solved for.
    Then comes a row for each fixed unknown, which keeps its load b.
    """

    def __init__(
        self,
        system: Discretisation,
        solver: DirectSolver,
        of_pressures: Sparse,
        of_residuals: Sparse,
        directions: Floats,
    ) -> None:
        self._solver = solver
        self._count = directions.shape[1]
        if self._count < BLOCK:
            directions = np.pad(directions, [(0, 0), (0, BLOCK - self._count)])
        self._directions = directions
        unknowns = system.element.unknowns
        size = system.element.size
        free = solver.analysis.unknowns
        row_of = np.empty(size, int)
        row_of[system.free] = positions(system, solver.analysis)
        row_of[system.fixed] = free + np.arange(len(system.fixed))

        starts, order = grouped(row_of[unknowns].ravel(), size)
        cells, corners = np.divmod(order, unknowns.shape[1])
        stencils = system.cell_stiffness()[cells, corners]
        self._fluxes = SparseMap(forms.by_rows(-stencils, unknowns[cells], size))
        self._loads = starts, cells.astype(np.int32)

        starts, read, self._weights = _reading_terms(system, of_pressures, of_residuals)
        rows = row_of[read].astype(np.int32)
        self._terms = starts, rows
        self._needed = fronts_above(solver.analysis.fronts, rows[rows < free])
        self._block = aligned_zeros(size, BLOCK)
        self._slopes = aligned_zeros(of_pressures.shape[0], directions.shape[1])

    def __call__(self, conductivity: Floats, pressures: Floats) -> Floats:
        """Return the derivatives (LANES, m, r) for the group that the solver has just solved."""
        fluxes = self._fluxes(pressures)[0]
        weights = self._weights(conductivity)[0]
        fronts = self._solver.analysis.fronts
        factor = self._solver.cholesky.factor
        width = self._directions.shape[1]
        for first in range(0, width, BLOCK):
            first = min(first, width - BLOCK)  # the last block overlaps the one before
            _load_block(*self._loads, fluxes, conductivity[0], self._directions, first, self._block)
            solve_block(fronts, self._needed, factor, self._block)
            _read_block(*self._terms, weights, self._block, first, self._slopes)
        return self._slopes[:, : self._count].transpose(2, 0, 1).copy()


def _reading_terms(
    system: Discretisation, of_pressures: Sparse, of_residuals: Sparse
) -> tuple[Indices, Ints, SparseMap]:
    """Return the terms that give the predictions' changes from a solved block.

    That is where each prediction's terms start, the unknown that each reads, and the map from k to
    their weights. With g for a prediction's weights on the residuals, those are `of_pressures` -
    g K(k) at the free unknowns, and g at the fixed ones.
    """
    unknowns = system.element.unknowns
    on_fixed = of_residuals @ sparse.eye_array(system.element.size, format="csr")[system.fixed]
    constant = (of_pressures.multiply(~system.is_fixed) + on_fixed).tocoo()
    at_corners = on_fixed[:, unknowns.ravel()].tocoo()
    cells, corners = np.divmod(at_corners.col, unknowns.shape[1])
    varying = system.stiffness_rows(cells, corners).multiply(~system.is_fixed).tocoo()
    factors = np.pad(-at_corners.data[varying.row] * varying.data, (constant.nnz, 0))
    of_cells = np.pad(cells[varying.row], (constant.nnz, 0))
    of_k = forms.by_rows(factors[:, None], of_cells, len(unknowns))
    offsets = np.pad(constant.data, (0, varying.nnz))
    starts, order = grouped(np.append(constant.row, at_corners.row[varying.row]), constant.shape[0])
    read = np.append(constant.col, varying.col)
    return starts, read[order], SparseMap(of_k[order], offsets[order])


@kernel
def _load_block(
    starts: Indices,
    cells: Indices,
    fluxes: Group,
    conductivity: Group,
    directions: Table,
    first: int,
    block: Batch,
) -> None:
    """Write the loads of the directions from `first` on: each row's sum of flux * k * direction."""
    width = directions.shape[1]
    for row in range(len(block)):
        low = high = zeros4()
        for term in span(starts, row):
            cell = index(cells, term)
            flux = load(fluxes, term) * load(conductivity, cell)
            at = cell * width + first
            low = fma4(flux, splat4(directions, at), low)
            high = fma4(flux, splat4(directions, at + 4), high)
        store4(block, BLOCK * row, low)
        store4(block, BLOCK * row + 4, high)


@kernel
def _read_block(
    starts: Indices, rows: Indices, weights: Group, block: Batch, first: int, slopes: Batch
) -> None:
    """Write each prediction's weighted sum of the block's rows into `slopes`, from `first` on."""
    for prediction in range(len(slopes)):
        low = high = zeros4()
        for term in span(starts, prediction):
            weight = load(weights, term)
            at = BLOCK * index(rows, term)
            low = fma4(weight, load4(block, at, 1), low)
            high = fma4(weight, load4(block, at + 4, 1), high)
        at = prediction * slopes.shape[1] + first
        store4(slopes, at, low)
        store4(slopes, at + 4, high)
