"""Samples of the whole field on one level's grid."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.field.evaluation import DenseSum
from pmlmc.field.expansion import Expansion
from pmlmc.field.tensor import TensorSum
from pmlmc.field.whole.embedding import Embedding
from pmlmc.field.whole.waves import WaveSum
from pmlmc.lanes.layout import Buffer
from pmlmc.lanes.processor import LANES


class WholeField:
    """Of mean 0. It ignores any normals past its level's."""

    def __init__(
        self, embedding: Embedding, long: Expansion | None, level: int, deviation: float
    ) -> None:
        self._long = _LongSum(embedding, long, level, deviation) if long else None
        self._waves = WaveSum(embedding, level, deviation) if embedding.waves(level) else None
        self._grid = Buffer(math.prod(embedding.torus(level).inner))

    def __call__(self, normals: Floats) -> Floats:
        """A batch on the grid's points within the box, which the next call overwrites."""
        if self._long:
            grid = self._long(normals)
            if self._waves:
                grid += self._waves(normals)
        elif self._waves:
            grid = self._grid(len(normals) // LANES)
            grid[:] = self._waves(normals)
        return grid


class _LongSum:
    """The level's long modes on its grid, scaled up to make good the variance of the others."""

    def __init__(self, embedding: Embedding, long: Expansion, level: int, deviation: float) -> None:
        assert long.mixing is not None
        self._inputs, torus = embedding.mode_inputs(level), embedding.torus(level)
        count = len(self._inputs)
        mixing = long.mixing[:, :count]
        long = replace(long, eigenvalues=long.eigenvalues[:count], mixing=mixing)
        deviation *= math.sqrt(embedding.split.long_variance / long.share_kept)
        along = [(np.arange(n) + 0.5) * h for n, h in zip(torus.inner, torus.spacing, strict=True)]
        self._steps: list[Callable[[Floats], Floats]]
        if math.prod(torus.inner) <= len(long.products):
            points = np.stack(np.meshgrid(*along, indexing="ij"), axis=-1).reshape(-1, len(along))
            self._steps = [DenseSum(deviation * long.scaled_modes(points))]
        else:
            tables = [axis(x) for axis, x in zip(long.axes, along, strict=True)]
            mix = DenseSum(mixing * (deviation * np.sqrt(long.eigenvalues)))
            self._steps = [mix, TensorSum(tables, long.products)]

    def __call__(self, normals: Floats) -> Floats:
        values = np.take(normals, self._inputs, axis=1)
        for step in self._steps:
            values = step(values)
        return values
