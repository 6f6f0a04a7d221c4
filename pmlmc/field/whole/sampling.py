"""Samples of the whole field on one level, at given points."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.field.evaluation import DenseSum
from pmlmc.field.expansion import Expansion
from pmlmc.field.tensor import NearestReader, StencilReader, TensorSum, cubic_stencil
from pmlmc.field.whole.embedding import Embedding
from pmlmc.field.whole.waves import WaveSum
from pmlmc.lanes.layout import Buffer
from pmlmc.lanes.processor import LANES

_WIDEST_FOR_CUBICS = 0.5  # the grid's spacing, in correlation lengths


class WholeField:
    """Of mean 0, at points in the grid's coordinates. It ignores any normals past its level's."""

    def __init__(
        self,
        embedding: Embedding,
        long: Expansion | None,
        level: int,
        deviation: float,
        point_sets: list[Floats],
    ) -> None:
        self._long = _LongSum(embedding, long, level, deviation) if long else None
        self._waves = WaveSum(embedding, level, deviation) if embedding.waves(level) else None
        self._grid = Buffer(math.prod(embedding.torus(level).inner))
        self._readers = [_reader(embedding, level, points) for points in point_sets]

    def __call__(self, normals: Floats) -> list[Floats]:
        """A batch for each set of points, which the next call overwrites."""
        if self._long:
            grid = self._long(normals)
            if self._waves:
                grid += self._waves(normals)
        elif self._waves:
            grid = self._grid(len(normals) // LANES)
            grid[:] = self._waves(normals)
        return [read(grid) for read in self._readers]


class _LongSum:
    """The level's long modes on its grid, scaled up to make good the variance of the others."""

    def __init__(self, embedding: Embedding, long: Expansion, level: int, deviation: float) -> None:
        assert long.mixing is not None
        self._inputs, torus = embedding.mode_inputs(level), embedding.torus(level)
        count = len(self._inputs)
        long = replace(long, eigenvalues=long.eigenvalues[:count], mixing=long.mixing[:, :count])
        deviation *= math.sqrt(embedding.split.long_variance / long.share_kept)
        along = [(np.arange(n) + 0.5) * h for n, h in zip(torus.inner, torus.spacing, strict=True)]
        self._steps: list[Callable[[Floats], Floats]]
        if math.prod(torus.inner) <= len(long.products):
            points = np.stack(np.meshgrid(*along, indexing="ij"), axis=-1).reshape(-1, len(along))
            self._steps = [DenseSum(deviation * long.scaled_modes(points))]
        else:
            tables = [axis(x) for axis, x in zip(long.axes, along, strict=True)]
            mix = DenseSum(long.mixing * (deviation * np.sqrt(long.eigenvalues)))
            self._steps = [mix, TensorSum(tables, long.products)]

    def __call__(self, normals: Floats) -> Floats:
        values = np.take(normals, self._inputs, axis=1)
        for step in self._steps:
            values = step(values)
        return values


def _reader(embedding: Embedding, level: int, points: Floats) -> Callable[[Floats], Floats]:
    """Interpolating a rough field would lose variance, so there the nearest grid point is read.

    A smooth one is interpolated, with the weights scaled to keep its variance along each axis.
    """
    torus, covariance = embedding.torus(level), embedding.split.covariance
    steps = points / torus.spacing
    if not covariance.is_smooth or max(torus.spacing / covariance.lengths) > _WIDEST_FOR_CUBICS:
        nearest = (steps + 1e-9).astype(np.int32)  # so that rounding settles no tie
        return NearestReader(torus.inner, np.clip(nearest, 0, torus.inner - 1))
    stencils = list(map(cubic_stencil, steps.T - 0.5, torus.inner))
    for (_, weights), step in zip(stencils, np.diag(torus.spacing), strict=True):
        nodes = np.outer(range(weights.shape[1]), step)
        among = covariance(nodes[:, None] - nodes)
        weights /= np.sqrt(np.einsum("pi,pi->p", weights @ among, weights))[:, None]
    return StencilReader(torus.inner, stencils)
