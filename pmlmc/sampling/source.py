"""The contract between the samples and the estimators."""

import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache, cached_property
from typing import IO, Any

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.sampling.chunks import is_in_subsample, next_count, span_pieces
from pmlmc.sampling.model import Ensemble
from pmlmc.sampling.moments import SampleSummary
from pmlmc.sampling.series import Series, Span

_VALUES_IN_MEMORY = 2**16  # samples of each series


class Source(ABC):
    """Gives the tally of any span of an ensemble's samples."""

    def __init__(self, ensemble: Ensemble) -> None:
        self.ensemble = ensemble
        self._latest: dict[Series, tuple[Span, SampleSummary]] = {}
        self._leading: dict[Span, SampleSummary] = {}

    @abstractmethod
    def piece(self, piece: Span) -> SampleSummary: ...

    def require(self, spans: Iterable[Span]) -> None:  # noqa: B027
        """Told of a whole round's spans before any is asked for."""

    def summary(self, span: Span) -> SampleSummary:
        """A span that extends the series' latest one costs only its new pieces."""
        series, start, stop = span
        latest, summary = self._latest.get(series, (span, None))
        ends_a_piece = next_count(series.stream, latest.stop - 1) == latest.stop
        leads_here = latest.stop == stop or (latest.stop < stop and ends_a_piece)
        if summary and latest.start == start and leads_here:
            start = latest.stop
        else:
            summary = None
        for piece in span_pieces(self.ensemble, Span(series, start, stop)):
            own = self.piece(piece)
            # Older caches have variances for these too, but results must not depend on the cache.
            if not is_in_subsample(self.ensemble.model, series, piece.start):
                own = replace(own, subsample={})
            summary = summary + own if summary else own
        assert summary, "an empty span has no tally"
        self._latest[series] = span, summary
        return summary

    def kept(self, piece: Span) -> SampleSummary:
        """A piece with values. Each round reads them all again, so the many small ones stay."""
        if piece.stop > _VALUES_IN_MEMORY:
            return self.piece(piece)
        if piece not in self._leading:
            self._leading[piece] = self.piece(piece)
        return self._leading[piece]

    def values(self, span: Span) -> Iterator[dict[str, Floats]]:
        """Of a model that keeps them, a piece at a time."""
        return (self.kept(piece).values for piece in span_pieces(self.ensemble, span))


class LiveSource(Source):
    """Solves the samples in this process. Kept values wait in a temporary file."""

    def __init__(self, ensemble: Ensemble) -> None:
        from pmlmc.sampling.sampler import Sampler  # other sources do without Numba

        super().__init__(ensemble)
        self._sampler = cache(lambda series: Sampler(ensemble, series))
        self._kept: dict[Span, tuple[SampleSummary, int]] = {}

    def piece(self, piece: Span) -> SampleSummary:
        series = piece.series
        if piece in self._kept:
            summary, position = self._kept[piece]
            if not self.ensemble.model.keeps_values:
                return summary
            self._file.seek(position)
            return replace(summary, values={name: np.load(self._file) for name in series.states()})
        summary = self._sampler(series).summary(piece.start, piece.stop)
        if summary.values:
            self._kept[piece] = replace(summary, values={}), self._file.seek(0, 2)
            for name in series.states():
                np.save(self._file, summary.values[name])
        elif series.projection and not series.coupled:  # the only spans whose start moves
            self._kept[piece] = summary, 0
        return summary

    @cached_property
    def _file(self) -> IO[Any]:
        return tempfile.TemporaryFile()
