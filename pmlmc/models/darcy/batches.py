"""From a batch of normals to the states of a series: the field, the solves, the projection."""

from collections.abc import Callable

import numpy as np

from pmlmc.arrays import Floats, Ints, Mask
from pmlmc.lanes.processor import LANES
from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.models.darcy.projection import PROJECTIONS
from pmlmc.models.darcy.scalars import scalar_names
from pmlmc.models.darcy.solver import LevelSolver
from pmlmc.sampling.model import BadSample, Solver
from pmlmc.sampling.series import Series
from pmlmc.solvers.workspace import Workspace

_BATCH_VALUES = 2**20  # of k: each step runs long enough to warm the caches, yet stays in them
_LARGEST_BATCH = 256
_WARM_UP = 32  # samples: as many as the first pieces have


class SeriesSolver(Solver):
    advice = (
        "the conductivity spans too many orders of magnitude; lower field.variance, or check "
        "field.mean"
    )

    def __init__(
        self,
        fields: Callable[[Floats], list[Floats]],
        inputs: int,
        systems: Callable[[int], Discretisation],
        orders: Callable[[int], Ints],
        series: Series,
    ) -> None:
        self.fields, self._project = fields, None
        shared = Workspace()
        self._solvers = [LevelSolver(systems, orders, level, shared) for level in series.solved()]
        if series.projection:
            coarse, fine = systems(series.level - 1), systems(series.level)
            scalars = len(scalar_names(systems(1)))
            self._project = PROJECTIONS[series.projection](coarse, fine, scalars)
        cells = len(systems(series.level).mesh.cells)
        unit = max(solver.samples_at_once for solver in self._solvers)
        self.batch_size = min(max(_BATCH_VALUES // cells // unit, 1) * unit, _LARGEST_BATCH)
        if cells * LANES <= _BATCH_VALUES:  # so that no short piece is timed on fresh memory
            states, _ = self._solve(fields(np.zeros((min(self.batch_size, _WARM_UP), inputs))))
            if self._project:
                self.project(states["fine"])

    def __call__(self, normals: Floats, count: int) -> dict[str, Floats]:
        states = self.unprojected(normals, count)
        return states | {"projected": self.project(states["fine"])} if self._project else states

    def unprojected(self, normals: Floats, count: int) -> dict[str, Floats]:
        return self.states(self.fields(normals), count)

    @np.errstate(all="ignore")
    def project(self, states: Floats) -> Floats:
        assert self._project
        return self._project(states)

    def states(self, conductivities: list[Floats], count: int) -> dict[str, Floats]:
        """For k on the level and perhaps the one below, which may be overwritten."""
        states, sound = self._solve(conductivities)
        if not sound[:count].all():
            raise BadSample(int(sound.argmin()), f"has no finite, accurate solution: {self.advice}")
        return states

    @np.errstate(all="ignore")
    def _solve(self, fields: list[Floats]) -> tuple[dict[str, Floats], Mask]:
        states, sound = {}, np.ones(len(fields[0]) * LANES, bool)
        for name, solver, field in zip(("fine", "coarse"), self._solvers, fields, strict=False):
            states[name], solved = solver(field)
            sound &= solved.ravel()
        return states, sound
