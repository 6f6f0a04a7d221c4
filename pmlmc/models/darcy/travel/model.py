"""The travel time and the path's end, as models and as quantities. This module loads no kernel."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import product

import numpy as np
from scipy import sparse

from pmlmc import limits
from pmlmc.arrays import Floats, Sparse
from pmlmc.models.darcy.model import Darcy
from pmlmc.models.darcy.quantities.pressure import cell_width_at
from pmlmc.models.darcy.travel.outlets import NOWHERE, destinations_of, pumped_points
from pmlmc.models.darcy.travel.tracker import Arrivals, Tracker
from pmlmc.sampling.derived import DerivedModel
from pmlmc.sampling.model import Solver
from pmlmc.sampling.quantity import Entry, Field
from pmlmc.sampling.series import Series
from pmlmc.study.requests import describe_place

_STEP_SECONDS = {1: 0.0, 2: 0.2e-6, 3: 1e-6}  # for each cell's width that the path crosses
_COPY_SECONDS = 0.5e-9  # to copy one cell's k
_TABLE_SECONDS = 3e-6  # to set up one cell's tables
_CELL_MEGABYTES = 400e-6


class Travel(DerivedModel):
    """A model with the same samples as `model`, whose state is the travel time from one point.

    With `outlets`, the time is infinite for water that ends anywhere else.
    """

    keeps_values = True
    model: Darcy

    def __init__(
        self, model: Darcy, point: tuple[float, ...], outlets: tuple[int, ...] = ()
    ) -> None:
        super().__init__(model)
        self.point = point
        self._outlets = outlets

    def state_of(self, arrivals: Arrivals) -> Floats:
        """Return a batch of states, given when and where its particles arrive."""
        if not self._outlets:
            return arrivals.times
        return np.where(np.isin(arrivals.outlets, self._outlets), arrivals.times, np.inf)

    def entries(self, level: int) -> int:
        return 1

    def prolongation(self, level: int) -> Sparse:
        return sparse.eye_array(self.entries(level), format="csr")

    def seconds(self, series: Series) -> float:
        """Return the modelled time of one sample, assuming that its path crosses the whole mesh."""
        dimension = self.model.domain.dimension
        return self.model.seconds(series) + sum(
            _STEP_SECONDS[dimension] * cells ** (1 / dimension) + _COPY_SECONDS * cells
            for cells in map(self.model.domain.cells_on, series.solved())
        )

    def setup_seconds(self, series: Series) -> float:
        tables = _TABLE_SECONDS * sum(map(self.model.domain.cells_on, series.solved()))
        return self.model.setup_seconds(series) + tables

    def megabytes(self, level: int) -> int:
        tables = _CELL_MEGABYTES * self.model.domain.cells_on(level)
        return self.model.megabytes(level) + round(tables)

    def solver(self, series: Series) -> Solver:
        from pmlmc.models.darcy.travel.solver import TravelSolver  # planning does without Numba

        return TravelSolver(self.model, series, self.tracker, self.state_of)

    def tracker(self, level: int) -> Tracker:
        """Return what follows the water on a level."""
        from pmlmc.models.darcy.travel.solver import tracker_on

        return tracker_on(self.model, level, [self.point])

    @property
    def first_resolved_level(self) -> int | None:  # type: ignore[override]
        if self._level_that_parts_wells == 1:
            return self.model.first_resolved_level
        return max(self.model.first_resolved_level or 1, self._level_that_parts_wells)

    def warnings(self, base: int) -> Iterator[str]:
        yield from self.model.warnings(base)
        if base < self._level_that_parts_wells:
            yield (
                f"Below level {self._level_that_parts_wells}, a listed well may share a cell "
                "with another, and the stronger then takes the water of both. List both, or "
                "refine the mesh there."
            )

    @cached_property
    def _level_that_parts_wells(self) -> int:
        """Return the first level on which no cell can hold both a chosen well and another."""
        points = pumped_points(self.model.flow)
        chosen = [at for outlet, at in points.items() if outlet in self._outlets]
        others = [at for outlet, at in points.items() if outlet not in self._outlets]
        level = 1
        for own, other in product(chosen, others):
            width = cell_width_at(self.model.mesh(1), own)
            while level < limits.LEVELS and width / 2 ** (level - 1) >= math.dist(own, other):
                level += 1
        return level


class PathEnd(Travel):
    """A model whose state has an entry for each destination, and a last one for none.

    The entry of the place where the path ends is 1, and the others are 0.
    """

    keeps_values = False

    def __init__(self, model: Darcy, point: tuple[float, ...]) -> None:
        super().__init__(model, point)
        self.groups = [*(each.outlets for each in destinations_of(model.flow)), (NOWHERE,)]

    def state_of(self, arrivals: Arrivals) -> Floats:
        ends = [np.isin(arrivals.outlets, outlets) for outlets in self.groups]
        return np.concatenate(ends, axis=1, dtype=float)

    def entries(self, level: int) -> int:
        return len(self.groups)


class TravelTime(Entry):
    """The quantity that reads the travel time from a state of `Travel`."""

    meaning_of_infinity = "the water never reaches a boundary or a well"

    def __init__(self, model: Travel, to: tuple[str, ...]) -> None:
        super().__init__(model, f"travel time from {describe_place(model.point)}", 0)
        if to:
            self.label += f" to {' or '.join(to)}"
            self.meaning_of_infinity = f"the water never reaches {' or '.join(to)}"
            self.expects_infinity = True
            self.can_jump = True


class PathEnds(Field):
    """The whole state of `PathEnd`, whose mean is the share of the paths that end at each place."""

    can_jump = True

    def __init__(self, model: PathEnd) -> None:
        super().__init__(model, "the path's end", "max")

    def place(self, level: int) -> slice:
        return slice(0, self.model.entries(level))

    def make_metric(self, level: int) -> Sparse:
        return sparse.eye_array(self.model.entries(level), format="csr")
