"""Solving the samples of one series, a batch at a time."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.errors import PmlmcError
from pmlmc.lanes.layout import Buffer, aligned_zeros, as_batch
from pmlmc.lanes.processor import LANES
from pmlmc.lanes.sparse import SparseMap
from pmlmc.sampling.accumulator import Accumulator
from pmlmc.sampling.chunks import is_in_subsample
from pmlmc.sampling.model import BadSample, Ensemble
from pmlmc.sampling.moments import Moments, SampleSummary
from pmlmc.sampling.series import DIFFERENCES, REPLICATES, Series
from pmlmc.sampling.streams import normals_of


class Sampler:
    """With u for the state and P for the projection, a sample's outputs are

    fine: u_l                 difference: u_l - u_(l-1)
    coarse: u_(l-1)           detail: u_l - P u_l
    projected: P u_l          gap: P u_l - u_(l-1)
    """

    def __init__(self, ensemble: Ensemble, series: Series) -> None:
        model, level = ensemble.model, series.level
        self._model, self._series, self._solve = model, series, model.solver(series)
        below = [name for name in DIFFERENCES if DIFFERENCES[name] in series.states()]
        self._lifts = {name: SparseMap(model.prolongation(level)) for name in below}
        self._gap = Buffer(model.entries(level))
        self._normals = normals_of(ensemble.seed, series, model.leading_inputs(level))
        self._rows = np.zeros((self._solve.batch_size, model.inputs(level)))

    def normals(self, start: int, count: int) -> Floats:
        """Of at most one batch, with rows of zeros to fill the lanes."""
        rows = self._rows[: count + -count % LANES]
        self._normals.fill(rows[:count], start)
        rows[count:] = 0
        return rows

    def outputs(self, start: int, count: int) -> dict[str, Floats]:
        """Of at most one batch. The next call overwrites them."""
        return self._with_corrections(self._states(start, count))

    def summary(self, start: int, stop: int) -> SampleSummary:
        """Solve the samples of one piece, and return their summary."""
        began = time.thread_time()
        if self._model.keeps_values:
            values = self._values(start, stop)
            return SampleSummary({}, self._seconds_since(began), values)
        project_each = is_in_subsample(self._model, self._series, start)
        accumulators: dict[str, Accumulator] = {}
        for first, count in self._batches(start, stop):
            states = self._states(first, count, project_each)
            for name, batch in self._with_corrections(states).items():
                if first == start:
                    has_replicates = self._is_term(name) or (name == "fine" and not project_each)
                    accumulators[name] = self._accumulator(name, has_replicates)
                with np.errstate(all="ignore"):
                    accumulators[name].add(batch, count)
        with np.errstate(all="ignore"):
            outputs = {name: accumulator.moments() for name, accumulator in accumulators.items()}
        if not all(np.isfinite(moments.m4).all() for moments in outputs.values()):
            raise PmlmcError(
                f"samples {start} to {stop} on level {self._series.level} are too large to sum: "
                f"{self._solve.advice}"
            )
        if not project_each:
            outputs |= self._project_mean(outputs)
        return SampleSummary(outputs, self._seconds_since(began))

    @np.errstate(all="ignore")
    def _with_corrections(self, states: dict[str, Floats]) -> dict[str, Floats]:
        """Return the states, and the corrections that can be formed from them."""
        outputs = dict(states)
        for name, lift in self._lifts.items():
            if DIFFERENCES[name] in states:
                lifted = lift(states[DIFFERENCES[name]])
                outputs[name] = np.subtract(states["fine"], lifted, out=lifted)
        if "difference" in outputs and "detail" in outputs:
            gap = self._gap(len(states["fine"]))
            outputs["gap"] = np.subtract(outputs["difference"], outputs["detail"], out=gap)
        return outputs

    def _project_mean(self, outputs: dict[str, Moments]) -> dict[str, Moments]:
        """Return the means of the outputs that involve P, from one projection of the fine mean.

        P is linear, so each Sobol' scrambling's sum is projected in the same way.
        """
        fine, level = outputs["fine"], self._series.level

        def sums(moments: Moments) -> Floats:
            return np.vstack([moments.mean, moments.replicate_sums])

        def as_rows(batch: Floats) -> Floats:
            return batch.transpose(0, 2, 1).reshape(-1, batch.shape[1])[: len(rows)].copy()

        def of_sums(rows: Floats, level: int) -> Moments:
            return Moments.of_sums(fine.count, rows[0], rows[1:], self._model.pairs(level))

        rows = sums(fine)
        batch = aligned_zeros(-(-len(rows) // LANES), rows.shape[1])
        batch[:] = as_batch(np.pad(rows, [(0, -len(rows) % LANES), (0, 0)]))
        projected = self._solve.project(batch)
        detail = rows - as_rows(self._lifts["detail"](projected))
        means = {
            "fine": replace(fine, replicate_sums=fine.replicate_sums[:0]),
            "projected": of_sums(as_rows(projected)[:1], level - 1),
            "detail": of_sums(detail, level),
        }
        if "difference" in outputs:
            means["gap"] = of_sums(sums(outputs["difference"]) - detail, level)
        return means

    def _seconds_since(self, began: float) -> float:
        return time.thread_time() - began + self._solve.seconds_elsewhere()

    def _batches(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        size = self._solve.batch_size
        return ((first, min(size, stop - first)) for first in range(start, stop, size))

    def _states(self, start: int, count: int, project: bool = True) -> dict[str, Floats]:
        solve = self._solve if project else self._solve.unprojected
        try:
            return solve(self.normals(start, count), count)
        except BadSample as bad:
            where = f"sample {start + bad.row} on level {self._series.level}"
            raise PmlmcError(f"{where} {bad}") from None

    def _values(self, start: int, stop: int) -> dict[str, Floats]:
        shape = stop - start, self._model.entries(self._series.level)
        values: dict[str, Floats] = {name: np.empty(shape) for name in self._series.states()}
        for first, count in self._batches(start, stop):
            for name, batch in self._states(first, count).items():
                rows = batch.transpose(0, 2, 1).reshape(-1, shape[1])
                values[name][first - start :][:count] = rows[:count]
        return values

    def _is_term(self, output: str) -> bool:
        """Return whether an estimator may add this output's mean."""
        return output not in self._series.states() or len(self._series.states()) == 1

    def _accumulator(self, output: str, has_replicates: bool) -> Accumulator:
        series, model = self._series, self._model
        level = series.states().get(output, series.level)
        replicates = REPLICATES if series.stream == "sobol" and has_replicates else 0
        return Accumulator(model.entries(level), model.pairs(level), replicates)
