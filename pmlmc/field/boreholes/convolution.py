"""The sum over boreholes j of C(x - X_j) w_j at many points x, without a matrix of all the pairs.

The weights are spread on a grid, convolved there by FFT, and interpolated back. A sparse matrix
then adds what the grid misses for pairs that lie close together.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
from scipy import fft, sparse
from scipy.spatial import KDTree

from pmlmc.arrays import Floats, Ints, Sparse
from pmlmc.field.boreholes.kriging import GRID_POINTS, row_blocks
from pmlmc.field.circulant.torus import wavenumbers
from pmlmc.field.covariance import Covariance
from pmlmc.field.grids import AxisStencil, StencilReader, lagrange_stencil
from pmlmc.lanes.layout import Buffer, as_batch
from pmlmc.lanes.processor import LANES
from pmlmc.lanes.sparse import SparseMap

_NEAR = 4.0  # steps of the grid

_NEGLIGIBLE = 1e-12
_POINTS_AT_ONCE = 8192


def covariance_convolution(
    covariance: Covariance, sources: Floats, points: Floats
) -> Callable[[Floats], Floats]:
    """Return a function that evaluates sum_j C(x - sources[j]) w[j] at the points x.

    It takes a row of w for each sample, and returns a batch that its next call may overwrite.
    """
    if covariance.is_elliptic:
        return _GridConvolution(EllipticScheme, covariance, sources, points)
    if covariance.norm == 1:
        return _GridConvolution(SeparableScheme, covariance, sources, points)

    def pair_by_pair(weights: Floats) -> Floats:
        """Sum over all pairs. The kinks of other norms cross the whole domain, so no grid resolves
        them.
        """
        parts = row_blocks(len(points), len(sources))
        return as_batch(
            np.hstack([weights @ covariance.between(sources, points[p]) for p in parts])
        )

    return pair_by_pair


class GridScheme(ABC):
    """A way to approximate a covariance on a grid.

    Coordinates are in correlation lengths, from the grid's corner.
    """

    shape: Ints
    spacing: Floats

    @abstractmethod
    def __init__(self, covariance: Covariance, sides: Floats, size: int) -> None:
        """Lay out a grid of about `size` points on a box with these sides."""

    @abstractmethod
    def stencils(self, points: Floats) -> list[AxisStencil]:
        """Return each axis's stencils for interpolating from the grid to the points."""

    @abstractmethod
    def on_grid(self, lags: Sequence[Floats]) -> Floats:
        """Return the function that the grid convolves with, from each axis's absolute lags."""

    @abstractmethod
    def missed(self, points: Floats, sources: Floats) -> Sparse:
        """Return the covariance less the grid's approximation, as a sparse (points, sources)
        matrix.
        """


class EllipticScheme(GridScheme):
    """The scheme for the 2-norm: the covariance's peak is rounded off, so that cubics interpolate
    it well.
    """

    def __init__(self, covariance: Covariance, sides: Floats, size: int) -> None:
        self._profile = covariance.at_distance
        step = sides.max() / 4
        while np.prod(sides / step + 4) < size:
            step /= 1.02
        self.spacing = np.full(len(sides), step)
        self.shape = (sides / step).astype(int) + 4
        self._radius = _NEAR * step

    def stencils(self, points: Floats) -> list[AxisStencil]:
        return list(map(lagrange_stencil, (points / self.spacing + 1).T, self.shape))

    def on_grid(self, lags: Sequence[Floats]) -> Floats:
        return self._rounded(np.sqrt(sum(lag**2 for lag in lags)))

    def missed(self, points: Floats, sources: Floats) -> Sparse:
        near = KDTree(points).sparse_distance_matrix(
            KDTree(sources), self._radius, output_type="ndarray"
        )
        values = self._profile(near["v"]) - self._rounded(near["v"])
        return sparse.csr_array((values, (near["i"], near["j"])), (len(points), len(sources)))

    def _rounded(self, distances: Floats) -> Floats:
        """Return the covariance with its peak rounded off.

        Within the radius, r is replaced by its Taylor polynomial in r^2 about the radius.
        """
        t = (distances / self._radius) ** 2 - 1
        inner = self._radius * (1 + t * (1 / 2 + t * (-1 / 8 + t / 16)))
        return self._profile(np.where(t < 0, inner, distances))


