"""The pressure, as a field, at a point and averaged over a region."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cache, partial

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Ints, Mask, Sparse
from pmlmc.errors import PmlmcError
from pmlmc.mesh.clipping import shares_within
from pmlmc.mesh.mesh import Mesh
from pmlmc.mesh.simplices import in_batches
from pmlmc.models.darcy.forms import inner_product
from pmlmc.models.darcy.model import Darcy
from pmlmc.sampling.quantity import Ball, Field, Quantity
from pmlmc.study.requests import describe_place
from pmlmc.study.values import Corners

_WIDEST_WELL_RADIUS = 0.1  # of the domain's longest side
_SLIVER = 1e-9  # a smaller share of a box lies in the domain only by rounding


class MeshField(Field):
    """A field with a value at each node of a mesh, which gives it its norm and its places."""

    @abstractmethod
    def mesh(self, level: int) -> Mesh:
        """Return the mesh on whose nodes the field is held."""

    def make_metric(self, level: int) -> Sparse:
        return inner_product(self.mesh(level), str(self.norm))

    def geometry(self, level: int) -> tuple[Floats, Ints]:
        mesh = self.mesh(level)
        return mesh.frame.to_space(mesh.points), mesh.cells

    def coordinates(self, level: int, node: int) -> list[float]:
        mesh = self.mesh(level)
        return mesh.frame.to_user(mesh.points[node]).tolist()


class Pressure(MeshField):
    """The pressure at every node, with errors measured in the given norm."""

    model: Darcy

    def __init__(self, model: Darcy, norm: str) -> None:
        super().__init__(model, "pressure", norm)
        self._counted_nodes = cache(self._find_counted_nodes)

    def mesh(self, level: int) -> Mesh:
        return self.model.element(level).carrier

    def place(self, level: int) -> slice:
        return slice(0, len(self.mesh(level).points))

    def excluded_regions(self) -> list[Ball]:
        """Return a ball around each point well, where the head is infinite.

        Its radius is the longest edge of the level 1 cell that holds the well, and at most a tenth
        of the domain's longest side. It covers the well, and is the same on all levels, so the
        rest can converge.
        """
        mesh = self.model.mesh(1)
        balls = []
        for well in self.model.flow.point_wells:
            radius = min(cell_width_at(mesh, well.at), _WIDEST_WELL_RADIUS * mesh.extent.max())
            balls.append(Ball(well.at, max(float(f"{radius:.2g}"), well.radius or 0)))
        return balls

    def counted_nodes(self, level: int) -> Mask:
        return self._counted_nodes(level)

    def _find_counted_nodes(self, level: int) -> Mask:
        """Return a mask of the nodes outside the excluded regions, or of all if there are none."""
        carrier = self.mesh(level)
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


class PressureOver(Quantity):
    """The pressure's exact average over a zone, or over the part of the domain within a box."""

    model: Darcy

    def __init__(self, model: Darcy, region: str | Corners) -> None:
        if isinstance(region, str):
            name = model.mesh(1).zone_name(region)
        else:
            name = " to ".join(map(describe_place, region))
        super().__init__(model, f"pressure averaged over {name}")
        self._region = region

    def make_reader(self, level: int, onto: int) -> Sparse:
        element = self.model.element(level)
        integrals = corner_integrals(element.mesh, self._region).ravel()
        weights = np.bincount(element.carrier.cells.ravel(), integrals, self.model.entries(level))
        return sparse.csr_array(weights[None] / weights.sum())


def corner_integrals(mesh: Mesh, region: str | Corners) -> Floats:
    """Return the integral over a region of each cell's barycentric coordinates, (cells, corners).

    A zone that the mesh lacks is refused, and so is a box that misses it.
    """
    if isinstance(region, str):
        shares: Floats = np.zeros(mesh.cells.shape)
        shares[mesh.zones[mesh.zone_name(region)]] = 1 / (mesh.dimension + 1)
        return shares * mesh.volumes[:, None]
    if len(region[0]) != mesh.dimension:
        raise PmlmcError(f"give two corners of a box, with {mesh.dimension} coordinates each")
    shares = in_batches(partial(shares_within, region), mesh.frame.to_user(mesh.points), mesh.cells)
    integrals = shares * mesh.volumes[:, None]
    if integrals.sum() <= _SLIVER * min(np.ptp(region, axis=0).prod(), mesh.volumes.sum()):
        raise PmlmcError(f"the box lies outside the domain; {mesh.describe_span()}")
    return integrals


def cell_width_at(mesh: Mesh, point: tuple[float, ...]) -> float:
    """Return the longest edge of the cell that holds a point in the user's coordinates."""
    corners = mesh.points[mesh.locate(point)[0]]
    return float(np.linalg.norm(corners[:, None] - corners, axis=2).max())
