"""What kernels ask about one side."""

from pmlmc.lanes.compiler import Group, inlined
from pmlmc.lanes.vector import Vector, fma, item, load, splat
from pmlmc.models.darcy.travel.tables import CONSTANT, LEAK, Cells


@inlined
def beside(cells: Cells, side: int) -> tuple[int, int]:
    """A side's cell and corner. Dividing by a constant is several times faster."""
    cell = side // 3 if cells.corners == 3 else side // 4
    return cell, side - cell * cells.corners


@inlined
def taken_from(cells: Cells, u: Group, cell: int, j: int, node: int) -> Vector:
    """A node's share of what an inflow or a leak takes from side j. For node -1, the mean share."""
    corners, row = cells.corners, item(cells.condition_of, cell * cells.corners + j)
    if not row:
        return splat(0.0)
    pressure = load(u, node) if node >= 0 else splat(0.0)
    for i in range(corners):
        if i != j:
            pressure = pressure + load(u, item(cells.nodes, cell * corners + i))
    leak = cells.conditions[row, LEAK] / (corners - (node < 0))
    return fma(splat(leak), pressure, splat(cells.conditions[row, CONSTANT])) / splat(corners - 1.0)
