"""Simple kriging of the boreholes' measurements, with the full covariance."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pmlmc.arrays import Floats, Ints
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


@dataclass(frozen=True)
class Kriging:
    """The weights at x are K^-1 C(X, x), where K is C(X, X) plus the errors' share of variance."""

    covariance: Covariance
    variance: float
    points: Floats
    residuals: Floats  # measured ln k less its mean
    errors: Floats  # standard deviations

    def weights(self, points: Floats) -> Floats:
        """Of each measurement, at each point."""
        weights = np.empty((len(points), len(self.points)))
        for rows in in_parts(len(points), len(self.points)):
            weights[rows] = self.covariance.between(points[rows], self.points)
        return self.solve(weights)

    def solve(self, rows: Floats) -> Floats:
        """K^-1 times each row, in place."""
        from scipy.linalg import cho_solve

        rows *= self._scale
        rows[:] = cho_solve((self._factor, False), rows.T, overwrite_b=True, check_finite=False).T
        rows *= self._scale
        return rows

    def check(self) -> None:
        """Quickly. What it misses in a large table is found when the system is factorised."""
        noise = 1 - self._scale.max() ** 2  # no eigenvalue is smaller
        if noise * _LARGEST_CONDITION > len(self.points):
            return
        for group in self._groups():
            smallest, *_, largest = np.repeat(np.linalg.eigvalsh(self._system(group)), 2)
            if largest > _LARGEST_CONDITION * smallest:
                raise PmlmcError(_TOO_CLOSE)

    def _groups(self) -> list[Ints]:
        count = len(self.points)
        if count <= _CHECKED_WHOLE:
            return [np.arange(count)]
        from scipy.spatial import KDTree

        order = KDTree(self.covariance.scaled(self.points)).indices
        return [order[start : start + _NEIGHBOURS] for start in range(0, count, _NEIGHBOURS // 2)]

    @cached_property
    def _scale(self) -> Floats:
        """What gives K a unit diagonal."""
        return 1 / np.sqrt(1 + self.errors**2 / max(self.variance, 1e-100))

    def _system(self, chosen: Ints) -> Floats:
        """The lower triangle of the scaled K."""
        points, scale = self.points[chosen], self._scale[chosen]
        system = np.zeros((len(chosen),) * 2)
        for rows in in_parts(len(chosen), len(chosen)):
            left = slice(rows.stop)
            block = self.covariance.between(points[rows], points[left])
            system[rows, left] = block * scale[rows, None] * scale[left]
        np.fill_diagonal(system, 1)
        return system

    @cached_property
    def _factor(self) -> Floats:
        from scipy.linalg import lapack

        system = self._system(np.arange(len(self.points)))
        largest = 2 * system.sum(axis=1).max()
        factor, failed = lapack.dpotrf(system.T, overwrite_a=True, clean=False)
        # This estimate of the condition is in the 1-norm, which may overstate it.
        if failed or lapack.dpocon(factor, largest)[0] * 1e3 * _LARGEST_CONDITION < 1:
            raise PmlmcError(f"field.measurements: {_TOO_CLOSE}")
        return factor


def in_parts(rows: int, columns: int) -> Iterator[slice]:
    """Runs of a matrix's rows that take little memory."""
    step = max(_ENTRIES_AT_ONCE // columns, 1)
    return (slice(start, start + step) for start in range(0, rows, step))
