"""This module solves the samples of one series, a batch at a time, and takes their moments."""

import time
from collections.abc import Iterator

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.errors import PmlmcError
from pmlmc.lanes.compiler import Batch, Indices, Table, Values, kernel
from pmlmc.lanes.layout import Buffer, aligned_zeros, as_batch
from pmlmc.lanes.processor import LANES
from pmlmc.lanes.sparse import SparseMap
from pmlmc.lanes.vector import fma, load, splat, total
from pmlmc.memory import shortfall
from pmlmc.sampling.corrections import is_in_subsample, projected_means, with_corrections
from pmlmc.sampling.model import BadSample, Ensemble
from pmlmc.sampling.moments import Moments, SampleSummary, with_differences
from pmlmc.sampling.scouts import ScoutNormals
from pmlmc.sampling.series import SCOUTS, Series
from pmlmc.sampling.streams import normals_of


class Sampler:
    """A sampler solves the samples of one series. It reuses its buffers, so one thread must own it.

    `corrections` says what a sample's *outputs* are.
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
        below = series.states().keys() - {"fine"}
        self._lifts = {name: SparseMap(model.prolongation(level)) for name in below}
        self._entries = model.entries(level)
        self._gap = Buffer(self._entries)
        self._rows = np.zeros((self._solve.batch_size, model.inputs(level)))
        self.draw_from(ensemble)

    def draw_from(self, ensemble: Ensemble) -> None:
        """Go on with the normals of an ensemble that has the same model, and maybe another seed."""
        series = self._series
        self.seed = ensemble.seed
        self._normals = (
            ScoutNormals(ensemble, series)
            if series.stream == SCOUTS
            else normals_of(ensemble.seed, series, self._model.leading_inputs(series.level))
        )

    def normals(self, start: int, count: int) -> Floats:
        """Return the normals of `count` samples from `start`, a row each, for at most one batch.

        Rows of zeros pad them to a multiple of LANES. The next call overwrites them.
        """
        rows = self._rows[: count + -count % LANES]
        self._normals.fill(rows[:count], start)
        rows[count:] = 0
        return rows

    def outputs(self, start: int, count: int, project: bool = True) -> dict[str, Floats]:
        """Solve `count` samples from `start`, at most one batch, and return the outputs by name.

        Without `project`, those that involve P are left out. The next call overwrites them.
        """
        return with_corrections(self._states(start, count, project), self._lifts, self._gap)

    def summary(self, start: int, stop: int) -> SampleSummary:
        """Solve the samples of one piece, and return their moments or values and CPU time.

        Outside the subsample, a linear projection is applied once, to the mean, and not to each
        sample. Without a coarse partner, such samples are only summed.
        """
        began = time.thread_time()
        series = self._series
        outputs = {}
        values = {}
        if self._model.keeps_values:
            values = self._values(start, stop)
        elif is_in_subsample(self._model, series, start):
            outputs = self._moments(start, stop, project=True)
        else:
            outputs = self._moments(start, stop) if series.coupled else self._sums(start, stop)
            outputs |= projected_means(outputs, self._project, self._model, series.level)
        seconds = time.thread_time() - began + self._solve.seconds_elsewhere()
        return SampleSummary(outputs, seconds, values)

    def _values(self, start: int, stop: int) -> dict[str, Floats]:
        """Solve the samples, and return each state's values as an array (samples, entries)."""
        shape = stop - start, self._entries
        values: dict[str, Floats] = {name: np.empty(shape) for name in self._series.states()}
        for first, count in self._batches(start, stop):
            for name, batch in self._states(first, count, project=True).items():
                values[name][first - start :][:count] = _as_rows(batch)[:count]
        return values

    def _moments(self, start: int, stop: int, project: bool = False) -> dict[str, Moments]:
        """Solve the samples, and return the moments of each of their outputs."""
        accumulators = {}
        for first, count in self._batches(start, stop):
            for name, batch in self.outputs(first, count, project).items():
                if first == start:
                    accumulators[name] = self._accumulator(name, project)
                accumulators[name].add(batch, count)
        outputs = {name: accumulator.moments() for name, accumulator in accumulators.items()}
        if not all(np.isfinite(moments.m4).all() for moments in outputs.values()):
            raise PmlmcError(
                f"samples {start} to {stop} on level {self._series.level} are too large to sum: "
                f"{self._solve.advice}"
            )
        return outputs

    def _sums(self, start: int, stop: int) -> dict[str, Moments]:
        """Solve the samples, and return the mean of their fine states and each scrambling's sum."""
        replicates = self._series.replicates
        sums = np.zeros((replicates // LANES or 1, self._entries, LANES))
        for first, count in self._batches(start, stop):
            batch = self._states(first, count, project=False)["fine"]
            batch[-1, :, count % LANES or LANES :] = 0
            _add_in_turn(batch, first - start, sums)
        rows = _as_rows(sums)
        mean = rows.sum(axis=0) / (stop - start)
        pairs = self._model.pairs(self._series.level)
        return {"fine": Moments.of_sums(stop - start, mean, rows[:replicates], pairs)}

    def _project(self, rows: Floats) -> tuple[Floats, Floats]:
        """Return P u for each of the rows u, on the level below and on the series' own."""
        padded = as_batch(np.pad(rows, [(0, -len(rows) % LANES), (0, 0)]))
        batch = aligned_zeros(len(padded), self._entries)
        batch[:] = padded
        projected = self._solve.project(batch)
        lifted = self._lifts["projected"](projected)
        return _as_rows(projected)[: len(rows)], _as_rows(lifted)[: len(rows)]

    def _batches(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        """Return the first sample and the size of each batch from `start` to `stop`."""
        size = self._solve.batch_size
        return ((first, min(size, stop - first)) for first in range(start, stop, size))

    def _states(self, start: int, count: int, project: bool) -> dict[str, Floats]:
        """Solve one batch and return its states. A failed sample raises an error that names it."""
        solve = self._solve if project else self._solve.unprojected
        try:
            return solve(self.normals(start, count), count)
        except BadSample as bad:
            where = f"sample {start + bad.row} on level {self._series.level}"
            raise PmlmcError(f"{where} {bad}") from None

    def _accumulator(self, output: str, project: bool) -> "Accumulator":
        """Return an empty accumulator for an output.

        It sums each scrambling if an estimator may add the output's mean, or if that is yet to be
        projected. `auto` adds a costly level's own states if it gives up the level below.
        """
        series = self._series
        model = self._model
        states = series.states()
        level = states.get(output, series.level)
        needs_fine = len(states) == 1 or not project or level == model.costly_level
        has_sums = needs_fine if output == "fine" else output not in states
        return Accumulator(
            model.entries(level), model.pairs(level), series.replicates if has_sums else 0
        )


class Accumulator:
    """An accumulator takes batches of states, and gives their moments up to the fourth.

    It sums powers of the distance from the first sample, which is near enough to the mean that few
    digits cancel. `edges` are the model's pairs, and `replicates` is the number of scramblings, or
    0.
    """

    def __init__(self, entries: int, edges: Ints, replicates: int) -> None:
        self._ends = np.ascontiguousarray(edges.T, np.int32)
        self._count = 0
        self._shift = np.zeros(entries)
        self._powers = np.zeros((entries, 4))
        self._edge_squares = np.zeros(len(edges))
        self._replicate_sums = np.zeros((replicates // LANES, entries, LANES))

    @np.errstate(all="ignore")
    def add(self, batch: Floats, count: int) -> None:
        """Add the first `count` samples of a batch. Any unused lanes are overwritten."""
        if not self._count:
            self._shift[:] = batch[0, :, 0]
        if count % LANES:
            batch[-1, :, count % LANES :] = self._shift[:, None]
        first, second = self._ends
        _add_powers(batch, self._shift, first, second, self._powers, self._edge_squares)
        _add_in_turn(batch, self._count, self._replicate_sums)
        self._count += count

    @np.errstate(all="ignore")
    def moments(self) -> Moments:
        """Return the central moments of all the samples added so far."""
        count = self._count
        first, second = self._ends
        s1, s2, s3, s4 = self._powers.T
        offset = s1 / count
        edge_offset = offset[first] - offset[second]
        m2 = np.concatenate([s2 - offset * s1, self._edge_squares - count * edge_offset**2])
        return Moments(
            count,
            means=with_differences(self._shift + offset, self._ends.T),
            m2=np.maximum(m2, 0),
            m3=s3 - offset * (3 * s2 - 2 * offset * s1),
            m4=s4 - offset * (4 * s3 - offset * (6 * s2 - 3 * offset * s1)),
            replicate_sums=_as_rows(self._replicate_sums),
        )


def _as_rows(batch: Floats) -> Floats:
    """Return a batch as an array (samples, entries)."""
    return batch.transpose(0, 2, 1).reshape(-1, batch.shape[1])


def _add_in_turn(batch: Floats, earlier: int, sums: Floats) -> None:
    """Add a batch's groups to those of `sums` in turn, going on from `earlier` samples."""
    period = len(sums)
    for group in range(min(period, len(batch))):
        sums[(earlier // LANES + group) % period] += batch[group::period].sum(axis=0)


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
