"""Darcy flow in which each cell takes a mean of the whole field, and a matched constant.

It has the same limit as `Darcy` with a `CirculantConductivity`, but smaller steps between levels.
`pmlmc.field.bands` explains the field.
"""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.field.bands.layout import BandLayout, long_octave, reading_points, typical_spacing
from pmlmc.field.bands.matching import matched_constants
from pmlmc.field.bands.spectrum import low_pass, spectral_rule
from pmlmc.field.signatures import Sampler
from pmlmc.mesh.simplices import in_batches
from pmlmc.models.darcy.circulant_conductivity import OWN_GENERATOR_SECONDS, CirculantConductivity
from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.models.darcy.model import Darcy
from pmlmc.models.darcy.random_conductivity import NORMAL_SECONDS
from pmlmc.sampling.model import Solver
from pmlmc.sampling.series import Series

_LEADING_INPUTS = 512  # normals that Sobol' points supply
_LEADING_INPUTS_OF_A_STEP = 64
_WIDEST_CELL = 2.2  # correlation lengths; a step from wider cells says nothing of the bias
_MARGIN = 16  # the cost model's points around a band's patch


@dataclass
class CellMeanConductivity(CirculantConductivity):
    """A conductivity from the whole field, which each cell sees at its own size."""

    @cached_property
    def bands(self) -> BandLayout:
        mesh = self.preprocessor.mesh(1)
        principal = self.covariance.principal
        boreholes = self.kriging.points if self.kriging else mesh.points[:0]
        corners = principal(mesh.points)[mesh.cells]
        cell = np.array(self.footprint.cell)
        return BandLayout(self.covariance, cell, corners, principal(boreholes))

    @cached_property
    def _spacing(self) -> Floats:
        """Return the lattice's steps for a typical cell on level 1. This needs no mesh."""
        return typical_spacing(self.covariance, np.array(self.footprint.cell))

    def _steps(self, level: int) -> Floats:
        """Return the number of a typical cell's lattice steps along each side of the mesh's box."""
        sides = np.multiply(self.footprint.cell, self.footprint.cells)
        return sides / self._spacing * 2 ** (level - 1)

    @property
    def first_resolved_level(self) -> int:
        """Return the first level from which the steps show the bias.

        On cells far wider than the field, the steps are small whatever the constants miss. So the
        cells that fill most of a graded mesh count too, and may be only twice as wide.
        """
        widest = max(self._spacing / self.covariance.lengths) / _WIDEST_CELL
        widest *= max(self.domain.grading / 2, 1)
        return 1 + max(math.ceil(math.log2(widest) - 1e-9), 0)

    @property
    def first_filtered_level(self) -> int:
        """Return the first level whose typical cell is no wider than the long band's lattice."""
        return 1 + max(long_octave(self._spacing, self._spacing * self._steps(1)), 0)

    def inputs(self, level: int) -> int:
        return len(self.measurements) + sum(each.band.inputs for each in self.bands.patches(level))

    def sobol_inputs(self, level: int) -> int:
        """Return the most normals to take from Sobol' points, which do little for a fine step."""
        is_coarse = level <= self.first_filtered_level + 1
        return _LEADING_INPUTS + len(self.measurements) if is_coarse else _LEADING_INPUTS_OF_A_STEP

    def sampler(self, levels: list[int]) -> Sampler:
        from pmlmc.field.bands.sampler import band_sampler  # planning does without Numba

        read = partial(reading_points, across=self.bands.across)
        meshes = map(self.preprocessor.mesh, levels)
        principal = self.covariance.principal
        points = [in_batches(read, principal(mesh.points), mesh.cells) for mesh in meshes]
        means = list(map(self.means, levels))
        return band_sampler(self.bands, self.variance, self.kriging, levels, points, means)

    def matched_anisotropy(self, first: Discretisation, level: int) -> Floats:
        """Return the factors on k along each axis on a level, with the matched constants.

        `first` is level 1 without them. The shape is (level 1 cells, axes), since all of a cell's
        descendants have the same.
        """
        mesh = first.mesh
        octaves = self.bands.octaves(level)
        factors = np.broadcast_to(first.anisotropy, mesh.centroids.shape).copy()
        edges = np.diff(mesh.points[mesh.cells], axis=1) / 2 ** (level - 1)
        for octave in np.unique(octaves):
            own = octaves == octave
            shapes = edges[own] if first.element.is_conforming else None
            constants = matched_constants(self.bands, octave, factors[own], shapes)
            factors[own] *= np.exp(self.variance * constants)
        return factors

    def seconds(self, levels: list[int], stream: str) -> float:
        """Return the modelled time of a sample, as if the mesh were not graded."""
        seconds = self.sobol_inputs(max(levels)) * NORMAL_SECONDS[stream] + OWN_GENERATOR_SECONDS
        boreholes = len(self.measurements)
        along = self._steps(max(levels))
        if max(levels) > self.first_filtered_level:
            waves = float(np.prod(along + _MARGIN))
            seconds += waves * (12e-9 + 6e-11 * np.minimum(along, 400).sum() + 1e-10 * boreholes)
        reading = 2e-9 + 6e-11 * 4**self.domain.dimension
        cells = sum(map(self.domain.cells_on, levels))
        return seconds + reading * cells + boreholes * (1e-7 + 2e-10 * boreholes)

    def extra_seconds(self, level: int) -> float:
        """Return what grading adds, since each size of cell sums the bands on its own lattice."""
        sizes = self._cell_sizes
        return 12e-9 * (sizes - 1) * self.inputs(level) if sizes > 1 else 0.0

    def setup_seconds(self, levels: list[int]) -> float:
        """Return the time of each size of cell's filters, and of the boreholes' eigenvectors."""
        filters = self._cell_sizes * (0.007 + 0.7e-6 * self.domain.cells_on(max(levels)))
        boreholes = len(self.measurements)
        return filters + 3e-10 * boreholes**3 + 2e-7 * boreholes**2

    @cached_property
    def _cell_sizes(self) -> int:
        """Return the number of octaves that the cells' widths take."""
        return len(np.unique(self.bands.octaves(self.first_filtered_level)))

    def megabytes(self, level: int) -> float:
        waves = np.prod(self._steps(level) + _MARGIN)
        cells = self.domain.cells_on(level)
        boreholes = len(self.measurements)
        return float(100 + 600e-6 * waves + 400e-6 * cells + 100e-6 * boreholes**2)

    def share_kept(self, level: int) -> float:
        spacing = self._spacing / 2 ** (level - 1)
        waves, variances = spectral_rule(self.covariance, spacing)
        return 1 - float(np.sum(variances * (1 - low_pass(waves, spacing))))

    def warnings(self, base: int) -> Iterator[str]:
        """Yield nothing, since the bands need no coarsened grid."""
        yield from ()


