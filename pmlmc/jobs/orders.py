"""Which sample job solves which chunks.

Snakemake deletes a job's outputs before it starts and after it fails, even for a job that a killed
run left in a queue. So a chunk is never a job's output. A *marker* is, in a folder of that one run,
and only the chunks on disk tell whether a job is needed.
"""

import uuid
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from pmlmc.cache.catalogue import Catalogue
from pmlmc.cache.keys import Keys
from pmlmc.jobs.news import SCRATCH
from pmlmc.sampling.series import Span


class Chunk(NamedTuple):
    keys: Keys
    span: Span

    @property
    def path(self) -> Path:
        return self.keys.chunk_file(self.span)

    @property
    def seconds(self) -> float:
        return self.span.samples * self.keys.ensemble.model.seconds(self.span.series)


class Orders:
    """A cluster gets a job for each chunk. On one machine a job takes all that its reader lacks."""

    def __init__(self, is_local: bool, again: bool) -> None:
        self.is_local, self._again = is_local, again
        self.batches: dict[Path, list[Chunk]] = {}
        self._folder = SCRATCH / f"{'again' if again else 'new'}-{uuid.uuid4().hex[:8]}"
        self._catalogues: dict[str, Catalogue] = {}
        self._markers: dict[Path, Path] = {}

    def chunks(self, keys: Keys, spans: Iterable[Span], is_planned: bool = False) -> list[Chunk]:
        """Those that hold the spans, or would."""
        catalogue = self._catalogues.setdefault(keys.samples, Catalogue(keys))
        if is_planned and self.is_local:  # the plan's job has written some
            catalogue.refresh()
        # Rounds are dear on a cluster, but an own model's samples may be dearer.
        run_on = is_planned and not self.is_local and not keys.study.own
        return [Chunk(keys, span) for span in catalogue.order(keys, spans, run_on)]

    def place(self, chunks: list[Chunk]) -> list[Path]:
        """The files to wait for: each chunk that is cached, and a marker for the others."""
        batches = defaultdict(list)
        for chunk in chunks:
            if chunk.path not in self._markers and (self._again or not chunk.path.exists()):
                name = f"batch{len(self.batches) + 1}" if self.is_local else chunk.span
                marker = self._folder / chunk.keys.samples / f"{name}.done"
                self._markers[chunk.path] = marker
                batches[marker].append(chunk)
        self.batches |= batches
        return list(dict.fromkeys(self._markers.get(chunk.path, chunk.path) for chunk in chunks))

    def spans(self, run: str, key: str, name: str) -> list[Span]:
        """Of a marker's job. On a cluster's node, its name is all that there is to go by."""
        batch = self.batches.get(SCRATCH / run / key / f"{name}.done")
        return [chunk.span for chunk in batch] if batch else [Span.parse(name)]
