"""Simple kriging of the measurements, and estimates of its cost. This loads no kernel."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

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

    def weights(self, points: Floats) -> Floats:
        """Return the kriging weights at the points, with shape (points, measurements)."""
        weights = np.empty((len(points), len(self.points)))
        for rows in row_blocks(len(points), len(self.points)):
            weights[rows] = self.covariance.between(points[rows], self.points)
        return self.solve(weights)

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
            smallest, *_, largest = np.repeat(np.linalg.eigvalsh(self._system(group)), 2)
            if largest > _LARGEST_CONDITION * smallest:
                raise PmlmcError(_TOO_CLOSE)

    def _groups(self) -> list[Ints]:
        """Return overlapping groups of neighbouring boreholes, or one group if they are few."""
        count = len(self.points)
        if count <= _CHECKED_WHOLE:
            return [np.arange(count)]
        from scipy.spatial import KDTree

        order = KDTree(self.covariance.scaled(self.points)).indices
        return [order[start : start + _NEIGHBOURS] for start in range(0, count, _NEIGHBOURS // 2)]

    @cached_property
    def _scale(self) -> Floats:
        """Return the diagonal scaling that gives K a unit diagonal."""
        return 1 / np.sqrt(1 + self.errors**2 / max(self.variance, 1e-100))

    def _system(self, chosen: Ints) -> Floats:
        """Return the lower triangle of the scaled K, for the `chosen` boreholes."""
        points = self.points[chosen]
        scale = self._scale[chosen]
        system = np.zeros((len(chosen),) * 2)
        for rows in row_blocks(len(chosen), len(chosen)):
            left = slice(rows.stop)
            block = self.covariance.between(points[rows], points[left])
            system[rows, left] = block * scale[rows, None] * scale[left]
        np.fill_diagonal(system, 1)
        return system

    @cached_property
    def _factor(self) -> Floats:
        """Return the upper Cholesky factor of the scaled K, or raise an error if K is nearly
        singular.
        """
        from scipy.linalg import lapack

        system = self._system(np.arange(len(self.points)))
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


def kriging_seconds(covariance: Covariance, boreholes: int, points: int) -> float:
    """Return the modelled time to condition one sample at this many points."""
    if points * boreholes <= MOST_WEIGHTS:
        return boreholes * (10e-9 + 1e-10 * points)
    if not covariance.is_elliptic and covariance.norm != 1:
        return 1e-10 * boreholes**2 + 5e-9 * points * boreholes
    transforms = 12e-9 * 2 ** len(covariance.lengths) * np.clip(points, *GRID_POINTS)
    return float(
        1e-10 * boreholes**2 + transforms + 3e-10 * _near_pairs(covariance, boreholes, points)
    )


def kriging_setup_seconds(boreholes: int, points: int) -> float:
    """Return the modelled time to find the weights at this many points, or what replaces them."""
    weights = min(points * boreholes, MOST_WEIGHTS)
    return weights * (25e-9 + 3e-11 * boreholes) + 1e-11 * boreholes**3


def kriging_megabytes(covariance: Covariance, boreholes: int, points: int) -> float:
    """Return the modelled memory to condition a level of this many points and the one below."""
    weights = 16e-6 * min(points * boreholes, MOST_WEIGHTS) + 16e-6 * boreholes**2
    if points * boreholes <= MOST_WEIGHTS:
        return weights + 100e-6 * points * bool(boreholes)
    return weights + 400e-6 * points + 40e-6 * _near_pairs(covariance, boreholes, points)


def _near_pairs(covariance: Covariance, boreholes: int, points: int) -> float:
    """Return about how many pairs of a point and a borehole are too close for the grid."""
    grid = float(np.clip(points, *GRID_POINTS))
    dimension = len(covariance.lengths)
    share = 7**dimension / grid if covariance.is_elliptic else dimension / grid ** (1 / dimension)
    return share * boreholes * points
