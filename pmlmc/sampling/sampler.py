"""Solving the samples of one series, a batch at a time."""

import time
from collections.abc import Iterator

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.errors import PmlmcError
from pmlmc.lanes.layout import Buffer
from pmlmc.lanes.processor import LANES
from pmlmc.lanes.sparse import SparseMap
from pmlmc.sampling.accumulator import Accumulator
from pmlmc.sampling.model import BadSample, Ensemble
from pmlmc.sampling.moments import SampleSummary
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
        outputs = self._states(start, count)
        with np.errstate(all="ignore"):
            for name, lift in self._lifts.items():
                lifted = lift(outputs[DIFFERENCES[name]])
                outputs[name] = np.subtract(outputs["fine"], lifted, out=lifted)
            if len(self._lifts) == 2:
                gap = self._gap(len(outputs["fine"]))
                outputs["gap"] = np.subtract(outputs["difference"], outputs["detail"], out=gap)
        return outputs

    def summary(self, start: int, stop: int) -> SampleSummary:
        began = time.process_time()
        if self._model.keeps_values:
            values = self._values(start, stop)
            return SampleSummary({}, self._seconds_since(began), values)
        accumulators: dict[str, Accumulator] = {}
        for first, count in self._batches(start, stop):
            for name, batch in self.outputs(first, count).items():
                if first == start:
                    accumulators[name] = self._accumulator(name)
                with np.errstate(all="ignore"):
                    accumulators[name].add(batch, count)
        with np.errstate(all="ignore"):
            outputs = {name: accumulator.moments() for name, accumulator in accumulators.items()}
        if not all(np.isfinite(moments.m4).all() for moments in outputs.values()):
            raise PmlmcError(
                f"samples {start} to {stop} on level {self._series.level} are too large to sum: "
                f"{self._solve.advice}"
            )
        return SampleSummary(outputs, self._seconds_since(began))

    def _seconds_since(self, began: float) -> float:
        return time.process_time() - began + self._solve.seconds_elsewhere()

    def _batches(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        size = self._solve.batch_size
        return ((first, min(size, stop - first)) for first in range(start, stop, size))

    def _states(self, start: int, count: int) -> dict[str, Floats]:
        try:
            return dict(self._solve(self.normals(start, count), count))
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

    def _accumulator(self, output: str) -> Accumulator:
        series, model = self._series, self._model
        level = series.states().get(output, series.level)
        is_term = output not in series.states() or len(series.states()) == 1
        replicates = REPLICATES if series.stream == "sobol" and is_term else 0
        return Accumulator(model.entries(level), model.pairs(level), replicates)
