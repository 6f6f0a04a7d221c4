"""Simple kriging of the measurements. This loads no kernel."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakValueDictionary

import numpy as np

from pmlmc.arrays import Floats, Ints, Mask
from pmlmc.errors import PmlmcError
from pmlmc.field.covariance import Covariance

_LARGEST_CONDITION = 1e10
_ENTRIES_AT_ONCE = 2**20
_CHECKED_WHOLE = 1000  # rows; a larger system is checked in groups of neighbours
_NEIGHBOURS = 200
_TOO_CLOSE = (
    "exact measurements lie too close together for so smooth a covariance; "
    "give them an `error`, or set `measurement_error`"
)

MOST_WEIGHTS = 30_000_000  # points x boreholes, beyond which no matrix of them is kept
GRID_POINTS = 2**17, 2**19  # the fewest and the most, where a grid takes the matrix's place
_RIM = 2e-6  # points within this share of the box's diagonal count as inside


@dataclass(frozen=True)
class Kriging:
    """The simple kriging system of measurements of ln k at `points` X.

    The weights at x are K^-1 C(X, x), where K = C(X, X) + diag(errors^2) / variance.
    """

    covariance: Covariance
    variance: float
    points: Floats
    residuals: Floats  # measured ln k less its mean
    errors: Floats  # standard deviations

    def __getitem__(self, rows: Ints) -> "Kriging":
        """Return the system of some of the measurements."""
        return replace(
            self, points=self.points[rows], residuals=self.residuals[rows], errors=self.errors[rows]
        )

    def weights(self, points: Floats) -> Floats:
        """Return the kriging weights at the points, with shape (points, measurements).

        The matrix may be large, so all who ask for it share it, for as long as any of them lives.
        """
        key = hashlib.sha256(points.tobytes()).digest()
        weights = self._weights_in_use.get(key)
        if weights is None:
            weights = np.empty((len(points), len(self.points)))
            for rows in row_blocks(*weights.shape):
                weights[rows] = self.covariance.between(points[rows], self.points)
            self._weights_in_use[key] = self.solve(weights)
        return weights

    @cached_property
    def _weights_in_use(self) -> WeakValueDictionary[bytes, Floats]:
        return WeakValueDictionary()

    def solve(self, rows: Floats) -> Floats:
        """Multiply each row by K^-1 in place, and return the rows."""
        from scipy.linalg import cho_solve

        rows *= self._scale
        rows[:] = cho_solve((self._factor, False), rows.T, overwrite_b=True, check_finite=False).T
        rows *= self._scale
        return rows

    def check(self) -> None:
        """Raise an error if exact measurements lie so close together that K is nearly singular.

        To be quick, a large table is checked in groups of neighbours. The factorisation catches the
        rest.
        """
        noise = 1 - self._scale.max() ** 2  # no eigenvalue is smaller
        if noise * _LARGEST_CONDITION > len(self.points):
            return
        for group in self._groups():
            eigenvalues = np.linalg.eigvalsh(group._system())
            if eigenvalues[-1] > _LARGEST_CONDITION * eigenvalues[0]:
                raise PmlmcError(_TOO_CLOSE)

    def _groups(self) -> list["Kriging"]:
        """Return overlapping groups of neighbouring boreholes, or one group if they are few."""
        if len(self.points) <= _CHECKED_WHOLE:
            return [self]
        from scipy.spatial import KDTree

        order = KDTree(self.covariance.scaled(self.points)).indices
        starts = range(0, len(order), _NEIGHBOURS // 2)
        return [self[order[start : start + _NEIGHBOURS]] for start in starts]

    @cached_property
    def _scale(self) -> Floats:
        """Return the diagonal scaling that gives K a unit diagonal."""
        return 1 / np.sqrt(1 + self.errors**2 / max(self.variance, 1e-100))

    def _system(self) -> Floats:
        """Return the lower triangle of the scaled K."""
        system = np.zeros((len(self.points),) * 2)
        for rows in row_blocks(*system.shape):
            left = slice(rows.stop)
            block = self.covariance.between(self.points[rows], self.points[left])
            system[rows, left] = block * self._scale[rows, None] * self._scale[left]
        np.fill_diagonal(system, 1)
        return system

    @cached_property
    def _factor(self) -> Floats:
        """Return the upper Cholesky factor of the scaled K, or refuse a nearly singular K."""
        from scipy.linalg import lapack

        system = self._system()
        largest = 2 * system.sum(axis=1).max()
        factor, failed = lapack.dpotrf(system.T, overwrite_a=True, clean=False)
        # This estimate of the condition is in the 1-norm, which may overstate it.
        if failed or lapack.dpocon(factor, largest)[0] * 1e3 * _LARGEST_CONDITION < 1:
            raise PmlmcError(f"field.measurements: {_TOO_CLOSE}")
        return factor


def row_blocks(rows: int, columns: int) -> Iterator[slice]:
    """Return slices that divide a matrix's rows into blocks of about a million entries."""
    step = max(_ENTRIES_AT_ONCE // columns, 1)
    return (slice(start, start + step) for start in range(0, rows, step))


def outside_of(box: Floats, points: Floats) -> Mask:
    """Return a mask of the points that lie outside the box from 0 to `box`."""
    return np.linalg.norm(points - points.clip(0, box), axis=1) > _RIM * np.linalg.norm(box)
