"""What the factorisation and the substitutions do to one front, in either precision."""

from pmlmc.arrays import Floats
from pmlmc.lanes.compiler import inlined
from pmlmc.lanes.loops import index, keep_rolled, span
from pmlmc.lanes.vector import Vector, add, fma, load, prefetch, splat_like, store, subtract
from pmlmc.solvers.cholesky.dense import factorise_panel, form_update
from pmlmc.solvers.cholesky.symbolic import Fronts

# Prefetch distances, in vectors. A factor outgrows the cache, and hardware prefetchers predict
# neither the short bursts that fill it nor the back substitution's access pattern.
NEXT_ENTRIES = 64
_NEXT_PANELS = 384
_EARLIER_PANELS = 256


@inlined
def panel_shape(fronts: Fronts, front: int) -> tuple[int, int]:
    """Return the width (pivots) and height (rows, with the right-hand side) of a front's panel."""
    width = index(fronts.pivot_start, front + 1) - index(fronts.pivot_start, front)
    return width, index(fronts.row_start, front + 1) - index(fronts.row_start, front)


@inlined
def _extend_add_to_panel(
    fronts: Fronts, child: int, stack: Floats, factor: Floats, panel: int, width: int
) -> None:
    """Subtract from the parent's panel those columns of a child's update that are its pivots."""
    child_width, child_height = panel_shape(fronts, child)
    places = fronts.rows_in_parent[index(fronts.row_start, child) + child_width :]
    columns = 0
    for row in range(child_height - child_width):
        columns += index(places, row) < width  # a count, since a branch is hard to predict
        source = index(fronts.update_at, child) + index(fronts.update_row, row)
        target = panel + index(places, row) * width
        for column in range(columns):
            subtract(factor, target + index(places, column), load(stack, source + column))


@inlined
def _extend_add_to_update(
    fronts: Fronts, child: int, stack: Floats, update: int, width: int
) -> None:
    """Add to the parent's update those columns of a child's update that are not its pivots."""
    child_width, child_height = panel_shape(fronts, child)
    places = fronts.rows_in_parent[index(fronts.row_start, child) + child_width :]
    first = 0
    while index(places, first) < width:
        first += 1
    for row in range(first, child_height - child_width):
        source = index(fronts.update_at, child) + index(fronts.update_row, row)
        target = update + index(fronts.update_row, index(places, row) - width) - width
        for column in range(first, row + 1):
            add(stack, target + index(places, column), load(stack, source + column))


@inlined
def clear_panel(fronts: Fronts, front: int, factor: Floats) -> None:
    """Set a front's panel to zero."""
    for at in span(fronts.panel_start, front):
        keep_rolled()
        prefetch(factor, at + _NEXT_PANELS)
        store(factor, at, splat_like(factor, 0.0))


@inlined
def eliminate(
    fronts: Fronts, front: int, factor: Floats, stack: Floats, diagonal: Floats
) -> Vector:
    """Factorise a front whose panel holds its entries, and put its update on the stack.

    Return the sum of diagonal entry / pivot over its pivots. `diagonal` is scratch space.
    """
    width, height = panel_shape(fronts, front)
    panel = index(fronts.panel_start, front)
    update = index(fronts.update_at, front)
    children = fronts.children[
        index(fronts.child_start, front) : index(fronts.child_start, front + 1)
    ]

    for pivot in range(width):
        keep_rolled()
        store(diagonal, pivot, load(factor, panel + pivot * (width + 1)))
    for child in children:
        _extend_add_to_panel(fronts, child, stack, factor, panel, width)

    factorise_panel(factor, panel, width, height)
    below = panel + width * width
    form_update(factor, below, width, height - width, stack, update, fronts.update_row)
    for child in children:
        _extend_add_to_update(fronts, child, stack, update, width)

    cancellation = splat_like(factor, 0.0)
    for pivot in range(width):
        keep_rolled()
        reciprocal = load(factor, panel + pivot * (width + 1))
        cancellation = fma(load(diagonal, pivot) * reciprocal, reciprocal, cancellation)
    return cancellation


@inlined
def substitute_forward(fronts: Fronts, front: int, factor: Floats, right_side: Floats) -> None:
    """Do one front's part of solving L y = b for a new right-hand side b, which is overwritten.

    The front's part of y goes into the last row of its panel, where `substitute_back` reads it.
    """
    width, height = panel_shape(fronts, front)
    panel = index(fronts.panel_start, front)
    rows = fronts.rows[index(fronts.row_start, front) :]
    last_row = panel + (height - 1) * width
    for row in range(height - 1):
        source = panel + row * width
        value = load(right_side, index(rows, row))
        for pivot in range(min(row, width)):
            keep_rolled()
            value = value - load(factor, source + pivot) * load(factor, last_row + pivot)
        if row < width:
            store(factor, last_row + row, value * load(factor, source + row))
        else:
            store(right_side, index(rows, row), value)


@inlined
def substitute_back(fronts: Fronts, front: int, factor: Floats, solution: Floats) -> None:
    """Do one front's part of solving L^T x = y, with y in the last row of its panel.

    Later fronts' unknowns must already be in `solution`.
    """
    width, height = panel_shape(fronts, front)
    panel = index(fronts.panel_start, front)
    first = index(fronts.pivot_start, front)
    rows = fronts.rows[index(fronts.row_start, front) :]
    for pivot in range(width):
        keep_rolled()
        store(solution, first + pivot, load(factor, panel + (height - 1) * width + pivot))
    for row in range(height - 2, -1, -1):
        source = panel + row * width
        known = load(solution, index(rows, row))
        if row < width:
            known = known * load(factor, source + row)
            store(solution, first + row, known)
        known = splat_like(factor, 0.0) - known
        for pivot in range(min(row, width)):
            keep_rolled()
            at = first + pivot
            prefetch(factor, source + pivot - _EARLIER_PANELS)
            store(solution, at, fma(known, load(factor, source + pivot), load(solution, at)))
