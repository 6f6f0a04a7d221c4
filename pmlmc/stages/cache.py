"""The stages that fill the cache, and the problem and the samples as read from it.

A reader that meets a damaged file makes it again on the spot.
"""

import logging
from collections.abc import Callable, Iterable
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import TypeVar

from pmlmc.arrays import Ints
from pmlmc.errors import PmlmcError
from pmlmc.field.expansion import Expansion
from pmlmc.flow.problem import Problem, elimination_order
from pmlmc.loading.field import eigenproblem_of
from pmlmc.mesh.mesh import Mesh
from pmlmc.sampling.chunks import pieces, span_pieces
from pmlmc.sampling.moments import Tally
from pmlmc.sampling.series import Span
from pmlmc.sampling.source import Source
from pmlmc.stages import records
from pmlmc.stages.archive import Archive
from pmlmc.stages.catalogue import Catalogue
from pmlmc.stages.files import Damaged
from pmlmc.stages.keys import Keys
from pmlmc.study.study import Study

Record = TypeVar("Record")

_open = lru_cache(maxsize=1)(Archive)  # a chunk's pieces are read in a row


class StoredProblem(Problem):
    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.keys = Keys(study)

    def make_mesh(self, level: int) -> Mesh:
        return _fetch(
            self.keys.mesh_file(level), records.read_mesh, partial(self.store_mesh, level)
        )

    def order(self, level: int) -> Ints:
        return _fetch(
            self.keys.mesh_file(level), lambda file: file["order"], partial(self.store_mesh, level)
        )

    @cached_property
    def expansion(self) -> Expansion:
        return _fetch(self.keys.eigenpairs_file, records.read_expansion, self.store_eigenpairs)

    def store_mesh(self, level: int) -> None:
        mesh = super().make_mesh(level)
        records.write_mesh(self.keys.mesh_file(level), mesh, elimination_order(mesh))

    def store_eigenpairs(self) -> None:
        records.write_expansion(self.keys.eigenpairs_file, eigenproblem_of(self.study).solve())

    def store_chunk(self, chunk: Span) -> None:
        from pmlmc.sampling.sampler import Sampler

        sampler = Sampler(self, chunk.series)
        tallies = ((piece, sampler.tally(piece.start, piece.stop)) for piece in pieces(chunk))
        records.write_chunk(self.keys.chunk_file(chunk), tallies)


class NotYetSampled(PmlmcError):
    def __init__(self) -> None:
        super().__init__("some samples have gone from the cache during the run; run again")


class StoredSource(Source):
    problem: StoredProblem

    def __init__(self, problem: StoredProblem) -> None:
        super().__init__(problem)
        self._catalogue = Catalogue(problem.keys)
        self.required: set[Span] = set()

    def require(self, spans: Iterable[Span]) -> None:
        self.required.update(spans := list(spans))
        needed = (piece for span in spans for piece in span_pieces(self.problem.study, span))
        if not all(map(self._catalogue.holder, needed)):
            raise NotYetSampled

    def piece(self, piece: Span) -> Tally:
        if not (chunk := self._catalogue.holder(piece)):
            raise NotYetSampled
        path, remake = self.problem.keys.chunk_file(chunk), partial(self.problem.store_chunk, chunk)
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
