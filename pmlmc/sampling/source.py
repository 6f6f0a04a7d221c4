"""The contract between the samples and the estimators."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cache

from pmlmc.flow.problem import Problem
from pmlmc.sampling.chunks import next_rung, span_pieces
from pmlmc.sampling.moments import Tally
from pmlmc.sampling.series import Series, Span


class Source(ABC):
    """Gives the tally of any span."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._latest: dict[Series, tuple[Span, Tally]] = {}

    @abstractmethod
    def piece(self, piece: Span) -> Tally: ...

    def require(self, spans: Iterable[Span]) -> None:  # noqa: B027
        """Told of a whole round's spans before any is asked for."""

    def tally(self, span: Span) -> Tally:
        """A span that extends the series' latest one costs only its new pieces."""
        series, start, stop = span
        latest, tally = self._latest.get(series, (span, None))
        ends_a_piece = next_rung(series.stream, latest.stop - 1) == latest.stop
        leads_here = latest.stop == stop or (latest.stop < stop and ends_a_piece)
        if tally and latest.start == start and leads_here:
            start = latest.stop
        else:
            tally = None
        for piece in span_pieces(self.problem.study, Span(series, start, stop)):
            tally = tally + self.piece(piece) if tally else self.piece(piece)
        assert tally, "an empty span has no tally"
        self._latest[series] = span, tally
        return tally


class LiveSource(Source):
    """Solves the samples in this process."""

    def __init__(self, problem: Problem) -> None:
        from pmlmc.sampling.sampler import Sampler

        super().__init__(problem)
        self._sampler = cache(lambda series: Sampler(problem, series))
        self._kept: dict[Span, Tally] = {}

    def piece(self, piece: Span) -> Tally:
        if piece in self._kept:
            return self._kept[piece]
        series = piece.series
        tally = self._sampler(series).tally(piece.start, piece.stop)
        if series.projection and not series.coupled:  # the only spans whose start moves
            self._kept[piece] = tally
        return tally
