"""The conductivity of a truncated Karhunen-Loève expansion, as in the paper."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.field.boreholes.kriging import outside_of
from pmlmc.field.signatures import Sampler
from pmlmc.models.darcy.random_conductivity import NORMAL_SECONDS, RandomConductivity

_ALWAYS_DENSE = 1000  # boreholes
_LEAST_SHARE_KEPT = 0.8
_LEAST_SHARE_FOR_A_TOLERANCE = 0.99


@dataclass
class TruncatedConductivity(RandomConductivity):
    """A conductivity from the leading Karhunen-Loève modes, read at each cell's centroid.

    All levels use the same modes.
    """

    planned_modes: int  # for the cost model, which must not wait for the eigenpairs

    def inputs(self, level: int) -> int:
        """Return the number of normals: one a mode, and more for noisy or outlying boreholes."""
        inputs = len(self.preprocessor.spectrum.eigenvalues)
        kriging = self.kriging
        if kriging:
            outside = outside_of(np.array(self.domain.extent), kriging.points)
            inputs += int(np.sum(kriging.errors > 0) + outside.sum())
        return inputs

    def sampler(self, levels: list[int]) -> Sampler:
        """Return the sampler. The modes take a row's first normals, and the boreholes the rest."""
        # Imported here, since planning does without Numba.
        from pmlmc.field.boreholes.conditioning import kriged_at
        from pmlmc.field.karhunen_loeve.evaluation import mode_sum
        from pmlmc.lanes.exponential import exponentiate

        expansion = self.preprocessor.spectrum
        deviation = math.sqrt(self.variance)
        points = [self.preprocessor.mesh(level).centroids for level in levels]
        means = [self.means(level) for level in levels]
        sum_modes = mode_sum(expansion, deviation, points)
        conditioning = self._conditioning
        if self.kriging:
            at_probes = deviation * expansion.scaled_modes(conditioning.probes).T
            corrections = [kriged_at(self.kriging, own, self._is_always_dense) for own in points]

        def sample(normals: Floats) -> list[Floats]:
            coefficients, others = np.hsplit(normals, [len(expansion.eigenvalues)])
            fields = sum_modes(coefficients)
            if conditioning:
                misfits = conditioning.misfits(coefficients @ at_probes, others)
                for field, correction in zip(fields, corrections, strict=True):
                    field += correction(misfits)
            for field, mean in zip(fields, means, strict=True):
                exponentiate(field, mean)
            return fields

        return sample

    @cached_property
    def _conditioning(self) -> Any:
        """Return the conditioning on the boreholes, or None if there are none."""
        from pmlmc.field.boreholes.conditioning import Conditioning

        kriging = self.kriging
        if not kriging:
            return None
        return Conditioning(kriging, np.array(self.domain.extent), kriging.errors > 0)

    @property
    def _is_always_dense(self) -> bool:
        """Tell whether the kriging weights are kept as a matrix, however fine the mesh.

        A grid's weights are only close to the matrix's, and the cost model sets the counts of
        samples. So without this, such studies' numbers would differ from those that users cached.
        """
        return len(self.measurements) <= _ALWAYS_DENSE and self.domain.dimension < 3

    def seconds(self, levels: list[int], stream: str) -> float:
        cells = sum(map(self.domain.cells_on, levels))
        modes = self.planned_modes
        on_a_grid = (5e-9 * cells + 25e-9 * modes) * self.domain.dimension
        field = modes * NORMAL_SECONDS[stream] + min(5e-11 * cells * modes, on_a_grid)
        return field if self._is_always_dense else field + self.kriging_seconds(levels)

    def megabytes(self, level: int) -> float:
        modes = self.planned_modes
        rows = len(self.measurements)
        domain = self.domain
        if self._is_always_dense:
            return modes / 5 + domain.nodes_on(level) * rows * 24e-6
        stencils = domain.cells_on(level) * domain.dimension * 250e-6
        return modes / 5 + stencils + modes * rows * 24e-6 + self.kriging_megabytes(level)

    def share_kept(self, level: int) -> float:
        return float(self.preprocessor.spectrum.share_kept)

    def eigenvalues(self) -> tuple[Floats, str]:
        values = self.variance * self.preprocessor.spectrum.eigenvalues
        share = self.share_kept(1)
        return values, f"The {len(values):,} modes keep {share:.1%} of the variance of ln k."

    def advance_warnings(self, has_tolerance: bool) -> Iterator[str]:
        yield from super().advance_warnings(has_tolerance)
        least = _LEAST_SHARE_FOR_A_TOLERANCE if has_tolerance else _LEAST_SHARE_KEPT
        if self.variance and self.share_kept(1) < least:
            yield (
                f"The modes keep only {min(self.share_kept(1), 0.989):.1%} of the field's "
                "variance, and the stated error leaves the rest out. To cover it, give "
                "`modes: all`."
            )
