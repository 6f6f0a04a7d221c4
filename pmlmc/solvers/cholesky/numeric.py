"""The factorisation and the solve, front by front."""

from pmlmc.arrays import Floats
from pmlmc.lanes.compiler import Batch, Group, inlined, kernel
from pmlmc.lanes.layout import Buffer, aligned_zeros
from pmlmc.lanes.vector import Vector, fma, item, load, prefetch, splat, store
from pmlmc.solvers.cholesky.dense import factorise_panel, form_update
from pmlmc.solvers.cholesky.symbolic import TILE, Analysis, Fronts

# How many vectors away to prefetch. A factor outgrows the cache, and processors foresee neither the
# short bursts that fill it nor the substitution's backward zigzag.
_NEXT_ENTRIES, _NEXT_PANELS, _EARLIER_PANELS = 64, 384, 256


class Cholesky:
    """Solves batches of positive definite systems that share one analysis."""

    def __init__(self, analysis: Analysis) -> None:
        self._fronts = fronts = analysis.fronts
        widest = (fronts.pivot_start[1:] - fronts.pivot_start[:-1]).max(initial=0)
        self.factor = aligned_zeros(fronts.panel_start[-1] + TILE * widest)
        self._stack = aligned_zeros(analysis.stack_size)
        self._solution, self._cancellation = Buffer(analysis.unknowns), Buffer()

    def solve(self, entries: Floats) -> tuple[Floats, Floats]:
        """The solutions in elimination order, and how far each sample's pivots cancelled.

        The second is the sum of (diagonal entry / pivot). A solution's relative error is about
        that many rounding errors.
        """
        solution, cancellation = self._solution(len(entries)), self._cancellation(len(entries))
        _solve(self._fronts, entries, self.factor, self._stack, solution, cancellation, True)
        return solution, cancellation

    def factorise(self, entries: Floats) -> Floats:
        """Leave one group's factors in `factor`, and return their cancellation."""
        scratch, cancellation = self._solution(1), self._cancellation(1)
        _solve(self._fronts, entries[None], self.factor, self._stack, scratch, cancellation, False)
        return cancellation[0]


@inlined
def _shape(fronts: Fronts, front: int) -> tuple[int, int]:
    width = fronts.pivot_start[front + 1] - fronts.pivot_start[front]
    return width, fronts.row_start[front + 1] - fronts.row_start[front]


@inlined
def _take_in_pivot_columns(
    fronts: Fronts, child: int, stack: Floats, factor: Floats, panel: int, width: int
) -> None:
    """Subtract from the panel the columns of a child's update that are pivots here."""
    child_width, child_height = _shape(fronts, child)
    places = fronts.rows_in_parent[fronts.row_start[child] + child_width :]
    columns = 0
    for row in range(child_height - child_width):
        columns += item(places, row) < width
        source = fronts.update_at[child] + item(fronts.update_row, row)
        target = panel + item(places, row) * width
        for column in range(columns):
            at = target + item(places, column)
            store(factor, at, load(factor, at) - load(stack, source + column))


@inlined
def _pass_on_the_rest(fronts: Fronts, child: int, stack: Floats, update: int, width: int) -> None:
    """Add the other columns of a child's update to this front's update."""
    child_width, child_height = _shape(fronts, child)
    places = fronts.rows_in_parent[fronts.row_start[child] + child_width :]
    first = 0
    while places[first] < width:
        first += 1
    for row in range(first, child_height - child_width):
        source = fronts.update_at[child] + item(fronts.update_row, row)
        target = update + item(fronts.update_row, item(places, row) - width) - width
        for column in range(first, row + 1):
            at = target + item(places, column)
            store(stack, at, load(stack, at) + load(stack, source + column))


@inlined
def _eliminate(
    fronts: Fronts, front: int, entries: Floats, factor: Floats, stack: Floats, diagonal: Floats
) -> Vector:
    """Assemble and factorise one front, and return its pivots' cancellation."""
    width, height = _shape(fronts, front)
    panel, update = fronts.panel_start[front], fronts.update_at[front]
    children = fronts.children[fronts.child_start[front] : fronts.child_start[front + 1]]

    for at in range(panel, panel + width * height):
        prefetch(factor, at + _NEXT_PANELS)
        store(factor, at, splat(0.0))
    for entry in range(fronts.entry_start[front], fronts.entry_start[front + 1]):
        prefetch(entries, entry + _NEXT_ENTRIES)
        store(factor, item(fronts.entry_at, entry), load(entries, entry))
    for pivot in range(width):
        store(diagonal, pivot, load(factor, panel + pivot * (width + 1)))
    for child in children:
        _take_in_pivot_columns(fronts, child, stack, factor, panel, width)

    factorise_panel(factor, panel, width, height)
    below = panel + width * width
    form_update(factor, below, width, height - width, stack, update, fronts.update_row)
    for child in children:
        _pass_on_the_rest(fronts, child, stack, update, width)

    cancellation = splat(0.0)
    for pivot in range(width):
        reciprocal = load(factor, panel + pivot * (width + 1))
        cancellation = fma(load(diagonal, pivot) * reciprocal, reciprocal, cancellation)
    return cancellation


@inlined
def _substitute_back(fronts: Fronts, front: int, factor: Floats, solution: Floats) -> None:
    width, height = _shape(fronts, front)
    panel, first = fronts.panel_start[front], fronts.pivot_start[front]
    rows = fronts.rows[fronts.row_start[front] :]
    for pivot in range(width):
        store(solution, first + pivot, load(factor, panel + (height - 1) * width + pivot))
    for row in range(height - 2, -1, -1):
        source, known = panel + row * width, load(solution, item(rows, row))
        if row < width:
            known = known * load(factor, source + row)
            store(solution, first + row, known)
        known = splat(0.0) - known
        for pivot in range(min(row, width)):
            at = first + pivot
            prefetch(factor, source + pivot - _EARLIER_PANELS)
            store(solution, at, fma(known, load(factor, source + pivot), load(solution, at)))


@kernel
def _solve(
    fronts: Fronts,
    entries: Batch,
    factor: Group,
    stack: Group,
    solution: Batch,
    lost: Group,
    substitute: int,
) -> None:
    count = len(fronts.update_at)
    for group in range(len(entries)):
        values, unknowns = entries[group], solution[group]
        cancellation = splat(0.0)
        for front in range(count):
            # Until the substitution, the solution's memory is free to hold a front's diagonal.
            cancellation = cancellation + _eliminate(fronts, front, values, factor, stack, unknowns)
        for front in range(count - 1 if substitute else -1, -1, -1):
            _substitute_back(fronts, front, factor, unknowns)
        store(lost, group, cancellation)
