"""Solving the samples of one series, a batch at a time."""

import time

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Mask
from pmlmc.errors import PmlmcError
from pmlmc.field.conductivity import Conductivity
from pmlmc.flow.elements import prolongation
from pmlmc.flow.problem import Problem
from pmlmc.flow.projection import PROJECTIONS
from pmlmc.flow.solver import Solver
from pmlmc.lanes.layout import Buffer
from pmlmc.lanes.processor import LANES
from pmlmc.lanes.sparse import SparseMap
from pmlmc.sampling.accumulator import Accumulator
from pmlmc.sampling.moments import Tally
from pmlmc.sampling.series import REPLICATES, Series
from pmlmc.sampling.streams import normals_of

_ON_THE_LEVEL_BELOW = ("coarse", "projected")
_BATCH_VALUES = 2**19  # of k: each step runs long enough to warm the caches, yet stays in them
_LARGEST_BATCH = 256
_MEND = (
    "the conductivity spans too many orders of magnitude; lower field.variance, or check field.mean"
)


class Sampler:
    """With u for the solution and P for the projection, a sample's outputs are

    fine: u_l                 difference: u_l - u_(l-1)
    coarse: u_(l-1)           detail: u_l - P u_l
    projected: P u_l          gap: P u_l - u_(l-1)
    """

    def __init__(self, problem: Problem, series: Series) -> None:
        self._problem, self._series = problem, series
        level, settings = series.level, problem.study.settings
        levels = [level, level - 1] if series.coupled else [level]
        points = [problem.mesh(solved).centroids for solved in levels]
        means = [problem.means(solved) for solved in levels]
        variance = settings.field.variance
        self._field = Conductivity(problem.expansion, variance, problem.kriging, points, means)
        self._solvers = [Solver(problem, solved) for solved in levels]
        if series.projection:
            self._project = PROJECTIONS[series.projection](problem, level)
        if series.coupled or series.projection:
            blocks = prolongation(problem.mesh(level - 1)), sparse.eye_array(len(problem.scalars))
            self._lifts = [SparseMap(sparse.block_diag(blocks)) for _ in range(2)]
            self._gap = Buffer(problem.entries(level))

        groups = max(_BATCH_VALUES // len(points[0]) // LANES, 1)
        self._batch = min(groups * LANES, _LARGEST_BATCH)
        self._normals = normals_of(settings.seed, series, self._field.normals)
        self._rows = np.zeros((self._batch, self._field.normals))
        if len(points[0]) <= _BATCH_VALUES:  # so that no timed sample pays for fresh memory
            self._solve(self._field(self._rows))

    def conductivities(self, start: int, count: int) -> list[Floats]:
        """Of at most one batch, on the level and perhaps the one below."""
        rows = self._rows[: count + -count % LANES]
        self._normals.fill(rows[:count], start)
        rows[count:] = 0
        return self._field(rows)

    def outputs(self, start: int, count: int) -> dict[str, Floats]:
        """Of at most one batch. The next call overwrites them."""
        outputs, sound = self._solve(self.conductivities(start, count))
        if not sound[:count].all():
            raise PmlmcError(
                f"sample {start + sound.argmin()} on level {self._series.level} has no finite, "
                f"accurate solution: {_MEND}"
            )
        return outputs

    @np.errstate(all="ignore")
    def _solve(self, fields: list[Floats]) -> tuple[dict[str, Floats], Mask]:
        outputs, sound = {}, np.ones(len(fields[0]) * LANES, bool)
        for name, solver, field in zip(("fine", "coarse"), self._solvers, fields, strict=False):
            outputs[name], solved = solver(field)
            sound &= solved.ravel()
        if self._series.projection:
            outputs["projected"] = self._project(outputs["fine"])
        for index, name in enumerate(("difference", "detail")):
            if _ON_THE_LEVEL_BELOW[index] in outputs:
                lifted = self._lifts[index](outputs[_ON_THE_LEVEL_BELOW[index]])
                outputs[name] = np.subtract(outputs["fine"], lifted, out=lifted)
        if self._series.coupled and self._series.projection:
            gap = self._gap(len(outputs["fine"]))
            outputs["gap"] = np.subtract(outputs["difference"], outputs["detail"], out=gap)
        return outputs, sound

    def tally(self, start: int, stop: int) -> Tally:
        began = time.process_time()
        accumulators: dict[str, Accumulator] = {}
        with np.errstate(all="ignore"):
            for first in range(start, stop, self._batch):
                count = min(self._batch, stop - first)
                for name, batch in self.outputs(first, count).items():
                    if first == start:
                        accumulators[name] = self._accumulator(name)
                    accumulators[name].add(batch, count)
            outputs = {name: accumulator.moments() for name, accumulator in accumulators.items()}
        if not all(np.isfinite(moments.m4).all() for moments in outputs.values()):
            level = self._series.level
            raise PmlmcError(f"samples {start} to {stop} on level {level} are not finite: {_MEND}")
        return Tally(outputs, time.process_time() - began)

    def _accumulator(self, output: str) -> Accumulator:
        series, below = self._series, output in _ON_THE_LEVEL_BELOW
        is_term = not below and (output != "fine" or not (series.coupled or series.projection))
        replicates = REPLICATES if series.stream == "sobol" and is_term else 0
        level = series.level - below
        return Accumulator(
            self._problem.entries(level), self._problem.mesh(level).edges, replicates
        )