@dataclass(frozen=True)
class _MatchedDiscretisation(Discretisation):
    """These are a level's equations, with the anisotropy that `factors` gives for level 1 cells."""

    factors: Callable[[], Floats]

    @cached_property
    def anisotropy(self) -> Floats:
        return np.repeat(self.factors(), len(self.mesh.cells) // len(self.factors()), axis=0)


class CellMeanDarcy(Darcy):
    """Darcy flow with cell means of ln k, and the matched constants as part of the anisotropy."""

    techniques = "cell means", "matched constant"

    def __init__(self, *arguments: Any) -> None:
        """Take the arguments of `Darcy`, whose conductivity must be one of cell means."""
        super().__init__(*arguments)
        conductivity = self.conductivity
        assert isinstance(conductivity, CellMeanConductivity)
        plain = self.system
        self.first_useful_level = conductivity.first_filtered_level
        self._factors = cache(lambda level: conductivity.matched_anisotropy(plain(1), level))
        self.system = cache(
            lambda level: _MatchedDiscretisation(
                plain(level).element, self.flow, partial(self._factors, level)
            )
        )

    def solver(self, series: Series) -> Solver:
        """Return a series' solver. Its first samples are charged for the filters and constants."""
        # Planning does without Numba, and no method counts loading kernels or refining the mesh.
        import pmlmc.field.bands.sampler  # noqa: F401
        from pmlmc.models.darcy.solver import SeriesSolver

        self.mesh(series.level)
        began = time.thread_time()
        sampler = self.conductivity_sampler(series.solved())
        for level in series.solved():
            self._factors(level)
        seconds = time.thread_time() - began
        solver = SeriesSolver(sampler, self.inputs(series.level), self.system, self.order, series)
        solver.setup_seconds = seconds
        return solver
