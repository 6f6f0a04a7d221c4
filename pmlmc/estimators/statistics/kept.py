"""This module reads a scalar whose value is kept for every sample, and takes moments of functions.

Another function of each sample, through `KeptValues.source_of`, needs no new samples.
"""

from collections.abc import Callable, Iterator

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.estimators.methods import Counts, Request, Term, added_terms, all_spans, term_spans
from pmlmc.estimators.samples import Samples
from pmlmc.estimators.weights import RatioSource, Weights
from pmlmc.sampling.corrections import CORRECTIONS
from pmlmc.sampling.moments import Moments, SampleSummary
from pmlmc.sampling.quantity import Entry, Quantity
from pmlmc.sampling.series import Series, Span
from pmlmc.sampling.source import Source

# Takes a series, a state's level and its values, and returns an array (samples, functions).
Functions = Callable[[Series, int, Floats], Floats]


class KeptValues:
    """This reads one scalar's value in every sample, a piece at a time to save memory."""

    def __init__(self, source: Source, scalar: Quantity, request: Request, counts: Counts) -> None:
        assert isinstance(scalar, Entry)
        source.require(all_spans(request, counts))
        self.source = source
        self.scalar = scalar
        self.request = request
        self.counts = counts
        self.added = added_terms(request, counts)
        model = source.ensemble.model
        self.weights = None
        if model.is_weighted:
            self.weights = Weights(self.samples_of(_weight_and_failure), lambda level: (0, 1))
        self._index = scalar.index
        if self.weights and scalar.index < 0:  # the weight comes last
            self._index -= 1
        self.infinite_levels: set[int] = set()  # those on which `source_of` has met such a value
        # Whether a level may vary although the one below is constant, and its few samples agree.
        self.doubts_constants = bool(
            model.costly_level or (model.is_black_box and request.tolerance)
        )

    def samples_of(self, functions: Functions) -> Samples:
        """Return each term's moments of functions of the whole state, whose last entry may be w."""
        return Samples(_Transformed(self.source, functions), self.scalar, self.request, self.counts)

    def source_of(self, functions: Functions) -> Source:
        """Return a source of the moments of functions of the scalar, as if it had no weights."""

        def of_states(series: Series, level: int, states: Floats) -> Floats:
            values = states[:, self._index]
            if np.isinf(values).any():
                self.infinite_levels.add(level)
            return functions(series, level, values)

        if self.weights:
            return _Linearised(self, of_states, self.weights)
        return _Transformed(self.source, of_states)

    def pieces(self, term: Term) -> Iterator[list[tuple[Floats, Floats]]]:
        """Yield, for each piece of a term's samples, the values and the weights of each state.

        A base term has one state. A correction has two, of which the second is subtracted. The
        weights are scaled to a mean of 1.
        """
        for span in term_spans(self.request, self.counts, term):
            for states in self.source.kept_values(span):
                yield [self._split(states[name]) for name in term.states]

    def _split(self, states: Floats) -> tuple[Floats, Floats]:
        """Return the scalar's values and their weights, from an array (samples, entries)."""
        weights = states[:, -1] / self.weights.total if self.weights else np.ones(len(states))
        return states[:, self._index], weights

    def leading(self, term: Term, most: int) -> Floats:
        """Return at most `most` of a term's first values and weights, as (2, states, samples)."""
        parts = []
        for states in self.pieces(term):
            parts.append(np.array(states)[..., :most])
            most -= parts[-1].shape[-1]
            if not most:
                break
        return np.concatenate(parts, axis=-1).swapaxes(0, 1)


class _Transformed(Source):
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


class _Linearised(_Transformed, RatioSource):
    """This source gives the moments of weighted functions, linearised as `weights` explains."""

    def __init__(self, values: KeptValues, functions: Functions, weights: Weights) -> None:
        super().__init__(values.source, self._linearised)
        self.weights = weights
        self._values = values
        self._plain = functions
        self._means = self._weighted_means(lambda rows: rows)

    def solution_variance(self, quantity: Quantity) -> Floats:
        squares = self._weighted_means(lambda rows: (rows - self._means) ** 2)
        return np.maximum(quantity.values(1, squares, 1), 0)

    def _linearised(self, series: Series, level: int, states: Floats) -> Floats:
        """Return mu + w (f - mu) / Z, for each of the functions f."""
        deviations = self._plain(series, level, states) - self._means
        return self._means + states[:, -1:] * deviations / self.weights.total

    def _weighted_means(self, change: Callable[[Floats], Floats]) -> Floats:
        """Return the multilevel estimate of E[w change(f)] / Z, for each of the functions f."""
        weighted = self._values.samples_of(
            lambda series, level, states: (
                states[:, -1:] * change(self._plain(series, level, states))
            )
        )
        return np.sum([weighted[term].mean for term in weighted.added], axis=0) / self.weights.total


def _weight_and_failure(series: Series, level: int, states: Floats) -> Floats:
    """Return each sample's weight, and 1 if it has none."""
    return np.column_stack([states[:, -1], states[:, -1] == 0])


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
