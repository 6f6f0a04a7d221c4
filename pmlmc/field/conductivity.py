"""Samples of k = exp(mean + field) on sets of points, from standard normal numbers.

A call takes one row of normals for each sample, and gives a batch for each set of points, which
the next call overwrites. The solver reports an overflow, with the sample's number.
"""

import math

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.field.boreholes.conditioning import Conditioning
from pmlmc.field.evaluation import mode_sum
from pmlmc.field.expansion import Expansion
from pmlmc.field.whole.embedding import Embedding
from pmlmc.field.whole.reading import borehole_reader, cell_reader
from pmlmc.field.whole.sampling import WholeField
from pmlmc.lanes.exponential import exponentiate


class CutOffConductivity:
    """One expansion for all sets. The modes' normals come first, and then the boreholes'."""

    def __init__(
        self,
        expansion: Expansion,
        variance: float,
        conditioning: Conditioning | None,
        point_sets: list[Floats],
        means: list[Floats],
    ) -> None:
        self._modes, deviation = len(expansion.eigenvalues), math.sqrt(variance)
        self._field = mode_sum(expansion, deviation, point_sets)
        self._conditioning, self._means = conditioning, means
        if conditioning:
            self._at_probes = deviation * expansion.scaled_modes(conditioning.probes).T
            self._corrections = list(map(conditioning.correction, point_sets))

    def __call__(self, normals: Floats) -> list[Floats]:
        coefficients, others = np.hsplit(normals, [self._modes])
        fields = self._field(coefficients)
        if self._conditioning:
            misfits = self._conditioning.misfits(coefficients @ self._at_probes, others)
            for field, correction in zip(fields, self._corrections, strict=True):
                field += correction(misfits)
        for field, mean in zip(fields, self._means, strict=True):
            exponentiate(field, mean)
        return fields


class WholeConductivity:
    """On one level, and one set of points. The conditioning is in the grid's coordinates."""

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
        self._field = WholeField(embedding, long, level, math.sqrt(variance))
        self._conditioning, self._extra, self._means = conditioning, embedding.extra_inputs, means
        grid, points = (embedding.split.covariance, embedding.torus(level)), embedding.local(points)
        self._read = cell_reader(*grid, points)
        if conditioning:
            self._probe, self._lacking = borehole_reader(*grid, conditioning.probes)
            self._correction = conditioning.correction(points)

    def __call__(self, normals: Floats) -> Floats:
        grid = self._field(normals)
        field = self._read(grid)
        if self._conditioning:
            at_probes = self._probe(grid).transpose(0, 2, 1).reshape(len(normals), -1)
            misfits = self._conditioning.misfits(at_probes, normals[:, self._extra], self._lacking)
            field += self._correction(misfits)
        exponentiate(field, self._means)
        return field
