"""One scalar's kept values, read a piece at a time so that memory stays flat."""

from collections.abc import Callable, Iterator

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.estimators.methods import Counts, Slot, slot_spans
from pmlmc.estimators.request import Request
from pmlmc.sampling.moments import Moments, SampleSummary
from pmlmc.sampling.series import REPLICATES, Series, Span
from pmlmc.sampling.source import Source

# Each correction is the first of these states less the second.
ENDS = {
    "difference": ("fine", "coarse"),
    "detail": ("fine", "projected"),
    "gap": ("projected", "coarse"),
}

# From a series, a state's level and its values, to (samples, functions).
Functions = Callable[[Series, int, Floats], Floats]


class Values:
    def __init__(self, source: Source, index: int, request: Request, counts: Counts) -> None:
        self._source, self._index, self._request, self.counts = source, index, request, counts

    def pieces(self, slot: Slot) -> Iterator[list[tuple[int, Floats]]]:
        """The level and the values of the slot's state, or of its two ends."""
        for span in slot_spans(self._request, self.counts, slot):
            levels, names = span.series.states(), ENDS.get(slot.output, ("fine",))
            for values in self._source.values(span):
                yield [(levels[name], values[name][:, self._index]) for name in names]

    def leading(self, slot: Slot, most: int) -> Floats:
        """The first samples, as (ends, samples)."""
        parts, count = [], 0
        for ends in self.pieces(slot):
            parts.append(np.array([values[: most - count] for _, values in ends]))
            if (count := count + parts[-1].shape[1]) == most:
                break
        return np.hstack(parts)


class Through(Source):
    """The moments of some functions of a kept scalar, as if they had been the state."""

    def __init__(self, source: Source, index: int, functions: Functions) -> None:
        super().__init__(source.ensemble)
        self._source, self._index, self._functions = source, index, functions
        self.endless: dict[Span, int] = {}  # how many samples are infinite

    @np.errstate(all="ignore")
    def piece(self, piece: Span) -> SampleSummary:
        summary, series = self._source.kept(piece), piece.series
        values = {name: each[:, self._index] for name, each in summary.values.items()}
        self.endless[piece] = int(np.isinf(list(values.values())).any(axis=0).sum())
        rows = {
            name: self._functions(series, level, values[name])
            for name, level in series.states().items()
        }
        for name, (first, second) in ENDS.items():
            if first in rows and second in rows:
                rows[name] = rows[first] - rows[second]
        replicates = REPLICATES if series.stream == "sobol" else 0
        return SampleSummary(
            {name: _moments(rows[name], replicates) for name in rows}, summary.seconds
        )


def _moments(rows: Floats, replicates: int) -> Moments:
    columns = np.ascontiguousarray(rows.T)
    mean = columns[:, 0] + (columns - columns[:, :1]).mean(axis=1)  # exact for a constant
    deviations = columns - mean[:, None]
    squares = deviations * deviations
    sums = np.zeros((0, len(mean)))
    if replicates:
        sums = rows.reshape(-1, replicates, len(mean)).sum(axis=0)
    m2, m3, m4 = (power.sum(axis=1) for power in (squares, squares * deviations, squares * squares))
    return Moments(len(rows), mean, m2, m3, m4, sums)
