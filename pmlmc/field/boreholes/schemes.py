"""Ways to put a covariance on a grid. Coordinates are in correlation lengths, from its corner."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from pmlmc.arrays import Floats, Ints, Sparse
from pmlmc.field.covariance import Covariance
from pmlmc.field.tensor import AxisStencil, lagrange_stencil

_NEAR = 4.0  # steps of the grid


class Scheme(ABC):
    shape: Ints
    spacing: Floats

    @abstractmethod
    def __init__(self, covariance: Covariance, sides: Floats, size: int) -> None:
        """For a grid of about `size` points."""

    @abstractmethod
    def stencils(self, points: Floats) -> list[AxisStencil]: ...

    @abstractmethod
    def on_grid(self, lags: Sequence[Floats]) -> Floats:
        """What the grid convolves with, from the lags' sizes along each axis."""

    @abstractmethod
    def missed(self, points: Floats, sources: Floats) -> Sparse:
        """The covariance, less what the grid gives for it."""


class EllipticScheme(Scheme):
    """The grid carries the covariance with its peak rounded off, which cubics interpolate well."""

    def __init__(self, covariance: Covariance, sides: Floats, size: int) -> None:
        self._profile, step = covariance.at_distance, sides.max() / 4
        while np.prod(sides / step + 4) < size:
            step /= 1.02
        self.spacing, self.shape = np.full(len(sides), step), (sides / step).astype(int) + 4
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
        """Within the radius, r is replaced by its Taylor polynomial in r^2 about the radius."""
        t = (distances / self._radius) ** 2 - 1
        inner = self._radius * (1 + t * (1 / 2 + t * (-1 / 8 + t / 16)))
        return self._profile(np.where(t < 0, inner, distances))


class SeparableScheme(Scheme):
    """For exp(-|r|_1). Beyond a step's ends, exp(-|x - y|) is exactly a sum of its values for x at
    those ends. So the grid misses only pairs that share a step along some axis."""

    def __init__(self, covariance: Covariance, sides: Floats, size: int) -> None:
        steps = round(size ** (1 / len(sides)))
        self.spacing, self.shape = np.maximum(sides, 1e-9) / steps, np.full(len(sides), steps + 1)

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
        ours, theirs = self.stencils(points), self.stencils(sources)
        pairs = (self._in_steps(ours) @ self._in_steps(theirs).T).tocsr()
        i, j = np.repeat(np.arange(len(points)), np.diff(pairs.indptr)), pairs.indices
        exact, given = np.ones(len(i)), np.ones(len(i))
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
        """A column for each step of each axis."""
        steps = sparse.eye_array(self.shape[0], format="csr")
        return sparse.hstack([steps[first] for first, _ in stencils], format="csr")
