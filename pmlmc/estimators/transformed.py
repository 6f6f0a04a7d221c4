"""This module takes the moments of functions of a scalar whose value is kept for every sample."""

from collections.abc import Callable

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.sampling.moments import Moments, SampleSummary
from pmlmc.sampling.series import CORRECTIONS, REPLICATES, Series, Span
from pmlmc.sampling.source import Source

# Takes a series, a state's level and its values, and returns an array (samples, functions).
Functions = Callable[[Series, int, Floats], Floats]


class TransformedSource(Source):
    """This source gives the moments of functions of a kept scalar, as if they were the state.

    `weigh`, if given, takes a state's functions and its weights, and returns what to use instead.
    """

    def __init__(
        self,
        source: Source,
        index: int,
        functions: Functions,
        weigh: Callable[[Floats, Floats], Floats] | None = None,
    ) -> None:
        super().__init__(source.ensemble)
        self._source = source
        self._index = index
        self._functions = functions
        self._weigh = weigh
        self.infinite_levels: set[int] = set()  # those on which a sample is infinite

    def weighed(self, weigh: Callable[[Floats, Floats], Floats]) -> "TransformedSource":
        """Return a source of the same functions, passed through `weigh`."""
        other = TransformedSource(self._source, self._index, self._functions, weigh)
        other.infinite_levels = self.infinite_levels
        return other

    @np.errstate(all="ignore")
    def piece(self, piece: Span) -> SampleSummary:
        summary = self._source.kept(piece)
        series = piece.series
        values = {name: each[:, self._index] for name, each in summary.values.items()}
        for name, level in series.states().items():
            if np.isinf(values[name]).any():
                self.infinite_levels.add(level)
        rows = {
            name: self._functions(series, level, values[name])
            for name, level in series.states().items()
        }
        if self._weigh:
            rows = {name: self._weigh(rows[name], summary.values[name][:, -1:]) for name in rows}
        for name, (first, second) in CORRECTIONS.items():
            if first in rows and second in rows:
                rows[name] = rows[first] - rows[second]
        replicates = REPLICATES if series.stream == "sobol" else 0
        outputs = {name: _moments(rows[name], replicates) for name in rows}
        return SampleSummary(outputs, summary.seconds)


def _moments(rows: Floats, replicates: int) -> Moments:
    """Return the moments of each column of `rows`, which has shape (samples, functions)."""
    columns = np.ascontiguousarray(rows.T)
    mean = columns[:, 0] + (columns - columns[:, :1]).mean(axis=1)  # exact for a constant
    deviations = columns - mean[:, None]
    squares = deviations * deviations
    sums = np.zeros((0, len(mean)))
    if replicates:
        sums = rows.reshape(-1, replicates, len(mean)).sum(axis=0)
    m2, m3, m4 = (power.sum(axis=1) for power in (squares, squares * deviations, squares * squares))
    return Moments(len(rows), mean, m2, m3, m4, sums)
