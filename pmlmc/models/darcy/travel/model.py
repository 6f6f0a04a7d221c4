"""The travel time as a model and as a quantity. This module loads no kernel."""

from scipy import sparse

from pmlmc.arrays import Sparse
from pmlmc.models.darcy.model import Darcy
from pmlmc.models.darcy.quantities.pressure import describe_place
from pmlmc.sampling.derived import DerivedModel
from pmlmc.sampling.model import Solver
from pmlmc.sampling.quantity import Entry
from pmlmc.sampling.series import Series

TRACKING_VERSION = 1  # raise it when the times change: it discards those that users have cached

_STEP_SECONDS = {1: 0.0, 2: 0.2e-6, 3: 1e-6}  # for each cell's width that the path crosses
_COPY_SECONDS = 0.5e-9  # to copy one cell's k
_CELL_MEGABYTES = 400e-6


class Travel(DerivedModel):
    """A model with the same samples as `model`, whose state is the travel time from one point."""

    keeps_values = True
    model: Darcy

    def __init__(self, model: Darcy, point: tuple[float, ...]) -> None:
        super().__init__(model)
        self.point = point

    def entries(self, level: int) -> int:
        return 1

    def prolongation(self, level: int) -> Sparse:
        return sparse.eye_array(1, format="csr")

    def seconds(self, series: Series) -> float:
        """Return the modelled time of one sample, assuming that its path crosses the whole mesh."""
        dimension = self.model.domain.dimension
        return self.model.seconds(series) + sum(
            _STEP_SECONDS[dimension] * cells ** (1 / dimension) + _COPY_SECONDS * cells
            for cells in map(self.model.domain.cells_on, series.solved())
        )

    def megabytes(self, level: int) -> int:
        tables = _CELL_MEGABYTES * self.model.domain.cells_on(level)
        return self.model.megabytes(level) + round(tables)

    def solver(self, series: Series) -> Solver:
        from pmlmc.models.darcy.travel.solver import TravelSolver  # planning does without Numba

        return TravelSolver(self.model, series, [self.point])


class TravelTime(Entry):
    """The quantity that reads the travel time from a state of `Travel`."""

    meaning_of_infinity = "the water never reaches a boundary or a well"

    def __init__(self, model: Travel) -> None:
        super().__init__(model, f"travel time from {describe_place(model.point)}", 0)
