"""Saving chunks of samples in the cache, and reading them back."""

from collections.abc import Container, Iterable, Iterator
from contextlib import suppress
from functools import cache, lru_cache
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.cache.catalogue import Catalogue
from pmlmc.cache.fingerprints import check_streams
from pmlmc.cache.keys import Keys
from pmlmc.models.kinds import problem_of
from pmlmc.problem.problem import Problem
from pmlmc.problem.recording import Recording
from pmlmc.sampling.chunks import pieces, span_pieces
from pmlmc.sampling.moments import Moments, SampleSummary
from pmlmc.sampling.series import Span
from pmlmc.sampling.source import Source
from pmlmc.storage.archive import Archive, write_archive
from pmlmc.storage.files import Damaged
from pmlmc.storage.lineage import is_outdated, sources_of
from pmlmc.study.study import Study

if TYPE_CHECKING:
    from pmlmc.sampling.sampler import Sampler


def keys_of(study: Study) -> Keys:
    """Return a study's keys, with a problem that reads its stages from the cache."""
    return Keys(problem_of(study, reads_cache=True))


def store_chunk(keys: Keys, chunk: Span, sampler: "Sampler") -> None:
    """Solve a chunk's samples piece by piece, and save each piece's summary in the chunk's file."""
    check_streams(keys, chunk.series)
    keys.problem.check_cached(keys.samples_folder)
    facts: dict[str, Any] = {"about": _about(keys)}

    def solved(piece: Span) -> Iterator[tuple[str, Floats]]:
        """Yield a piece's named arrays, and add what is needed to read them to the facts."""
        summary = sampler.summary(piece.start, piece.stop)
        sizes = {name: (len(m.m2), len(m.m3)) for name, m in summary.outputs.items()}
        facts[str(piece.start)] = {"seconds": summary.seconds, "sizes": sizes}
        if summary.values:
            facts[str(piece.start)]["values"] = list(summary.values)
            yield f"{piece.start}-values", np.array(list(summary.values.values()))
        for name, m in summary.outputs.items():
            parts = m.means, m.m2, m.m3, m.m4, *m.replicate_sums
            yield f"{piece.start}-{name}", np.concatenate(parts)

    # Unlike a loop's variable, this keeps no summary while the next is solved.
    arrays = chain.from_iterable(map(solved, pieces(chunk)))
    sources = sources_of(keys.sample_inputs(chunk.series.level))
    write_archive(keys.chunk_file(chunk), arrays, facts, sources)


def _read_piece(archive: Archive, piece: Span) -> SampleSummary:
    """Return the summary of one piece from a chunk's file."""
    facts = archive.facts[str(piece.start)]
    outputs = {}
    for name, (spread, entries) in facts["sizes"].items():
        cuts = np.cumsum([spread, spread, entries, entries])
        means, m2, m3, m4, sums = np.split(archive[f"{piece.start}-{name}"], cuts)
        outputs[name] = Moments(piece.samples, means, m2, m3, m4, sums.reshape(-1, entries))
    values = {}
    if "values" in facts:
        values = dict(zip(facts["values"], archive[f"{piece.start}-values"], strict=True))
    return SampleSummary(outputs, facts["seconds"], values)


def _about(keys: Keys) -> str:
    """Return what a study's samples are drawn about, which their key cannot know in advance."""
    return keys.problem.optima.about if keys.problem.observed else "first"


def _misses_a_peak(keys: Keys, chunk: Archive) -> bool:
    """Return whether a chunk was drawn about something else. Older ones knew of one peak only."""
    return bool(chunk.facts.get("about", "first") != _about(keys))


class MissedPeak(Damaged):
    """A chunk was sampled before the search for other peaks had the result that it has now."""

    def __init__(self, path: Path, keys: Keys) -> None:
        super().__init__(path)
        self._keys = keys

    def remove(self) -> str:
        """Remove all such chunks of the study, so that one more run makes them again."""
        for keys in self._keys.of_all_recordings():
            for path in keys.samples_folder.glob("level*/*-*.npz"):
                with suppress(Damaged):
                    if _misses_a_peak(keys, Archive(path)):
                        path.unlink()
        return (
            f"the cached samples of {self._keys.study.name} did not allow for every explanation "
            "of its observations, and have to be made again"
        )


class Outdated(Damaged):
    """A chunk's eigenpairs, mesh, model or optimum changed after the run had chosen its jobs."""

    def remove(self) -> str:
        """Remove nothing, since the next run sees that for itself."""
        return f"what {self.path} was made from has changed, so such samples have to be made again"


class NotYetSampled(Damaged):
    """A piece of samples that no chunk in the cache holds."""


class StoredSource(Source):
    """This reads samples from the cache.

    It notes in `required` every span that was asked for, and in `files` the chunks that hold them.
    If its job's `inputs` are given, an outdated chunk beyond those counts as not yet sampled.
    """

    def __init__(self, keys: Keys, inputs: Container[Path] | None = None) -> None:
        super().__init__(keys.ensemble)
        keys.problem.check_cached(keys.samples_folder)
        self._keys = keys
        self._catalogue = Catalogue(keys)
        self._open = lru_cache(maxsize=1)(Archive)  # a chunk's pieces are read in a row
        self._file_of = cache(self._find_file)
        self._inputs = inputs
        self.required: set[Span] = set()
        self.files: set[Path] = set()

    def require(self, spans: Iterable[Span]) -> None:
        spans = list(spans)
        self.required.update(spans)  # all of them, before the first missing piece ends the replay
        for span in spans:
            for piece in span_pieces(self.ensemble, span):
                self._file_of(piece)

    def piece(self, piece: Span) -> SampleSummary:
        chunk = self._open(self._file_of(piece))
        if _misses_a_peak(self._keys, chunk):
            raise MissedPeak(chunk.path, self._keys)
        return _read_piece(chunk, piece)

    def _find_file(self, piece: Span) -> Path:
        """Return the chunk file that holds a piece, or raise `NotYetSampled`."""
        holder = self._catalogue.holder(piece)
        path = self._keys.chunk_file(holder or piece)
        if path in self.files:
            return path
        if not holder or not path.exists():
            raise NotYetSampled(path)
        if is_outdated(path):
            is_input = self._inputs is None or path in self._inputs
            raise Outdated(path) if is_input else NotYetSampled(path)
        self.files.add(path)
        return path


def stored_source(problem: Problem, recording: Recording) -> StoredSource:
    """Return the source of one recording's cached samples."""
    return StoredSource(Keys(problem, recording))
