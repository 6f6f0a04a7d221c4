"""The conductivity of a truncated Karhunen-Loève expansion, as in the paper."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.field.boreholes.kriging import outside_of
from pmlmc.models.darcy.random_conductivity import NORMAL_SECONDS, RandomConductivity

_SOBOL_DIMENSIONS = 21_201  # all that SciPy has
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

    def leading_inputs(self, level: int) -> int:
        """Return how many of the first normals come from Sobol' points."""
        return min(self.inputs(level), _SOBOL_DIMENSIONS)

    def sampler(self, levels: list[int]) -> Callable[[Floats], list[Floats]]:
        from pmlmc.field.conductivity import TruncatedSampler  # planning does without Numba

        points = [self.preprocessor.mesh(level).centroids for level in levels]
        means = [self.means(level) for level in levels]
        spectrum = self.preprocessor.spectrum
        conditioning = self._conditioning
        return TruncatedSampler(spectrum, self.variance, conditioning, points, means)

    @cached_property
    def _conditioning(self) -> Any:
        from pmlmc.field.boreholes.conditioning import Conditioning

        kriging = self.kriging
        if not kriging:
            return None
        box = np.array(self.domain.extent)
        return Conditioning(kriging, box, kriging.errors > 0, self._is_always_dense)

    @property
    def _is_always_dense(self) -> bool:
        """Tell whether the kriging weights are kept as a matrix, however fine the mesh.

        Users' caches may hold such studies' samples that were kriged that way, and new ones must
        match.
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
        if self.variance and (share := self.share_kept(1)) < least:
            yield (
                f"The modes keep only {min(share, 0.989):.1%} of the field's variance, "
                "and the stated error leaves the rest out. To cover it, give `modes: all`."
            )
