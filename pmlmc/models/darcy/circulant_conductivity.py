"""The conductivity of the whole field (`modes: all`), sampled by circulant embedding."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.field.boreholes.kriging import outside_of
from pmlmc.field.circulant.embedding import Embedding, MeshBox
from pmlmc.models.darcy.random_conductivity import NORMAL_SECONDS, RandomConductivity

_LEADING_INPUTS = 1024  # Sobol' points gain nothing on the rest
_OWN_GENERATOR_SECONDS = 15e-6
_ROUGHEST = 0.25  # Matérn's smoothness


@dataclass
class CirculantConductivity(RandomConductivity):
    """A conductivity from the whole field, on a grid that is refined with the mesh.

    The coarse sample of a pair is the field on the level below's grid, for the same normals.
    """

    mesh_box: MeshBox

    @cached_property
    def _layout(self) -> Embedding:
        """Return the embedding without the boreholes' normals, which needs no mesh to be built."""
        return Embedding(self.covariance, self.mesh_box)

    @cached_property
    def embedding(self) -> Embedding:
        """Return the embedding, with a normal for each borehole and another for each outside the
        box.
        """
        layout = self._layout
        kriging = self.kriging
        if not kriging:
            return layout
        outside = outside_of(layout.box, layout.local(kriging.points))
        return replace(layout, extra=len(outside) + int(outside.sum()))

    @property
    def first_resolved_level(self) -> int:
        return self._layout.first_resolved_level if self.variance else 1

    @property
    def fastest_rate(self) -> float:
        """Return 2 nu for a rough field, since the variance within a cell falls as h ** (2 nu)."""
        if self.covariance.is_smooth or not self.variance:
            return math.inf
        return 2 * max(self.covariance.smoothness or 0.5, _ROUGHEST)

    def inputs(self, level: int) -> int:
        return self.embedding.inputs(level)

    def leading_inputs(self, level: int) -> int:
        """Return how many of the first normals come from Sobol' points."""
        return min(self.inputs(level), _LEADING_INPUTS)

    def sampler(self, levels: list[int]) -> Callable[[Floats], list[Floats]]:
        from pmlmc.field.conductivity import CirculantSampler  # planning does without Numba

        shared = self.embedding, self.preprocessor.spectrum.long, self.variance, self._conditioning
        fields = [
            CirculantSampler(
                *shared, level, self.preprocessor.mesh(level).centroids, self.means(level)
            )
            for level in levels
        ]
        return lambda normals: [field(normals) for field in fields]

    @cached_property
    def _conditioning(self) -> Any:
        """Return the conditioning in the grid's coordinates, or None if there are no boreholes."""
        from pmlmc.field.boreholes.conditioning import Conditioning

        kriging = self.kriging
        if not kriging:
            return None
        aligned = self._layout.split.covariance
        points = self._layout.local(kriging.points)
        kriging = replace(kriging, covariance=aligned, points=points)
        return Conditioning(kriging, self._layout.box, noisy=np.ones(len(points), bool))

    def seconds(self, levels: list[int], stream: str) -> float:
        layout = self._layout
        dimension = self.domain.dimension
        inputs = layout.inputs(max(levels))
        seconds = min(inputs, _LEADING_INPUTS) * NORMAL_SECONDS[stream]
        if inputs > _LEADING_INPUTS:
            seconds += (
                _OWN_GENERATOR_SECONDS + (inputs - _LEADING_INPUTS) * NORMAL_SECONDS["random"]
            )
        reading = 1.5e-9 + 1e-10 * 4**dimension * self.covariance.is_smooth
        for level in levels:
            seconds += 6e-9 * layout.waves(level) + 5e-11 * layout.modes(level) ** 2
            seconds += reading * self.domain.cells_on(level)
        return seconds + self.kriging_seconds(levels)

    def megabytes(self, level: int) -> float:
        per_cell = 120 + 60 * self.domain.dimension * self.covariance.is_smooth
        cells = self.domain.cells_on(level)
        field = 200e-6 * self._layout.torus(level).size + 1e-6 * per_cell * cells
        return 50 + field + self.kriging_megabytes(level)

    def share_kept(self, level: int) -> float:
        return self._layout.share_kept(level)

    def eigenvalues(self) -> tuple[Floats, str]:
        values = self.preprocessor.spectrum.eigenvalues
        return self.variance * values, (
            f"Samples have the full variance of ln k. Its {len(values):,} largest modes hold "
            f"{min(values.sum() / self._layout.box.prod(), 1):.1%} of it."
        )

    def advance_warnings(self, has_tolerance: bool) -> Iterator[str]:
        yield from super().advance_warnings(has_tolerance)
        if self.variance and has_tolerance and 0 < self.covariance.smoothness < _ROUGHEST:
            yield (
                f"With a smoothness below {_ROUGHEST}, finer levels resolve the field so slowly "
                "that the bias may be underrated."
            )

    def warnings(self, base: int) -> Iterator[str]:
        """Yield a warning if the grid is much coarser than the mesh.

        Wide cells need none, since the estimators heed `first_resolved_level`.
        """
        if self.variance and self._layout.coarsened > 2 and not self.covariance.is_elliptic:
            yield (
                f"The field is sampled on a grid {self._layout.coarsened} times as wide as the "
                "cells, since this norm and length need a very wide torus. Use norm 1 or 2."
            )
