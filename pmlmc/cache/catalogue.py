"""Which chunk holds which piece of a series, so that no sample is solved twice."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pmlmc.cache.keys import Keys
from pmlmc.problem.spans import fixed_spans
from pmlmc.sampling.chunks import first_count, next_count, pieces, span_pieces, whole_chunks
from pmlmc.sampling.series import Series, Span


class Chunk(NamedTuple):
    """The samples of one cache file, which one `sample_chunk` job solves."""

    keys: Keys
    span: Span

    @property
    def path(self) -> Path:
        return self.keys.chunk_file(self.span)

    @property
    def level(self) -> int:
        return self.span.series.level

    @property
    def seconds(self) -> float:
        """The CPU time of its samples, by the cost model."""
        return self.span.samples * self.keys.ensemble.model.seconds(self.span.series)


class Catalogue:
    """Lists the chunks under one key of samples: those on disk, and those ordered since."""

    def __init__(self, keys: Keys) -> None:
        self._keys = keys
        self._holders: dict[Series, dict[Span, Span]] = {}

    def holder(self, piece: Span) -> Span | None:
        """Return the chunk that holds a piece, if there is one."""
        return self._holders_of(piece.series).get(piece)

    def order(self, keys: Keys, spans: Iterable[Span], run_on: float = 0) -> list[Chunk]:
        """Return the chunks that hold these spans, with new ones for pieces that none holds yet.

        A new chunk that is shorter than `run_on` seconds, by the cost model, also takes some of
        what a later round may want. Runs of a costly level are never ordered ahead, since their
        number may be limited.
        """
        ensemble = keys.ensemble
        spans = sorted(set(spans), key=lambda span: (-span.samples, span))
        for span in spans:
            series = span.series
            least = int(run_on / ensemble.model.seconds(series))
            stop = span.stop
            is_allowed = stop >= first_count(series.stream)  # or else no piece would end there
            if is_allowed and stop < least and series.level != ensemble.model.costly_level:
                stop = next_count(series.stream, least)
            for chunk in whole_chunks(ensemble, span):
                needed = Span(series, max(chunk.start, span.start), min(chunk.stop, span.stop))
                missing = self._missing(needed)
                if missing:
                    missing += self._missing(Span(series, needed.stop, min(chunk.stop, stop)))
                    self._hold(missing)
        held = (self._holders[s.series][piece] for s in spans for piece in span_pieces(ensemble, s))
        return [Chunk(keys, span) for span in sorted(set(held))]

    def _hold(self, missing: list[Span]) -> None:
        """Give each run of adjacent pieces among these a new chunk."""
        chunks: list[Span] = []
        for piece in missing:
            if chunks and chunks[-1].stop == piece.start:
                chunks[-1] = chunks[-1]._replace(stop=piece.stop)
            else:
                chunks.append(piece)
        for chunk in chunks:
            self._holders[chunk.series] |= dict.fromkeys(pieces(chunk), chunk)

    def _missing(self, span: Span) -> list[Span]:
        """Return the pieces of a span that no chunk holds."""
        return [piece for piece in pieces(span) if not self.holder(piece)]

    def _holders_of(self, series: Series) -> dict[Span, Span]:
        """Return the chunk of each piece of a series. The first call lists the files on disk."""
        if series not in self._holders:
            found = []
            for path in self._keys.series_folder(series).glob("*-*.npz"):
                with suppress(ValueError, TypeError):  # not one of ours
                    found.append(Span.parse(f"{series}/{path.stem}"))
            found.sort(key=lambda chunk: (-chunk.samples, chunk), reverse=True)  # the longest wins
            self._holders[series] = {piece: chunk for chunk in found for piece in pieces(chunk)}
        return self._holders[series]


def fixed_chunks(keys: Keys, catalogues: dict[str, Catalogue]) -> list[Chunk]:
    """Order and return the chunks that a study needs whatever its samples turn out to be."""
    spans = fixed_spans(keys.problem)
    chunks = []
    for each in keys.of_all_recordings():
        catalogue = catalogues.setdefault(each.samples, Catalogue(each))
        chunks += catalogue.order(each, spans[each.recording])
    return chunks
