"""This module solves the samples of one series, a batch at a time, and takes their moments."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.errors import PmlmcError
from pmlmc.lanes.compiler import Batch, Indices, Table, Values, kernel
from pmlmc.lanes.layout import Buffer, aligned_zeros, as_batch
from pmlmc.lanes.processor import LANES
from pmlmc.lanes.sparse import SparseMap
from pmlmc.lanes.vector import fma, load, splat, total
from pmlmc.memory import shortfall
from pmlmc.sampling.chunks import is_in_subsample
from pmlmc.sampling.model import BadSample, Ensemble
from pmlmc.sampling.moments import Moments, SampleSummary
from pmlmc.sampling.scouts import ScoutNormals
from pmlmc.sampling.series import CORRECTIONS, REPLICATES, SCOUTS, Series
from pmlmc.sampling.streams import Normals, normals_of


class Sampler:
    """A sampler solves the samples of one series. It reuses its buffers, so one thread must own it.

    With u for the state and P for the projection, a sample's *outputs* are its states and
    corrections:

    fine: u_l                 difference: u_l - u_(l-1)
    coarse: u_(l-1)           detail: u_l - P u_l
    projected: P u_l          gap: P u_l - u_(l-1)
    """

    def __init__(self, ensemble: Ensemble, series: Series) -> None:
        model = ensemble.model
        level = series.level
        lack = shortfall(level, model.megabytes(level))
        if lack:
            raise PmlmcError(
                f"{lack}; use fewer levels, as with a lower `max_level` or a looser `tolerance`, "
                "or run with more memory"
            )
        self._model = model
        self._series = series
        self._solve = model.solver(series)
        below = [n for n in ("difference", "detail") if CORRECTIONS[n][1] in series.states()]
        self._lifts = {name: SparseMap(model.prolongation(level)) for name in below}
        self._gap = Buffer(model.entries(level))
        self._normals: Normals | ScoutNormals
        if series.stream == SCOUTS:
            self._normals = ScoutNormals(ensemble, series)
        else:
            self._normals = normals_of(ensemble.seed, series, model.leading_inputs(level))
        self._rows = np.zeros((self._solve.batch_size, model.inputs(level)))

    def normals(self, start: int, count: int) -> Floats:
        """Return the normals of `count` samples from `start`, a row each, for at most one batch.

        Rows of zeros pad them to a multiple of LANES. The next call overwrites them.
        """
        rows = self._rows[: count + -count % LANES]
        self._normals.fill(rows[:count], start)
        rows[count:] = 0
        return rows

    def outputs(self, start: int, count: int) -> dict[str, Floats]:
        """Solve `count` samples from `start`, at most one batch, and return the outputs by name.

        The next call overwrites them.
        """
        return self._with_corrections(self._states(start, count))

    def summary(self, start: int, stop: int) -> SampleSummary:
        """Solve the samples of one piece, and return their moments or values and CPU time.

        Outside the subsample, a linear projection is applied once, to the mean, and not to each
        sample. Without a coarse partner, such samples are only summed.
        """
        began = time.thread_time()
        if self._model.keeps_values:
            values = self._values(start, stop)
            return SampleSummary({}, self._seconds_since(began), values)
        project_each = is_in_subsample(self._model, self._series, start)
        if not (project_each or self._series.coupled):
            means = self._project_mean({"fine": self._sums(start, stop)})
            return SampleSummary(means, self._seconds_since(began))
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

    def _sums(self, start: int, stop: int) -> Moments:
        """Solve the samples, and return the mean of their fine states and each scrambling's sum."""
        level = self._series.level
        is_sobol = self._series.stream == "sobol"
        sums = np.zeros((REPLICATES // LANES if is_sobol else 1, self._model.entries(level), LANES))
        for first, count in self._batches(start, stop):
            batch = self._states(first, count, project=False)["fine"]
            batch[-1, :, count % LANES or LANES :] = 0
            for offset in range(min(len(sums), len(batch))):
                own = sums[((first - start) // LANES + offset) % len(sums)]
                own += batch[offset :: len(sums)].sum(axis=0)
        rows = sums.transpose(0, 2, 1).reshape(-1, sums.shape[1])
        mean = rows.sum(axis=0) / (stop - start)
        return Moments.of_sums(
            stop - start, mean, rows if is_sobol else rows[:0], self._model.pairs(level)
        )

    @np.errstate(all="ignore")
    def _with_corrections(self, states: dict[str, Floats]) -> dict[str, Floats]:
        """Return the states, and the corrections that can be formed from them."""
        outputs = dict(states)
        for name, lift in self._lifts.items():
            subtracted = CORRECTIONS[name][1]
            if subtracted in states:
                lifted = lift(states[subtracted])
                outputs[name] = np.subtract(states["fine"], lifted, out=lifted)
        if "difference" in outputs and "detail" in outputs:
            gap = self._gap(len(states["fine"]))
            outputs["gap"] = np.subtract(outputs["difference"], outputs["detail"], out=gap)
        return outputs

    def _project_mean(self, outputs: dict[str, Moments]) -> dict[str, Moments]:
        """Return the means of the outputs that involve P, from one projection of the fine mean.

        P is linear, so each Sobol' scrambling's sum is projected in the same way.
        """
        fine = outputs["fine"]
        level = self._series.level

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
        """Return this thread's CPU time since `began`, plus the solver's in other processes."""
        return time.thread_time() - began + self._solve.seconds_elsewhere()

    def _batches(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        """Return the first sample and the size of each batch from `start` to `stop`."""
        size = self._solve.batch_size
        return ((first, min(size, stop - first)) for first in range(start, stop, size))

    def _states(self, start: int, count: int, project: bool = True) -> dict[str, Floats]:
        """Solve one batch and return its states. A failed sample raises an error that names it."""
        solve = self._solve if project else self._solve.unprojected
        try:
            return solve(self.normals(start, count), count)
        except BadSample as bad:
            where = f"sample {start + bad.row} on level {self._series.level}"
            raise PmlmcError(f"{where} {bad}") from None

    def _values(self, start: int, stop: int) -> dict[str, Floats]:
        """Solve the samples, and return each state's values as an array (samples, entries)."""
        shape = stop - start, self._model.entries(self._series.level)
        values: dict[str, Floats] = {name: np.empty(shape) for name in self._series.states()}
        for first, count in self._batches(start, stop):
            for name, batch in self._states(first, count).items():
                rows = batch.transpose(0, 2, 1).reshape(-1, shape[1])
                values[name][first - start :][:count] = rows[:count]
        return values

    def _is_term(self, output: str) -> bool:
        """Return whether an estimator may add this output's mean."""
        if self._series.level == self._model.costly_level and output == "fine":
            return True  # `auto` keeps the runs if it gives up the level below
        return output not in self._series.states() or len(self._series.states()) == 1

    def _accumulator(self, output: str, has_replicates: bool) -> "Accumulator":
        """Return an empty accumulator for an output, perhaps with a sum for each scrambling."""
        series = self._series
        model = self._model
        level = series.states().get(output, series.level)
        replicates = REPLICATES if series.stream == "sobol" and has_replicates else 0
        return Accumulator(model.entries(level), model.pairs(level), replicates)


class Accumulator:
    """An accumulator takes batches of states, and gives their moments up to the fourth.

    It sums powers of the distance from the first sample, which is near enough to the mean that few
    digits cancel. `edges` are the model's pairs, and `replicates` is the number of scramblings, or
    0.
    """

    def __init__(self, entries: int, edges: Ints, replicates: int) -> None:
        self._ends = edges[:, 0].astype(np.int32), edges[:, 1].astype(np.int32)
        self._count = 0
        self._shift = np.zeros(entries)
        self._powers = np.zeros((entries, 4))
        self._edge_squares = np.zeros(len(edges))
        self._replicate_sums = np.zeros((replicates // LANES, entries, LANES))

    def add(self, batch: Floats, count: int) -> None:
        """Add the first `count` samples of a batch. Any unused lanes are overwritten."""
        if not self._count:
            self._shift[:] = batch[0, :, 0]
        if count % LANES:
            batch[-1, :, count % LANES :] = self._shift[:, None]
        _add_powers(batch, self._shift, *self._ends, self._powers, self._edge_squares)
        period = len(self._replicate_sums)
        for group in range(min(period, len(batch))):
            replicates = (self._count // LANES + group) % period
            self._replicate_sums[replicates] += batch[group::period].sum(axis=0)
        self._count += count

    def moments(self) -> Moments:
        """Return the central moments of all the samples added so far."""
        count, (first, second) = self._count, self._ends
        s1, s2, s3, s4 = self._powers.T
        offset = s1 / count
        mean = self._shift + offset
        edge_offset = offset[first] - offset[second]
        m2 = np.concatenate([s2 - offset * s1, self._edge_squares - count * edge_offset**2])
        return Moments(
            count,
            means=np.concatenate([mean, mean[first] - mean[second]]),
            m2=np.maximum(m2, 0),
            m3=s3 - offset * (3 * s2 - 2 * offset * s1),
            m4=s4 - offset * (4 * s3 - offset * (6 * s2 - 3 * offset * s1)),
            replicate_sums=self._replicate_sums.transpose(0, 2, 1).reshape(-1, len(mean)),
        )


@kernel
def _add_powers(
    batch: Batch, shift: Values, first: Indices, second: Indices, powers: Table, squares: Values
) -> None:
    """Add the sums of (batch - shift)^1 to ^4 to `powers`, which has shape (entries, 4).

    The squared differences of the shifted entries `first` and `second` are added to `squares`.
    """
    groups = len(batch)
    entries = len(shift)
    for entry in range(entries):
        s1 = s2 = s3 = s4 = splat(0.0)
        for group in range(groups):
            x = load(batch, group * entries + entry) - splat(shift[entry])
            square = x * x
            s1 = s1 + x
            s2 = s2 + square
            s3 = fma(square, x, s3)
            s4 = fma(square, square, s4)
        powers[entry, 0] += total(s1)
        powers[entry, 1] += total(s2)
        powers[entry, 2] += total(s3)
        powers[entry, 3] += total(s4)
    for edge in range(len(squares)):
        i = first[edge]
        j = second[edge]
        s2 = splat(0.0)
        for group in range(groups):
            at = group * entries
            x = load(batch, at + i) - load(batch, at + j) - splat(shift[i] - shift[j])
            s2 = fma(x, x, s2)
        squares[edge] += total(s2)
