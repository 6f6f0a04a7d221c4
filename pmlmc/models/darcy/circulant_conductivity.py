"""The conductivity of the whole field (`modes: all`), sampled by circulant embedding."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.field.boreholes.kriging import outside_of
from pmlmc.field.circulant.embedding import Embedding, Footprint
from pmlmc.field.signatures import ArrayMap, Sampler
from pmlmc.models.darcy.random_conductivity import NORMAL_SECONDS, RandomConductivity

_LEADING_INPUTS = 1024  # Sobol' points gain nothing on the rest
OWN_GENERATOR_SECONDS = 15e-6
_ROUGHEST = 0.25  # Matérn's smoothness


@dataclass
class CirculantConductivity(RandomConductivity):
    """A conductivity from the whole field, on a grid that is refined with the mesh.

    The coarse sample of a pair is the field on the level below's grid, for the same normals.
    """

    footprint: Footprint

    @cached_property
    def _layout(self) -> Embedding:
        """Return the embedding without the boreholes' normals, which needs no mesh to be built."""
        return Embedding(self.covariance, self.footprint)

    @cached_property
    def embedding(self) -> Embedding:
        """Return the embedding, with a normal for each borehole, and two if outside the box."""
        layout = self._layout
        if not self.kriging:
            return layout
        outside = outside_of(layout.box, layout.local(self.kriging.points))
        return Embedding(self.covariance, self.footprint, extra=len(outside) + int(outside.sum()))

    @property
    def first_resolved_level(self) -> int:
        return self._layout.first_resolved_level if self.variance else 1

    @property
    def fastest_rate(self) -> float:
        """Return 2 nu for a rough field, since the variance within a cell falls as h ** (2 nu)."""
        if self.covariance.is_smooth or not self.variance:
            return math.inf
        return 2 * max(self.covariance.nu, _ROUGHEST)

    def inputs(self, level: int) -> int:
        return self.embedding.inputs(level)

    def sobol_inputs(self, level: int) -> int:
        return _LEADING_INPUTS

    def sampler(self, levels: list[int]) -> Sampler:
        samplers = list(map(self._sampler_on, levels))
        return lambda normals: [sample(normals) for sample in samplers]

    def _sampler_on(self, level: int) -> ArrayMap:
        """Return a function from rows of normals to a batch of k on one level's cells."""
        # Imported here, since planning does without Numba.
        from pmlmc.field.boreholes.conditioning import kriged_at
        from pmlmc.field.circulant.grid_field import borehole_reader, cell_reader, circulant_field
        from pmlmc.lanes.exponential import exponentiate

        embedding = self.embedding
        long = self.preprocessor.spectrum.long
        on_grid = circulant_field(embedding, long, level, math.sqrt(self.variance))
        covariance = embedding.split.covariance
        torus = embedding.torus(level)
        points = embedding.local(self.preprocessor.mesh(level).centroids)
        read = cell_reader(covariance, torus, points)
        means = self.means(level)
        conditioning = self._conditioning
        if conditioning:
            probe, missing = borehole_reader(covariance, torus, conditioning.probes)
            correction = kriged_at(conditioning.kriging, points)

        def sample(normals: Floats) -> Floats:
            grid = on_grid(normals)
            field = read(grid)
            if conditioning:
                at_probes = probe(grid).transpose(0, 2, 1).reshape(len(normals), -1)
                extra = normals[:, embedding.extra_inputs]
                field += correction(conditioning.misfits(at_probes, extra, missing))
            exponentiate(field, means)
            return field

        return sample

    @cached_property
    def _conditioning(self) -> Any:
        """Return the conditioning in the grid's coordinates, or None if there are no boreholes."""
        from pmlmc.field.boreholes.conditioning import Conditioning

        if not self.kriging:
            return None
        points = self._layout.local(self.kriging.points)
        kriging = replace(self.kriging, covariance=self._layout.split.covariance, points=points)
        return Conditioning(kriging, self._layout.box, noisy=np.ones(len(points), bool))

    def seconds(self, levels: list[int], stream: str) -> float:
        layout = self._layout
        inputs = layout.inputs(max(levels))
        seconds = min(inputs, _LEADING_INPUTS) * NORMAL_SECONDS[stream]
        if inputs > _LEADING_INPUTS:
            seconds += OWN_GENERATOR_SECONDS + (inputs - _LEADING_INPUTS) * NORMAL_SECONDS["random"]
        reading = 1.5e-9
        if self.covariance.is_smooth:
            reading += 1e-10 * 4**self.domain.dimension
        for level in levels:
            seconds += 6e-9 * layout.waves(level) + 5e-11 * layout.modes(level) ** 2
            seconds += reading * self.domain.cells_on(level)
        return seconds + self.kriging_seconds(levels)

    def megabytes(self, level: int) -> float:
        per_cell = 120
        if self.covariance.is_smooth:
            per_cell += 60 * self.domain.dimension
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
        if self.variance and has_tolerance and self.covariance.nu < _ROUGHEST:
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
