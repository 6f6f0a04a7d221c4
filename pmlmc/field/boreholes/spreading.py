"""The sum over sources j of C(x - X_j) w_j at many points x, without a matrix of all the pairs.

The weights are spread on a grid, convolved there by FFT, and read back. A sparse matrix then adds
what the grid misses for pairs that lie close. Results are overwritten by the next call.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft, sparse

from pmlmc.arrays import Floats, Ints, Sparse
from pmlmc.field.boreholes.schemes import EllipticScheme, Scheme, SeparableScheme
from pmlmc.field.covariance import Covariance
from pmlmc.field.kriging import in_parts
from pmlmc.field.sizes import GRID_POINTS
from pmlmc.field.tensor import AxisStencil, StencilReader
from pmlmc.field.whole.torus import wavenumbers
from pmlmc.lanes.layout import Buffer, as_batch
from pmlmc.lanes.processor import LANES
from pmlmc.lanes.sparse import SparseMap

_NEGLIGIBLE = 1e-12
_POINTS_AT_ONCE = 8192


def spreading(
    covariance: Covariance, sources: Floats, points: Floats
) -> Callable[[Floats], Floats]:
    """From a row of w for each sample to a batch."""
    if covariance.is_elliptic:
        return _ByGrid(EllipticScheme, covariance, sources, points)
    if covariance.norm == 1:
        return _ByGrid(SeparableScheme, covariance, sources, points)

    def pair_by_pair(weights: Floats) -> Floats:
        """The kinks of other norms run across the whole domain, and no grid follows them."""
        parts = in_parts(len(points), len(sources))
        return as_batch(
            np.hstack([weights @ covariance.between(sources, points[p]) for p in parts])
        )

    return pair_by_pair


class _ByGrid:
    def __init__(
        self, kind: type[Scheme], covariance: Covariance, sources: Floats, points: Floats
    ) -> None:
        sources, points = covariance.scaled(sources), covariance.scaled(points)
        distances = np.geomspace(1, 1e3, 200)
        reach = distances[np.argmax(covariance.at_distance(distances) < _NEGLIGIBLE)]
        gaps = sources - sources.clip(points.min(axis=0), points.max(axis=0))
        self._within_reach = np.flatnonzero(np.linalg.norm(gaps, axis=1) < reach)
        sources = sources[self._within_reach]
        low = np.minimum(points.min(axis=0), sources.min(axis=0, initial=np.inf))
        sources, points = sources - low, points - low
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
        grid, box = self._grid(len(weights) // LANES), tuple(map(slice, self._shape))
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
    count = len(stencils[0][0])
    entries, values = np.zeros((count, 1), int), np.ones((count, 1))
    for size, (first, weights) in zip(shape, stencils, strict=True):
        along, width = (
            first[:, None] + np.arange(weights.shape[1]),
            entries.shape[1] * weights.shape[1],
        )
        entries = (entries[:, :, None] * size + along[:, None]).reshape(count, width)
        values = (values[:, :, None] * weights[:, None]).reshape(count, width)
    starts = np.arange(count + 1) * entries.shape[1]
    return sparse.csr_array((values.ravel(), entries.ravel(), starts), (count, math.prod(shape)))
