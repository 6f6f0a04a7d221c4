"""The sum over boreholes j of C(x - X_j) w_j at many points x, without a matrix of all the pairs.

The weights are spread on a grid, convolved there by FFT, and interpolated back. A sparse matrix
then adds what the grid misses for pairs that lie close together.

A *scheme* approximates one kind of covariance on a grid of about `size` points, which covers a box
with the given `sides`. Coordinates are in correlation lengths, from the grid's corner. It has:

- `shape` and `spacing`, of the grid;
- `stencils`, which interpolate along each axis from the grid to points;
- `on_grid`, the function that the grid convolves with, from each axis's absolute lags;
- `missed`, the covariance less its approximation, as a sparse (points, sources) matrix.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import fft, sparse
from scipy.spatial import KDTree

from pmlmc.arrays import Floats, Ints, Sparse
from pmlmc.field.boreholes.kriging import GRID_POINTS, row_blocks
from pmlmc.field.circulant.torus import wavenumbers
from pmlmc.field.covariance import Covariance
from pmlmc.field.grids import AxisStencil, lagrange_stencil, stencil_reader
from pmlmc.field.signatures import ArrayMap
from pmlmc.lanes.layout import Buffer, as_batch
from pmlmc.lanes.processor import LANES
from pmlmc.lanes.sparse import SparseMap

_NEAR = 4.0  # steps of the grid
_NEGLIGIBLE = 1e-12
_POINTS_AT_ONCE = 8192


def covariance_convolution(covariance: Covariance, sources: Floats, points: Floats) -> ArrayMap:
    """Return a function that evaluates sum_j C(x - sources[j]) w[j] at the points x.

    It takes a row of w for each sample, and returns a batch that its next call may overwrite.
    """
    if covariance.is_elliptic or covariance.norm == 1:
        return _grid_convolution(covariance, covariance.scaled(sources), covariance.scaled(points))

    def pair_by_pair(weights: Floats) -> Floats:
        """Sum over all pairs, since no grid resolves other norms' kinks, which cross the domain."""
        parts = row_blocks(len(points), len(sources))
        return as_batch(
            np.hstack([weights @ covariance.between(sources, points[p]) for p in parts])
        )

    return pair_by_pair


class EllipticScheme:
    """The scheme for the 2-norm. It rounds off the covariance's peak, so that cubics suit it."""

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


class SeparableScheme:
    """The scheme for exp(-|r|_1). It misses only pairs that share a grid step on some axis.

    For y outside a step and x within it, exp(-|x - y|) is a weighted sum of its values with x at
    the step's ends.
    """

    def __init__(self, sides: Floats, size: int) -> None:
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
        pairs = (self._in_steps(ours) @ self._in_steps(theirs).T).tocoo()
        i, j = pairs.coords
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
        return pairs.tocsr()

    def _in_steps(self, stencils: list[AxisStencil]) -> Sparse:
        """Return a sparse matrix that marks the step that each point lies in, along each axis."""
        steps = sparse.eye_array(self.shape[0], format="csr")
        return sparse.hstack([steps[first] for first, _ in stencils], format="csr")


def _grid_convolution(covariance: Covariance, sources: Floats, points: Floats) -> ArrayMap:
    """Return the sum by FFT on a scheme's grid, for coordinates in correlation lengths."""
    distances = np.geomspace(1, 1e3, 200)
    reach = distances[np.argmax(covariance.at_distance(distances) < _NEGLIGIBLE)]
    gaps = sources - sources.clip(points.min(axis=0), points.max(axis=0))
    within_reach = np.flatnonzero(np.linalg.norm(gaps, axis=1) < reach)
    together = np.vstack([points, sources[within_reach]])
    together -= together.min(axis=0)
    points, sources = np.split(together, [len(points)])
    kind = partial(EllipticScheme, covariance) if covariance.is_elliptic else SeparableScheme
    scheme = kind(together.max(axis=0), int(np.clip(len(points), *GRID_POINTS)))

    shape = scheme.shape
    scatter = _as_matrix(shape, scheme.stencils(sources)).T.tocsr()
    read = stencil_reader(shape, scheme.stencils(points))
    margins = np.minimum(shape, reach / scheme.spacing + 8).astype(int)
    torus = [fft.next_fast_len(n, real=True) for n in shape + margins]
    lags = (abs(wavenumbers(n)) * step for n, step in zip(torus, scheme.spacing, strict=True))
    spectrum = fft.rfftn(scheme.on_grid(np.meshgrid(*lags, indexing="ij", sparse=True))).real.copy()
    parts = np.array_split(points, len(points) // _POINTS_AT_ONCE + 1)
    near = SparseMap(sparse.vstack([scheme.missed(part, sources) for part in parts]))
    buffer = Buffer(math.prod(shape))
    inner = tuple(map(slice, shape))

    def convolve(weights: Floats) -> Floats:
        weights = weights[:, within_reach]
        grid = buffer(len(weights) // LANES)
        for sample, row in enumerate(weights):
            waves = fft.rfftn((scatter @ row).reshape(shape), torus)
            waves *= spectrum
            group, lane = divmod(sample, LANES)
            grid[group, :, lane] = fft.irfftn(waves, torus, overwrite_x=True)[inner].ravel()
        values = read(grid)
        if weights.size:
            values += near(as_batch(weights).copy())
        return values

    return convolve


def _as_matrix(shape: Ints, stencils: list[AxisStencil]) -> Sparse:
    """Return the stencils as a sparse interpolation matrix, with shape (points, grid points)."""
    firsts, weights = zip(*stencils, strict=True)
    offsets = np.indices([each.shape[1] for each in weights]).reshape(len(shape), -1)
    entries = np.ravel_multi_index(firsts, shape)[:, None] + np.ravel_multi_index(offsets, shape)
    values = np.prod([each[:, along] for each, along in zip(weights, offsets, strict=True)], 0)
    starts = np.arange(len(entries) + 1) * entries.shape[1]
    return sparse.csr_array((values.ravel(), entries.ravel(), starts), (len(entries), shape.prod()))
