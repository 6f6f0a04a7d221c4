"""The pressure, as a field and at a point."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Ints, Mask, Sparse
from pmlmc.mesh.mesh import Mesh
from pmlmc.models.darcy.forms import inner_product
from pmlmc.models.darcy.model import Darcy
from pmlmc.sampling.quantity import Ball, Field, Quantity

_WIDEST_WELL_RADIUS = 0.1  # of the domain's longest side


class Pressure(Field):
    """The pressure at every node, with errors measured in the given norm."""

    model: Darcy

    def __init__(self, model: Darcy, norm: str) -> None:
        super().__init__(model, "pressure", norm)
        self._counted_nodes = cache(self._find_counted_nodes)

    def place(self, level: int) -> slice:
        return slice(0, len(self.model.element(level).carrier.points))

    def make_metric(self, level: int) -> Sparse:
        return inner_product(self.model.element(level).carrier, str(self.norm))

    def geometry(self, level: int) -> tuple[Floats, Ints]:
        carrier = self.model.element(level).carrier
        return carrier.frame.to_space(carrier.points), carrier.cells

    def coordinates(self, level: int, node: int) -> list[float]:
        carrier = self.model.element(level).carrier
        return list(map(float, carrier.frame.to_user(carrier.points[node])))

    def excluded_regions(self) -> list[Ball]:
        """Return a ball around each point well, where the head is infinite.

        Its radius is the longest edge of the level 1 cell that holds the well, and at most a tenth
        of the domain's longest side. It is the same on all levels, so the rest can converge.
        """
        mesh = self.model.mesh(1)
        balls = []
        for well in self.model.flow.point_wells:
            radius = min(cell_width_at(mesh, well.at), _WIDEST_WELL_RADIUS * mesh.extent.max())
            balls.append(Ball(well.at, float(f"{radius:.2g}")))
        return balls

    def counted_nodes(self, level: int) -> Mask:
        return self._counted_nodes(level)

    def _find_counted_nodes(self, level: int) -> Mask:
        """Return a mask of the nodes outside the excluded regions, or of all if there are none."""
        carrier = self.model.element(level).carrier
        counted = np.ones(len(carrier.points), bool)
        for at, radius in self.excluded_regions():
            counted &= np.linalg.norm(carrier.points - carrier.frame.from_user(at), axis=1) > radius
        return counted if counted.any() else ~counted  # a maximum over no nodes would prove nothing


class PressureAt(Quantity):
    """The pressure at one point, interpolated within its cell."""

    model: Darcy

    def __init__(self, model: Darcy, point: tuple[float, ...]) -> None:
        super().__init__(model, f"pressure at {describe_place(point)}")
        self._point = point

    def make_reader(self, level: int, onto: int) -> Sparse:
        nodes, weights = self.model.element(level).carrier.locate(self._point)
        return sparse.csr_array((weights, (0 * nodes, nodes)), (1, self.model.entries(level)))

    def warnings(self, finest: int) -> Iterator[str]:
        mesh = self.model.mesh(finest)
        for well in self.model.flow.point_wells:
            if set(mesh.locate(self._point)[0]) & set(mesh.locate(well.at)[0]):
                yield (
                    f"Level {finest} cannot tell the probe from the well at {list(well.at)}, so "
                    "the bias may be underrated. Refine the mesh there."
                )


def cell_width_at(mesh: Mesh, point: tuple[float, ...]) -> float:
    """Return the longest edge of the cell that holds a point in the user's coordinates."""
    corners = mesh.points[mesh.locate(point)[0]]
    return float(np.linalg.norm(corners[:, None] - corners, axis=2).max())


def describe_place(point: tuple[float, ...]) -> str:
    """Return a point as text for labels, such as `[0.5, 2]`."""
    return f"[{', '.join(f'{x:.10g}' for x in point)}]"
