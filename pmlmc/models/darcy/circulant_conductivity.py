"""The rock of a field with no cut-off."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.field.boreholes.kriging import outside_of
from pmlmc.field.circulant.embedding import Embedding, MeshBox
from pmlmc.models.darcy.conductivity import NORMAL_SECONDS, RandomConductivity

_LEADING_INPUTS = 1024  # Sobol' points gain nothing on the rest
_OWN_GENERATOR_SECONDS = 15e-6
_ROUGHEST = 0.25  # Matérn's smoothness


@dataclass
class CirculantConductivity(RandomConductivity):
    """Each level has a grid of its own, and a coarse partner is a sample of the level below."""

    mesh_box: MeshBox

    @cached_property
    def _plan(self) -> Embedding:
        """Without the boreholes' normals, whose count needs the mesh."""
        return Embedding(self.covariance, self.mesh_box)

    @cached_property
    def embedding(self) -> Embedding:
        plan, kriging = self._plan, self.kriging
        if not kriging:
            return plan
        outside = outside_of(plan.box, plan.local(kriging.points))
        return replace(plan, extra=len(outside) + int(outside.sum()))

    @property
    def first_resolved_level(self) -> int:
        return self._plan.first_resolved_level if self.variance else 1

    @property
    def fastest_rate(self) -> float:
        """The variance within a cell falls as h ** (2 nu), and the bias with it."""
        if self.covariance.is_smooth or not self.variance:
            return math.inf
        return 2 * max(self.covariance.smoothness or 0.5, _ROUGHEST)

    def inputs(self, level: int) -> int:
        return self.embedding.inputs(level)

    def leading_inputs(self, level: int) -> int:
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
        from pmlmc.field.boreholes.conditioning import Conditioning

        if not (kriging := self.kriging):
            return None
        aligned, points = self._plan.split.covariance, self._plan.local(kriging.points)
        kriging = replace(kriging, covariance=aligned, points=points)
        return Conditioning(kriging, self._plan.box, noisy=np.ones(len(points), bool))

    def seconds(self, levels: list[int], stream: str) -> float:
        plan, dimension = self._plan, self.domain.dimension
        inputs = plan.inputs(max(levels))
        seconds = min(inputs, _LEADING_INPUTS) * NORMAL_SECONDS[stream]
        if inputs > _LEADING_INPUTS:
            seconds += (
                _OWN_GENERATOR_SECONDS + (inputs - _LEADING_INPUTS) * NORMAL_SECONDS["random"]
            )
        reading = 1.5e-9 + 1e-10 * 4**dimension * self.covariance.is_smooth
        for level in levels:
            seconds += 6e-9 * plan.waves(level) + 5e-11 * plan.modes(level) ** 2
            seconds += reading * self.domain.cells_on(level)
        return seconds + self.kriging_seconds(levels)

    def megabytes(self, level: int) -> float:
        per_cell = 120 + 60 * self.domain.dimension * self.covariance.is_smooth
        field = 200e-6 * self._plan.torus(level).size + 1e-6 * per_cell * self.domain.cells_on(
            level
        )
        return 50 + field + self.kriging_megabytes(level)

    def share_kept(self, level: int) -> float:
        return self._plan.share_kept(level)

    def eigenvalues(self) -> tuple[Floats, str]:
        values = self.preprocessor.spectrum.eigenvalues
        return self.variance * values, (
            f"Samples have the full variance of ln k. Its {len(values):,} largest modes hold "
            f"{min(values.sum() / self._plan.box.prod(), 1):.1%} of it."
        )

    def foreseeable(self, has_tolerance: bool) -> Iterator[str]:
        yield from super().foreseeable(has_tolerance)
        if self.variance and has_tolerance and 0 < self.covariance.smoothness < _ROUGHEST:
            yield (
                f"With a smoothness below {_ROUGHEST}, finer levels resolve the field so slowly "
                "that the bias may be underrated."
            )

    def warnings(self, base: int) -> Iterator[str]:
        """None about wide cells: the estimators heed `first_resolved_level`."""
        if self.variance and self._plan.coarsened > 2 and not self.covariance.is_elliptic:
            yield (
                f"The field is sampled on a grid {self._plan.coarsened} times as wide as the "
                "cells, since this norm and length need a very wide torus. Use norm 1 or 2."
            )
