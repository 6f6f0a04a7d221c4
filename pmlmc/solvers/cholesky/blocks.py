"""Further solves with a factor, for a block of right-hand sides and a few wanted unknowns."""

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.lanes.compiler import Batch, Group, Indices, inlined, kernel
from pmlmc.lanes.loops import index, keep_rolled
from pmlmc.lanes.tiles import fma4, load4, store4, zeros4
from pmlmc.lanes.vector import load, splat
from pmlmc.solvers.cholesky.steps import panel_shape
from pmlmc.solvers.cholesky.symbolic import Fronts

BLOCK = 8  # right-hand sides, whose sums stay in registers


def fronts_above(fronts: Fronts, wanted: Ints) -> Indices:
    """Return, last first, the fronts whose back substitution the `wanted` unknowns depend on.

    Those are the unknowns' own fronts and their ancestors. Unknowns count in elimination order.
    """
    is_needed = np.zeros(len(fronts.parent), bool)
    reached = np.unique(np.searchsorted(fronts.pivot_start, wanted, "right") - 1)
    while len(reached):
        is_needed[reached] = True
        reached = np.unique(fronts.parent[reached])
        reached = reached[reached >= 0]
    return np.flatnonzero(is_needed)[::-1].astype(np.int32)


@inlined
def _forward(fronts: Fronts, front: int, factor: Floats, block: Floats) -> None:
    """Do one front's part of solving L Y = B in place."""
    width, height = panel_shape(fronts, front)
    first = index(fronts.pivot_start, front)
    panel = index(fronts.panel_start, front)
    rows = index(fronts.row_start, front)
    for row in range(height - 1):
        at = BLOCK * index(fronts.rows, rows + row)
        source = panel + row * width
        low = load4(block, at, 1)
        high = load4(block, at + 4, 1)
        for pivot in range(min(row, width)):
            keep_rolled()
            entry = splat(0.0) - load(factor, source + pivot)
            known = BLOCK * (first + pivot)
            low = fma4(entry, load4(block, known, 1), low)
            high = fma4(entry, load4(block, known + 4, 1), high)
        if row < width:
            reciprocal = load(factor, source + row)
            low = fma4(reciprocal, low, zeros4())
            high = fma4(reciprocal, high, zeros4())
        store4(block, at, low)
        store4(block, at + 4, high)


@inlined
def _back(fronts: Fronts, front: int, factor: Floats, block: Floats) -> None:
    """Do one front's part of solving L^T X = Y in place."""
    width, height = panel_shape(fronts, front)
    first = index(fronts.pivot_start, front)
    panel = index(fronts.panel_start, front)
    rows = index(fronts.row_start, front)
    for pivot in range(width - 1, -1, -1):
        at = BLOCK * (first + pivot)
        low = load4(block, at, 1)
        high = load4(block, at + 4, 1)
        for row in range(pivot + 1, height - 1):
            entry = splat(0.0) - load(factor, panel + row * width + pivot)
            known = BLOCK * index(fronts.rows, rows + row)
            low = fma4(entry, load4(block, known, 1), low)
            high = fma4(entry, load4(block, known + 4, 1), high)
        reciprocal = load(factor, panel + pivot * (width + 1))
        store4(block, at, fma4(reciprocal, low, zeros4()))
        store4(block, at + 4, fma4(reciprocal, high, zeros4()))


@kernel
def solve_block(fronts: Fronts, needed: Indices, factor: Group, block: Batch) -> None:
    """Solve L L^T X = B in place for a group of samples, with B of shape (unknowns, BLOCK, LANES).

    Only the unknowns of the `needed` fronts, as `fronts_above` gives them, are right afterwards.
    """
    for front in range(len(fronts.parent)):
        _forward(fronts, front, factor, block)
    for place in range(len(needed)):
        _back(fronts, index(needed, place), factor, block)
