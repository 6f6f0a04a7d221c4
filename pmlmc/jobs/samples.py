"""Solving chunks on a job's cores, with one set-up for many."""

import logging
from pathlib import Path
from typing import Self

from pmlmc.cache.catalogue import Catalogue
from pmlmc.cache.files import draft_of
from pmlmc.cache.keys import Keys
from pmlmc.cache.stored import store_chunk
from pmlmc.cache.streams import check_streams
from pmlmc.jobs import news
from pmlmc.jobs.workers import CORES, Workers
from pmlmc.sampling.chunks import joined, pieces
from pmlmc.sampling.sampler import Sampler
from pmlmc.sampling.series import Series, Span

_TASKS_PER_CORE = 8  # so that the cores finish together
_LEAST_SECONDS = 0.1  # of a task, which has a file to write
_MOST_SECONDS = 8.0  # likewise, where its pieces allow: a kill loses it
_SMALL_MEGABYTES = 1000  # a worker keeps the set-ups of such levels, and one other


def sample_chunk(keys: Keys, key: str, marker: str, mode: str, *names: str) -> None:
    """What is cached is left alone, unless the mode is `again`.

    A job may outlive its run. If its study has changed since, no view has its key.
    """
    for own in (own for own in keys.of_all_recordings() if own.samples == key):
        with Crew(keys, marker) as crew:
            crew.solve(own, [Span.parse(name) for name in names], again=mode == "again")
    with draft_of(Path(marker), durable=False) as draft:
        draft.touch()


class Crew:
    """Solves chunks of any of a study's views, and posts how far it is under its name."""

    def __init__(self, keys: Keys, name: str) -> None:
        self._recordings, self._name = {own.samples: own for own in keys.of_all_recordings()}, name
        self._samplers: dict[tuple[str, Series], Sampler] = {}
        self._workers = Workers(self._store, CORES.get())
        self._samples, self._seconds = 0, 0.0

    def solve(self, keys: Keys, chunks: list[Span], again: bool = False) -> None:
        model = keys.ensemble.model

        def seconds(chunk: Span) -> float:
            return chunk.samples * model.seconds(chunk.series)

        if not again:
            catalogue = Catalogue(keys)
            chunks = [part for chunk in chunks for part in catalogue.lacking(chunk)]
        left = sum(map(seconds, chunks))
        if not again and not keys.ensemble.chunk_size:
            share = left / CORES.get() / _TASKS_PER_CORE if CORES.get() > 1 else left
            share = min(max(share, _LEAST_SECONDS), _MOST_SECONDS)
            chunks = [
                part
                for chunk in chunks
                for part in joined(pieces(chunk), share / model.seconds(chunk.series))
            ]
        for series in sorted({chunk.series for chunk in chunks}):
            check_streams(keys, series)
            model.entries(series.level)  # a missing mesh is made here once, not by each worker
        self._post(left)
        # The finest level first, for its set-up, and then the longest, to end on short ones.
        chunks = sorted(
            chunks, key=lambda chunk: (-self._bulk(keys, chunk.series), -seconds(chunk))
        )
        for _, chunk in self._workers.do([(keys.samples, chunk) for chunk in chunks]):
            logging.getLogger(__name__).info("solved %s", chunk)
            self._samples += chunk.samples
            self._seconds += seconds(chunk)
            self._post(left := left - seconds(chunk))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self._workers.__exit__(*failure)

    def _store(self, task: tuple[str, Span]) -> None:
        key, chunk = task
        keys, series = self._recordings[key], chunk.series
        if (key, series) not in self._samplers:
            if self._bulk(keys, series):
                self._samplers.clear()
            self._samplers[key, series] = Sampler(keys.ensemble, series)
        store_chunk(keys, chunk, self._samplers[key, series])

    def _bulk(self, keys: Keys, series: Series) -> int:
        """The level, if its set-up is too large to keep beside others."""
        return series.level * (keys.ensemble.model.megabytes(series.level) > _SMALL_MEGABYTES)

    def _post(self, left: float) -> None:
        news.post("samples", self._name, samples=self._samples, done=self._seconds, left=left)
