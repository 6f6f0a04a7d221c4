"""This module takes the moments of functions of the values that are kept for every sample."""

from collections.abc import Callable

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.sampling.corrections import CORRECTIONS
from pmlmc.sampling.moments import Moments, SampleSummary
from pmlmc.sampling.series import Series, Span
from pmlmc.sampling.source import Source

# Takes a series, a state's level and its values, and returns an array (samples, functions).
Functions = Callable[[Series, int, Floats], Floats]


class TransformedSource(Source):
    """This source gives the moments of functions of the kept values, as if they were the state."""

    def __init__(self, source: Source, functions: Functions) -> None:
        super().__init__(source.ensemble)
        self._source = source
        self._functions = functions

    @np.errstate(all="ignore")
    def piece(self, piece: Span) -> SampleSummary:
        summary = self._source.kept(piece)
        series = piece.series
        rows = {
            name: self._functions(series, level, summary.values[name])
            for name, level in series.states().items()
        }
        for name, (first, second) in CORRECTIONS.items():
            if first in rows and second in rows:
                rows[name] = rows[first] - rows[second]
        outputs = {name: _moments(rows[name], series.replicates) for name in rows}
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
