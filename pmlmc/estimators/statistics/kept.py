"""This module reads a scalar whose value is kept for every sample, with any weights."""

from collections.abc import Iterator

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.estimators.methods import Counts, Request, Term, added_terms, all_spans, term_spans
from pmlmc.estimators.transformed import Functions, TransformedSource
from pmlmc.estimators.weights import LinearisedValues, kept_weights
from pmlmc.sampling.quantity import Entry, Quantity
from pmlmc.sampling.series import Series
from pmlmc.sampling.source import Source


class KeptValues:
    """This reads one scalar's value in every sample, a piece at a time to save memory."""

    def __init__(self, source: Source, scalar: Quantity, request: Request, counts: Counts) -> None:
        assert isinstance(scalar, Entry)
        source.require(all_spans(request, counts))
        self._source = source
        self.scalar = scalar
        self.request = request
        self.counts = counts
        self.added = added_terms(request, counts)
        self.weights = kept_weights(source, request, counts)
        self._index = scalar.index
        if self.weights and scalar.index < 0:  # the weight comes last
            self._index -= 1
        self.infinite_levels: set[int] = set()  # those on which `source_of` has met such a value
        model = source.ensemble.model
        # Whether a level may vary although the one below is constant, and its few samples agree.
        self.doubts_constants = bool(
            model.costly_level or (model.is_black_box and request.tolerance)
        )

    def source_of(self, functions: Functions) -> Source:
        """Return a source of the moments of functions of the scalar, as if it had no weights."""

        def of_states(series: Series, level: int, states: Floats) -> Floats:
            values = states[:, self._index]
            if np.isinf(values).any():
                self.infinite_levels.add(level)
            return functions(series, level, values)

        if self.weights:
            return LinearisedValues(
                self._source, of_states, self.weights, self.request, self.counts
            )
        return TransformedSource(self._source, of_states)

    def pieces(self, term: Term) -> Iterator[list[tuple[Floats, Floats]]]:
        """Yield, for each piece of a term's samples, the values and the weights of each state.

        A base term has one state. A correction has two, of which the second is subtracted. The
        weights are scaled to a mean of 1.
        """
        for span in term_spans(self.request, self.counts, term):
            for states in self._source.kept_values(span):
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
