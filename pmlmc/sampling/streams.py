"""The standard normal numbers of each sample."""

from abc import ABC, abstractmethod

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.sampling.series import REPLICATES, Series

_STREAMS = ("random", "reference", "sobol")
_SOBOL_BITS = 30


class Normals(ABC):
    """Draws a block of samples at a time, since starting a generator is slow."""

    block_size: int

    def __init__(self, seed: int, series: Series, width: int) -> None:
        self._seed, self._series = seed, series
        self._block, self._held = np.ones((self.block_size, width)), -1

    def fill(self, rows: Floats, start: int) -> None:
        """With the samples from `start` on."""
        while len(rows):
            block, skipped = divmod(start, self.block_size)
            if block != self._held:
                self._draw(block)
                self._held = block
            count = min(self.block_size - skipped, len(rows))
            self._deliver(self._block[skipped : skipped + count], rows[:count])
            rows, start = rows[count:], start + count

    @abstractmethod
    def _draw(self, block: int) -> None: ...

    def _deliver(self, drawn: Floats, rows: Floats) -> None:
        rows[:] = drawn

    def _generator(self, index: int) -> np.random.Generator:
        key = _STREAMS.index(self._series.stream), self._series.level, index
        return np.random.Generator(
            np.random.SFC64(np.random.SeedSequence(self._seed, spawn_key=key))
        )


class RandomNormals(Normals):
    block_size = 64

    def _draw(self, block: int) -> None:
        self._generator(block).standard_normal(out=self._block)


class SobolNormals(Normals):
    """Sample n is point n // REPLICATES of scrambling n % REPLICATES."""

    block_size = 32 * REPLICATES

    def __init__(self, seed: int, series: Series, width: int) -> None:
        from scipy.special import ndtri
        from scipy.stats.qmc import Sobol

        super().__init__(seed, series, width)
        generators = map(self._generator, range(REPLICATES))
        self._engines = [Sobol(width, bits=_SOBOL_BITS, rng=generator) for generator in generators]
        self._quantile = ndtri

    def _draw(self, block: int) -> None:
        points = self.block_size // REPLICATES
        for replicate, engine in enumerate(self._engines):
            if engine.num_generated > block * points:
                engine.reset()
            if engine.num_generated < block * points:
                engine.fast_forward(block * points - engine.num_generated)
            self._block[replicate::REPLICATES] = engine.random(points)

    def _deliver(self, drawn: Floats, rows: Floats) -> None:
        # The middle of each point's cell, since its corner may be 0.
        self._quantile(np.add(drawn, 0.5 ** (_SOBOL_BITS + 1), out=rows), out=rows)


def normals_of(seed: int, series: Series, width: int) -> Normals:
    return (SobolNormals if series.stream == "sobol" else RandomNormals)(seed, series, width)
