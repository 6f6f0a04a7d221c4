"""Samplers of k = exp(mean + Gaussian field) at sets of points, from standard normal numbers.

A sampler takes one row of normals for each sample, and returns batches that its next call
overwrites. An overflow is left for the flow solver to report, with the sample's number.
"""

import math

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.field.boreholes.conditioning import Conditioning
from pmlmc.field.circulant.embedding import Embedding
from pmlmc.field.circulant.grid_field import CirculantField, borehole_reader, cell_reader
from pmlmc.field.karhunen_loeve.evaluation import mode_sum
from pmlmc.field.karhunen_loeve.expansion import Expansion
from pmlmc.lanes.exponential import exponentiate


class TruncatedSampler:
    """Samples k from one Karhunen-Loève expansion at several sets of points.

    `means` holds the mean of ln k at each set. In a row of normals, those of the modes come first,
    and then those that the conditioning takes.
    """

    def __init__(
        self,
        expansion: Expansion,
        variance: float,
        conditioning: Conditioning | None,
        point_sets: list[Floats],
        means: list[Floats],
    ) -> None:
        self._modes = len(expansion.eigenvalues)
        deviation = math.sqrt(variance)
        self._field = mode_sum(expansion, deviation, point_sets)
        self._conditioning = conditioning
        self._means = means
        if conditioning:
            self._at_probes = deviation * expansion.scaled_modes(conditioning.probes).T
            self._corrections = list(map(conditioning.correction, point_sets))

    def __call__(self, normals: Floats) -> list[Floats]:
        """Return a batch of k for each set of points, from normals of shape (samples, inputs)."""
        coefficients, others = np.hsplit(normals, [self._modes])
        fields = self._field(coefficients)
        if self._conditioning:
            misfits = self._conditioning.misfits(coefficients @ self._at_probes, others)
            for field, correction in zip(fields, self._corrections, strict=True):
                field += correction(misfits)
        for field, mean in zip(fields, self._means, strict=True):
            exponentiate(field, mean)
        return fields


class CirculantSampler:
    """Samples k from the whole field on one level's grid, at one set of points.

    `long` is the expansion of the covariance's long-range part. The conditioning must be given in
    the grid's coordinates, and `points` in the mesh's.
    """

    def __init__(
        self,
        embedding: Embedding,
        long: Expansion | None,
        variance: float,
        conditioning: Conditioning | None,
        level: int,
        points: Floats,
        means: Floats,
    ) -> None:
        self._field = CirculantField(embedding, long, level, math.sqrt(variance))
        self._conditioning = conditioning
        self._extra = embedding.extra_inputs
        self._means = means
        grid = (embedding.split.covariance, embedding.torus(level))
        points = embedding.local(points)
        self._read = cell_reader(*grid, points)
        if conditioning:
            self._probe, self._missing = borehole_reader(*grid, conditioning.probes)
            self._correction = conditioning.correction(points)

    def __call__(self, normals: Floats) -> Floats:
        """Return a batch of k at the points, from normals of shape (samples, inputs)."""
        grid = self._field(normals)
        field = self._read(grid)
        if self._conditioning:
            at_probes = self._probe(grid).transpose(0, 2, 1).reshape(len(normals), -1)
            misfits = self._conditioning.misfits(at_probes, normals[:, self._extra], self._missing)
            field += self._correction(misfits)
        exponentiate(field, self._means)
        return field
