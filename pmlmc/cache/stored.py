"""The stages that fill the cache, and the meshes and the samples as read from it.

A reader that meets a damaged file makes it again on the spot.
"""

import logging
import os
from collections.abc import Callable, Iterable
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from pmlmc.arrays import Ints
from pmlmc.cache import records, spectra
from pmlmc.cache.archive import Archive
from pmlmc.cache.catalogue import Catalogue
from pmlmc.cache.files import Damaged
from pmlmc.cache.keys import Keys, SharedKeys
from pmlmc.cache.streams import check_streams
from pmlmc.errors import PmlmcError
from pmlmc.loading.domain import build_mesh
from pmlmc.loading.field import eigenproblem_of
from pmlmc.loading.problems import problem_of
from pmlmc.mesh.mesh import Mesh
from pmlmc.models.darcy.preprocessor import Preprocessor
from pmlmc.models.darcy.solver_choice import stored_order
from pmlmc.sampling.chunks import pieces, span_pieces
from pmlmc.sampling.moments import SampleSummary
from pmlmc.sampling.series import Span
from pmlmc.sampling.source import Source
from pmlmc.study.study import Study

if TYPE_CHECKING:
    from pmlmc.sampling.sampler import Sampler

Record = TypeVar("Record")

_open = lru_cache(maxsize=1)(Archive)  # a chunk's pieces are read in a row
os.register_at_fork(after_in_child=_open.cache_clear)  # or workers would share its position


class CachedPreprocessor(Preprocessor):
    def __init__(self, study: Study) -> None:
        super().__init__(partial(build_mesh, study), lambda: eigenproblem_of(study).solve())
        self.keys = SharedKeys(study)

    def make_mesh(self, level: int) -> Mesh:
        return _fetch(
            self.keys.mesh_file(level), records.read_mesh, partial(self.store_mesh, level)
        )

    def order(self, level: int) -> Ints:
        return _fetch(
            self.keys.mesh_file(level), lambda file: file["order"], partial(self.store_mesh, level)
        )

    @cached_property
    def spectrum(self) -> Any:
        return _fetch(self.keys.eigenpairs_file, spectra.read_spectrum, self.store_eigenpairs)

    def store_mesh(self, level: int) -> None:
        mesh = super().make_mesh(level)
        records.write_mesh(self.keys.mesh_file(level), mesh, stored_order(mesh, level))

    def store_eigenpairs(self) -> None:
        spectra.write_spectrum(self.keys.eigenpairs_file, self.solve_spectrum())


def keys_of(study: Study) -> Keys:
    """With a case that reads its meshes and eigenpairs from the cache."""
    return Keys(problem_of(study, CachedPreprocessor(study)))


def store_chunk(keys: Keys, chunk: Span, sampler: "Sampler | None" = None) -> None:
    from pmlmc.sampling.sampler import Sampler  # only jobs that sample load Numba

    check_streams(keys, chunk.series)
    sampler = sampler or Sampler(keys.ensemble, chunk.series)
    summaries = ((piece, sampler.summary(piece.start, piece.stop)) for piece in pieces(chunk))
    records.write_chunk(keys.chunk_file(chunk), summaries)


class NotYetSampled(PmlmcError):
    def __init__(self) -> None:
        super().__init__("some samples have gone from the cache during the run; run again")


class StoredSource(Source):
    """Samples that are not cached are an error, unless there is a way to `solve` their chunks."""

    def __init__(self, keys: Keys, solve: Callable[[list[Span]], None] | None = None) -> None:
        super().__init__(keys.ensemble)
        self._keys, self._catalogue, self._solve = keys, Catalogue(keys), solve
        self.required: set[Span] = set()

    def require(self, spans: Iterable[Span]) -> None:
        self.required.update(spans := list(spans))
        needed = (piece for span in spans for piece in span_pieces(self.ensemble, span))
        if all(map(self._catalogue.holder, needed)):
            return
        if not self._solve:
            raise NotYetSampled
        self._solve(Catalogue(self._keys).order(self._keys, spans))
        self._catalogue.refresh()

    def piece(self, piece: Span) -> SampleSummary:
        if not (chunk := self._catalogue.holder(piece)):
            raise NotYetSampled
        path, remake = self._keys.chunk_file(chunk), partial(store_chunk, self._keys, chunk)
        return _fetch(path, lambda file: records.read_piece(file, piece), remake)


def _fetch(path: Path, read: Callable[[Archive], Record], remake: Callable[[], None]) -> Record:
    try:
        return read(_open(path))
    except Damaged:
        if path.exists():
            logging.getLogger(__name__).warning("%s was damaged, and is being recomputed", path)
        remake()
        _open.cache_clear()
        return read(_open(path))
