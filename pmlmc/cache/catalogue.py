"""Which chunk holds which piece, so that no piece is computed twice."""

from collections.abc import Iterable
from contextlib import suppress

from pmlmc.cache.keys import Keys
from pmlmc.sampling.chunks import joined, pieces, span_pieces, whole_chunks, worthwhile_stop
from pmlmc.sampling.series import Series, Span


class Catalogue:
    """Of one random problem's samples: the chunks on disk, and those ordered since."""

    def __init__(self, keys: Keys) -> None:
        self._keys = keys
        self._holders: dict[Series, dict[Span, Span]] = {}

    def holder(self, piece: Span) -> Span | None:
        return self._of(piece.series).get(piece)

    def order(self, keys: Keys, spans: Iterable[Span], run_on: bool = False) -> list[Span]:
        """The chunks that hold these spans, with new ones for the pieces that none holds yet.

        With `run_on`, a new chunk also takes some of what a later round may want.
        """
        ensemble, spans = keys.ensemble, sorted(set(spans), key=lambda span: (-span.samples, span))
        for span in spans:
            for chunk in whole_chunks(ensemble, span):
                series = chunk.series
                needed = Span(series, max(chunk.start, span.start), min(chunk.stop, span.stop))
                if missing := [piece for piece in pieces(needed) if not self.holder(piece)]:
                    stop = worthwhile_stop(chunk, needed.stop) if run_on else needed.stop
                    rest = pieces(Span(series, needed.stop, stop))
                    missing += [piece for piece in rest if not self.holder(piece)]
                    for new in joined(missing):
                        self._enter(new)
        return sorted(
            {self._of(s.series)[piece] for s in spans for piece in span_pieces(ensemble, s)}
        )

    def lacking(self, chunk: Span) -> list[Span]:
        """The parts of a chunk that no other holds."""
        return joined(piece for piece in pieces(chunk) if not self.holder(piece))

    def refresh(self) -> None:
        """Take in the chunks that have been written since. They come before those only ordered."""
        for series, holders in self._holders.items():
            holders |= self._on_disk(series)

    def _of(self, series: Series) -> dict[Span, Span]:
        if series not in self._holders:
            self._holders[series] = self._on_disk(series)
        return self._holders[series]

    def _on_disk(self, series: Series) -> dict[Span, Span]:
        found = []
        for path in self._keys.series_folder(series).glob("*-*.npz"):
            with suppress(ValueError, TypeError):  # not one of ours
                found.append(Span.parse(f"{series}/{path.stem}"))
        found.sort(key=lambda chunk: (-chunk.samples, chunk), reverse=True)  # the longest wins
        return {piece: chunk for chunk in found for piece in pieces(chunk)}

    def _enter(self, chunk: Span) -> None:
        for piece in pieces(chunk):
            self._holders[chunk.series].setdefault(piece, chunk)
