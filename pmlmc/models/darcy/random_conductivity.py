"""The random conductivity on the cells of every level, and the placing of boreholes on the mesh."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.field.boreholes.kriging import GRID_POINTS, MOST_WEIGHTS, Kriging, outside_of
from pmlmc.field.covariance import Covariance
from pmlmc.field.signatures import Sampler
from pmlmc.mesh import simplices
from pmlmc.mesh.mesh import Mesh
from pmlmc.models.darcy.preprocessor import Preprocessor
from pmlmc.readers.measurement import Measurement
from pmlmc.study.domain import Domain

NORMAL_SECONDS = {"random": 10e-9, "reference": 10e-9, "sobol": 18e-9}
_SOBOL_DIMENSIONS = 21_201  # all that SciPy has
_WIDEST_CELL = 2.0  # correlation lengths
_MOST_DEVIATIONS = 4  # a borehole more standard deviations from the mean gets a warning

_CANDIDATES = 24  # the cells with the nearest centroids are tried first
_CLEARLY_WITHIN = 1e-6  # in barycentric coordinates
_MOST_SEARCHES = 1000  # points for which the whole mesh may be searched


@dataclass
class RandomConductivity(ABC):
    """k = exp(mean + a Gaussian field), conditioned on the measurements.

    A subclass decides in `sampler` how each cell gets its k from the normals. The flow solvers see
    only the resulting batches.
    """

    preprocessor: Preprocessor
    domain: Domain
    covariance: Covariance
    variance: float
    mean: float | dict[str, float]
    measurements: Sequence[Measurement]

    @abstractmethod
    def inputs(self, level: int) -> int:
        """Return the number of normals that one sample takes on a level."""

    @abstractmethod
    def sampler(self, levels: list[int]) -> Sampler:
        """Return a function that maps rows of normals to a batch of k on the cells of each level.

        Its next call overwrites the batches. An overflow is left for the flow solver to report,
        with the sample's number.
        """

    @abstractmethod
    def seconds(self, levels: list[int], stream: str) -> float:
        """Return the modelled time to draw one sample's normals and its k on these levels."""

    @abstractmethod
    def megabytes(self, level: int) -> float:
        """Return the modelled memory needed to sample k on a level."""

    @abstractmethod
    def share_kept(self, level: int) -> float:
        """Return the share of the variance of ln k that a level's samples resolve."""

    @abstractmethod
    def eigenvalues(self) -> tuple[Floats, str]:
        """Return the covariance's largest eigenvalues, and a sentence about them for the report."""

    @property
    def first_resolved_level(self) -> int | None:
        """Return the first level that is fine enough to measure the bias, or None if not known."""
        return None

    @property
    def fastest_rate(self) -> float:
        """Return the largest r for which the field lets a bias fall by 2 ** r on each level."""
        return math.inf

    def sobol_inputs(self, level: int) -> int:
        """Return the most normals to take from Sobol' points on a level."""
        return _SOBOL_DIMENSIONS

    def means(self, level: int) -> Floats:
        """Return the mean of ln k on each cell of a level, before conditioning."""
        return self.preprocessor.mesh(level).cell_values(self.mean)

    @cached_property
    def kriging(self) -> Kriging | None:
        """Return the kriging system of the measurements, or None if there are none."""
        measurements = self.measurements
        if not measurements:
            return None
        mesh = self.preprocessor.mesh(1)
        points = places_of(measurements, mesh)
        means = self.means(1)[cells_at(points, mesh)] if isinstance(self.mean, dict) else self.mean
        residuals = np.log([measurement.conductivity for measurement in measurements]) - means
        errors = np.array([measurement.error for measurement in measurements])
        return Kriging(self.covariance, self.variance, points, residuals, errors)

    def kriging_seconds(self, levels: list[int]) -> float:
        """Return the modelled time to condition one sample on these levels."""
        rows = len(self.measurements)
        seconds = 0.0
        for cells in map(self.domain.cells_on, levels):
            if cells * rows <= MOST_WEIGHTS:
                seconds += rows * (10e-9 + 1e-10 * cells)
            elif self.covariance.is_elliptic or self.covariance.norm == 1:
                transforms = 12e-9 * 2**self.domain.dimension * float(np.clip(cells, *GRID_POINTS))
                seconds += 1e-10 * rows**2 + transforms + 3e-10 * self._near_pairs(cells)
            else:
                seconds += 1e-10 * rows**2 + 5e-9 * cells * rows
        return seconds

    def extra_seconds(self, level: int) -> float:
        """Return the modelled time of a sample on a level that `seconds` leaves out."""
        return 0.0

    def setup_seconds(self, levels: list[int]) -> float:
        """Return the modelled time to set up a sampler, which is that of its kriging weights."""
        rows = len(self.measurements)
        weights = (min(self.domain.cells_on(level) * rows, MOST_WEIGHTS) for level in levels)
        return sum(count * (25e-9 + 3e-11 * rows) + 1e-11 * rows**3 for count in weights)

    def kriging_megabytes(self, level: int) -> float:
        """Return the modelled memory to condition a level and the one below."""
        rows = len(self.measurements)
        if not rows:
            return 0.0
        cells = self.domain.cells_on(level)
        weights = 16e-6 * min(cells * rows, MOST_WEIGHTS) + 16e-6 * rows**2
        if cells * rows <= MOST_WEIGHTS:
            return weights + 100e-6 * cells
        return weights + 400e-6 * cells + 40e-6 * self._near_pairs(cells)

    def _near_pairs(self, cells: int) -> float:
        """Return about how many pairs of a cell and a borehole are too close for kriging's grid."""
        grid = float(np.clip(cells, *GRID_POINTS))
        axes = self.domain.dimension
        share = 7**axes / grid if self.covariance.is_elliptic else axes / grid ** (1 / axes)
        return share * len(self.measurements) * cells

    def advance_warnings(self, has_tolerance: bool) -> Iterator[str]:
        """Yield the warnings that can be given before any sampling."""
        kriging = self.kriging
        if not kriging:
            return
        if not self.variance:
            vague = int(np.sum(kriging.errors > 0))
            if vague:
                yield (
                    f"With variance 0, the {vague} boreholes that have a measurement error have no "
                    "effect, except through any field.mean_error. Give field.variance, or set "
                    "their error to 0."
                )
            return
        deviations = abs(kriging.residuals) / np.sqrt(self.variance + kriging.errors**2)
        if deviations.max() > _MOST_DEVIATIONS:
            # Name its place: its line in the file can change without outdating the stored estimate.
            at = list(self.measurements[deviations.argmax()].at)
            yield (
                f"The borehole at {at} lies {deviations.max():.0f} standard deviations from "
                "field.mean. Check that the mean is the natural logarithm of k, in the same units."
            )

    def warnings(self, base: int) -> Iterator[str]:
        """Yield the warnings about an estimate whose coarsest level is `base`."""
        if not self.variance and all(each.error for each in self.measurements):
            return
        width = self.preprocessor.mesh(base).edge_lengths.mean() / min(self.covariance.lengths)
        if width > _WIDEST_CELL:
            yield (
                f"The cells on level {base} are {width:.2g} correlation lengths wide, too coarse "
                "to show the field, so the bias may be underrated. Start from a finer mesh."
            )


def places_of(measurements: Sequence[Measurement], mesh: Mesh) -> Floats:
    """Return the measurements' positions in the mesh's coordinates, as (points, dimension)."""
    places = [mesh.frame.from_user(measurement.at) for measurement in measurements]
    return np.reshape(places, (-1, mesh.dimension))


def cells_at(points: Floats, mesh: Mesh) -> Ints:
    """Return the cell that contains each point, or a nearest cell for a point outside the mesh."""
    from scipy.spatial import KDTree

    count = min(_CANDIDATES, len(mesh.cells))
    candidates = KDTree(mesh.centroids).query(points, count)[1].reshape(-1, count)
    corners = mesh.points[mesh.cells[candidates.ravel()]]
    weights = simplices.barycentric(corners, np.repeat(points, count, axis=0))
    depths = weights.min(axis=1).reshape(candidates.shape)
    within = depths.max(axis=1) > _CLEARLY_WITHIN
    cells = candidates[np.arange(len(points)), np.where(within, depths.argmax(axis=1), 0)]
    for doubtful in np.flatnonzero(~within & ~outside_of(mesh.extent, points))[:_MOST_SEARCHES]:
        cells[doubtful] = mesh.nearest_cell(points[doubtful])[0]
    return cells
