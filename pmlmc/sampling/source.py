"""This module is the interface through which estimators get summaries of samples."""

import pickle
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache, cached_property
from typing import IO

from pmlmc.arrays import Floats
from pmlmc.sampling.chunks import next_count, span_pieces
from pmlmc.sampling.corrections import is_in_subsample
from pmlmc.sampling.model import Ensemble
from pmlmc.sampling.moments import SampleSummary
from pmlmc.sampling.series import Series, Span

_VALUES_IN_MEMORY = 2**16  # the values of this many samples of each series stay in memory


class Source(ABC):
    """A source gives the summary of any span of an ensemble's samples, by merging its pieces."""

    def __init__(self, ensemble: Ensemble) -> None:
        self.ensemble = ensemble
        self._latest: dict[Series, tuple[Span, SampleSummary]] = {}
        self._leading: dict[Span, SampleSummary] = {}

    @abstractmethod
    def piece(self, piece: Span) -> SampleSummary:
        """Return the summary of one piece, by solving its samples or by reading it from a cache."""

    def require(self, spans: Iterable[Span]) -> None:  # noqa: B027
        """Take note of all the spans that a round will read, before it reads any."""

    def summary(self, span: Span) -> SampleSummary:
        """Return the merged summary of a span's pieces.

        If the span extends the one last asked for in its series, only the new pieces are read.
        """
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
        assert summary, "an empty span has no summary"
        self._latest[series] = span, summary
        return summary

    def kept(self, piece: Span) -> SampleSummary:
        """Return a piece's summary with every sample's values, for a model that keeps them.

        Each round reads all values again, so a series' first pieces, which are many and small, stay
        in memory.
        """
        if piece.stop > _VALUES_IN_MEMORY:
            return self.piece(piece)
        if piece not in self._leading:
            self._leading[piece] = self.piece(piece)
        return self._leading[piece]

    def kept_values(self, span: Span) -> Iterator[dict[str, Floats]]:
        """Yield each state's values, as an array (samples, entries), for each piece of a span."""
        for piece in span_pieces(self.ensemble, span):
            yield self.kept(piece).values


class LiveSource(Source):
    """This source solves samples in this process. It stores kept values in a temporary file."""

    def __init__(self, ensemble: Ensemble) -> None:
        from pmlmc.sampling.sampler import Sampler  # other sources do without Numba

        super().__init__(ensemble)
        self._sampler = cache(lambda series: Sampler(ensemble, series))
        self._held: dict[Span, SampleSummary] = {}
        self._positions: dict[Span, int] = {}  # in the file, which no other process can name

    def piece(self, piece: Span) -> SampleSummary:
        if piece in self._held:
            return self._held[piece]
        if piece in self._positions:
            self._file.seek(self._positions[piece])
            return pickle.load(self._file)
        series, start, stop = piece
        summary = self._sampler(series).summary(start, stop)
        if summary.values:
            self._positions[piece] = self._file.seek(0, 2)
            pickle.dump(summary, self._file, pickle.HIGHEST_PROTOCOL)
        elif series.projection and not series.coupled:
            # These spans start later as more samples are coupled, so their pieces are read again.
            self._held[piece] = summary
        return summary

    @cached_property
    def _file(self) -> IO[bytes]:
        return tempfile.TemporaryFile()
