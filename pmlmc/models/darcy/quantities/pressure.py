"""The pressure, as a field and at a point."""

from collections.abc import Iterator

from scipy import sparse

from pmlmc.arrays import Floats, Ints, Sparse
from pmlmc.models.darcy.forms import inner_product
from pmlmc.models.darcy.model import Darcy
from pmlmc.sampling.quantity import Field, Quantity


class Pressure(Field):
    model: Darcy

    def __init__(self, model: Darcy, norm: str) -> None:
        super().__init__(model, "pressure", norm)
        self.best_rate = 1.0 if norm == "h1" else 2.0

    def place(self, level: int) -> slice:
        return slice(0, len(self.model.element(level).carrier.points))

    def make_metric(self, level: int) -> Sparse:
        return inner_product(self.model.element(level).carrier, str(self.norm))

    def geometry(self, level: int) -> tuple[Floats, Ints]:
        carrier = self.model.element(level).carrier
        return carrier.frame.to_space(carrier.points), carrier.cells


class PressureAt(Quantity):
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


def describe_place(point: tuple[float, ...]) -> str:
    return f"[{', '.join(f'{x:.10g}' for x in point)}]"