class SeparableScheme(GridScheme):
    """The scheme for exp(-|r|_1), which is exact except for pairs that share a grid step on some
    axis.

    For y outside a step and x within it, exp(-|x - y|) is a weighted sum of its values with x at
    the step's ends.
    """

    def __init__(self, covariance: Covariance, sides: Floats, size: int) -> None:
        steps = round(size ** (1 / len(sides)))
        self.spacing = np.maximum(sides, 1e-9) / steps
        self.shape = np.full(len(sides), steps + 1)

    def stencils(self, points: Floats) -> list[AxisStencil]:
        stencils = []
        for x, step, size in zip(points.T, self.spacing, self.shape, strict=True):
            first = np.minimum((x / step).astype(np.int32), size - 2)
            ends = np.column_stack([x - first * step, (first + 1) * step - x])
            # sinh(the distance to the other end) / sinh(step), in a form that cannot overflow
            weights = np.exp(-ends) * np.expm1(-2 * ends[:, ::-1]) / math.expm1(-2 * step)
            stencils.append((first, weights))
        return stencils

    def on_grid(self, lags: Sequence[Floats]) -> Floats:
        return np.exp(-sum(lags))

    def missed(self, points: Floats, sources: Floats) -> Sparse:
        ours = self.stencils(points)
        theirs = self.stencils(sources)
        pairs = (self._in_steps(ours) @ self._in_steps(theirs).T).tocsr()
        i = np.repeat(np.arange(len(points)), np.diff(pairs.indptr))
        j = pairs.indices
        exact = np.ones(len(i))
        given = np.ones(len(i))
        for axis, ((step, a), (other, b)) in enumerate(zip(ours, theirs, strict=True)):
            factor = np.exp(-abs(points[i, axis] - sources[j, axis]))
            exact *= factor
            shared = np.flatnonzero(step[i] == other[j])
            across = a + math.exp(-self.spacing[axis]) * a[:, ::-1]
            factor[shared] = np.einsum("pe,pe->p", across[i[shared]], b[j[shared]])
            given *= factor
        pairs.data = np.where(exact > 1e-14, exact - given, 0)
        pairs.eliminate_zeros()
        return pairs

    def _in_steps(self, stencils: list[AxisStencil]) -> Sparse:
        """Return a sparse matrix that marks the step that each point lies in, along each axis."""
        steps = sparse.eye_array(self.shape[0], format="csr")
        return sparse.hstack([steps[first] for first, _ in stencils], format="csr")


class _GridConvolution:
    """Evaluates the sum by FFT on a scheme's grid, and corrects the close pairs directly."""

    def __init__(
        self, kind: type[GridScheme], covariance: Covariance, sources: Floats, points: Floats
    ) -> None:
        sources = covariance.scaled(sources)
        points = covariance.scaled(points)
        distances = np.geomspace(1, 1e3, 200)
        reach = distances[np.argmax(covariance.at_distance(distances) < _NEGLIGIBLE)]
        gaps = sources - sources.clip(points.min(axis=0), points.max(axis=0))
        self._within_reach = np.flatnonzero(np.linalg.norm(gaps, axis=1) < reach)
        sources = sources[self._within_reach]
        low = np.minimum(points.min(axis=0), sources.min(axis=0, initial=np.inf))
        sources = sources - low
        points = points - low
        sides = np.maximum(points.max(axis=0), sources.max(axis=0, initial=0))
        scheme = kind(covariance, sides, int(np.clip(len(points), *GRID_POINTS)))

        self._shape = scheme.shape
        self._scatter = _as_matrix(scheme.shape, scheme.stencils(sources)).T.tocsr()
        self._read = StencilReader(scheme.shape, scheme.stencils(points))
        margins = np.minimum(scheme.shape, reach / scheme.spacing + 8).astype(int)
        self._torus = [fft.next_fast_len(n, real=True) for n in scheme.shape + margins]
        lags = map(np.multiply, map(wavenumbers, self._torus), scheme.spacing)
        table = scheme.on_grid(np.meshgrid(*map(abs, lags), indexing="ij", sparse=True))
        self._spectrum = fft.rfftn(table).real.copy()
        parts = np.array_split(points, len(points) // _POINTS_AT_ONCE + 1)
        self._near = SparseMap(sparse.vstack([scheme.missed(part, sources) for part in parts]))
        self._grid = Buffer(math.prod(scheme.shape))

    def __call__(self, weights: Floats) -> Floats:
        weights = weights[:, self._within_reach]
        grid = self._grid(len(weights) // LANES)
        box = tuple(map(slice, self._shape))
        for sample, row in enumerate(weights):
            waves = fft.rfftn((self._scatter @ row).reshape(self._shape), self._torus)
            waves *= self._spectrum
            group, lane = divmod(sample, LANES)
            grid[group, :, lane] = fft.irfftn(waves, self._torus, overwrite_x=True)[box].ravel()
        values = self._read(grid)
        if weights.size:
            values += self._near(as_batch(weights).copy())
        return values


def _as_matrix(shape: Ints, stencils: list[AxisStencil]) -> Sparse:
    """Return the stencils as a sparse interpolation matrix, with shape (points, grid points)."""
    count = len(stencils[0][0])
    entries = np.zeros((count, 1), int)
    values = np.ones((count, 1))
    for size, (first, weights) in zip(shape, stencils, strict=True):
        along = first[:, None] + np.arange(weights.shape[1])
        width = entries.shape[1] * weights.shape[1]
        entries = (entries[:, :, None] * size + along[:, None]).reshape(count, width)
        values = (values[:, :, None] * weights[:, None]).reshape(count, width)
    starts = np.arange(count + 1) * entries.shape[1]
    return sparse.csr_array((values.ravel(), entries.ravel(), starts), (count, math.prod(shape)))
