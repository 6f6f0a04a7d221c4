"""What the factorisation and the substitutions do to one front, in either precision."""

from pmlmc.arrays import Floats
from pmlmc.lanes.compiler import inlined
from pmlmc.lanes.loops import index, keep_rolled
from pmlmc.lanes.octets import filled
from pmlmc.lanes.vector import Vector, fma, load, prefetch, store
from pmlmc.solvers.cholesky.dense import factorise_panel, form_update
from pmlmc.solvers.cholesky.symbolic import Fronts

# How many vectors away to prefetch. A factor outgrows the cache, and processors foresee neither the
# short bursts that fill it nor the substitution's backward zigzag.
NEXT_ENTRIES, _NEXT_PANELS, _EARLIER_PANELS = 64, 384, 256


@inlined
def _shape(fronts: Fronts, front: int) -> tuple[int, int]:
    width = index(fronts.pivot_start, front + 1) - index(fronts.pivot_start, front)
    return width, index(fronts.row_start, front + 1) - index(fronts.row_start, front)


@inlined
def _take_in_pivot_columns(
    fronts: Fronts, child: int, stack: Floats, factor: Floats, panel: int, width: int
) -> None:
    """Subtract from the panel the columns of a child's update that are pivots here."""
    child_width, child_height = _shape(fronts, child)
    places = fronts.rows_in_parent[index(fronts.row_start, child) + child_width :]
    columns = 0
    for row in range(child_height - child_width):
        columns += index(places, row) < width
        source = index(fronts.update_at, child) + index(fronts.update_row, row)
        target = panel + index(places, row) * width
        for column in range(columns):
            at = target + index(places, column)
            store(factor, at, load(factor, at) - load(stack, source + column))


@inlined
def _pass_on_the_rest(fronts: Fronts, child: int, stack: Floats, update: int, width: int) -> None:
    """Add the other columns of a child's update to this front's update."""
    child_width, child_height = _shape(fronts, child)
    places = fronts.rows_in_parent[index(fronts.row_start, child) + child_width :]
    first = 0
    while index(places, first) < width:
        first += 1
    for row in range(first, child_height - child_width):
        source = index(fronts.update_at, child) + index(fronts.update_row, row)
        target = update + index(fronts.update_row, index(places, row) - width) - width
        for column in range(first, row + 1):
            at = target + index(places, column)
            store(stack, at, load(stack, at) + load(stack, source + column))


@inlined
def clear_panel(fronts: Fronts, front: int, factor: Floats) -> None:
    for at in range(index(fronts.panel_start, front), index(fronts.panel_start, front + 1)):
        keep_rolled()
        prefetch(factor, at + _NEXT_PANELS)
        store(factor, at, filled(factor, 0.0))


@inlined
def eliminate(
    fronts: Fronts, front: int, factor: Floats, stack: Floats, diagonal: Floats
) -> Vector:
    """Factorise a front whose panel holds its entries, and return its pivots' cancellation."""
    width, height = _shape(fronts, front)
    panel, update = index(fronts.panel_start, front), index(fronts.update_at, front)
    children = fronts.children[
        index(fronts.child_start, front) : index(fronts.child_start, front + 1)
    ]

    for pivot in range(width):
        keep_rolled()
        store(diagonal, pivot, load(factor, panel + pivot * (width + 1)))
    for child in children:
        _take_in_pivot_columns(fronts, child, stack, factor, panel, width)

    factorise_panel(factor, panel, width, height)
    below = panel + width * width
    form_update(factor, below, width, height - width, stack, update, fronts.update_row)
    for child in children:
        _pass_on_the_rest(fronts, child, stack, update, width)

    cancellation = filled(factor, 0.0)
    for pivot in range(width):
        keep_rolled()
        reciprocal = load(factor, panel + pivot * (width + 1))
        cancellation = fma(load(diagonal, pivot) * reciprocal, reciprocal, cancellation)
    return cancellation


@inlined
def substitute_forward(fronts: Fronts, front: int, factor: Floats, right_side: Floats) -> None:
    """Put a further right-hand side in the first one's place, and overwrite it."""
    width, height = _shape(fronts, front)
    panel, rows = index(fronts.panel_start, front), fronts.rows[index(fronts.row_start, front) :]
    last_row = panel + (height - 1) * width
    for row in range(height - 1):
        source, value = panel + row * width, load(right_side, index(rows, row))
        for pivot in range(min(row, width)):
            keep_rolled()
            value = value - load(factor, source + pivot) * load(factor, last_row + pivot)
        if row < width:
            store(factor, last_row + row, value * load(factor, source + row))
        else:
            store(right_side, index(rows, row), value)


@inlined
def substitute_back(fronts: Fronts, front: int, factor: Floats, solution: Floats) -> None:
    width, height = _shape(fronts, front)
    panel, first = index(fronts.panel_start, front), index(fronts.pivot_start, front)
    rows = fronts.rows[index(fronts.row_start, front) :]
    for pivot in range(width):
        keep_rolled()
        store(solution, first + pivot, load(factor, panel + (height - 1) * width + pivot))
    for row in range(height - 2, -1, -1):
        source, known = panel + row * width, load(solution, index(rows, row))
        if row < width:
            known = known * load(factor, source + row)
            store(solution, first + row, known)
        known = filled(factor, 0.0) - known
        for pivot in range(min(row, width)):
            keep_rolled()
            at = first + pivot
            prefetch(factor, source + pivot - _EARLIER_PANELS)
            store(solution, at, fma(known, load(factor, source + pivot), load(solution, at)))
