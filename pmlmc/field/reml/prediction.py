"""Each value's prediction from others, by simple kriging.

A Gaussian density is the product of each value's density given the earlier ones. Given just the
nearest of them, it is Vecchia's approximation (J. R. Stat. Soc. B 50, 1988), whose cost is linear.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial.distance import pdist, squareform

from pmlmc.arrays import Floats, Ints
from pmlmc.field.signatures import ArrayMap

_ENTRIES_AT_ONCE = 200_000
_LARGE_DIAGONAL = 1e100


class Innovations(NamedTuple):
    """Whitened data. For the covariance K = L L^T, it has diag(L), L^-1 values and L^-1 ones."""

    deviations: Floats
    values: Floats
    ones: Floats


class Prior(NamedTuple):
    """Values at `points` (count, axes), with the law from which they are to be predicted."""

    kernel: ArrayMap  # the covariance at each distance
    points: Floats
    variances: Floats  # the covariance matrix's diagonal, with the measurement errors
    values: Floats

    def from_all_earlier(self) -> Innovations:
        """Return the exact innovations, in which each value is predicted from all before it."""
        factor = self._factor()
        sides = np.column_stack([self.values, np.ones(len(factor))])
        solved = linalg.solve_triangular(factor, sides, lower=True, check_finite=False)
        return Innovations(factor.diagonal().copy(), *solved.T)

    def from_all_others(self) -> tuple[Floats, Floats]:
        """Return the error of each value's prediction from all others, and its standard deviation.

        They are (K^-1 values)_i / (K^-1)_ii and 1 / sqrt((K^-1)_ii), for values of mean zero.
        """
        inverse = linalg.cho_solve((self._factor(), True), np.eye(len(self.values)))
        return inverse @ self.values / inverse.diagonal(), inverse.diagonal() ** -0.5

    def _factor(self) -> Floats:
        """Return the lower Cholesky factor of the covariance matrix."""
        matrix = squareform(self.kernel(pdist(self.points)))
        np.fill_diagonal(matrix, self.variances)
        return linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)


def neighbour_predictor(members: Ints, count: int) -> Callable[[Prior], Innovations]:
    """Return a function that gives values' innovations from their neighbours alone, as Vecchia's.

    Each row of `members` lists some of the `count` points: first the neighbours, and last the point
    to predict.
    """
    size = members.shape[1]
    rows, columns = np.tril_indices(size, -1)
    keys = np.maximum(members[:, rows], members[:, columns]) * count
    keys += np.minimum(members[:, rows], members[:, columns])
    pairs, which = np.unique(keys, return_inverse=True)  # most recur in many neighbourhoods
    first, second = np.divmod(pairs, count)
    # Each matrix is gathered from one list. It has the values and the ones as two more rows, so
    # that its Cholesky factor holds their solves.
    variances, values, one = len(pairs) + count * np.arange(3)
    entries = np.full((len(members), size + 2, size + 2), one, np.int32)
    entries[:, rows, columns] = which.reshape(keys.shape)
    entries[:, range(size), range(size)] = variances + members
    entries[:, size, :size] = values + members
    entries[:, [size, size + 1], [size, size + 1]] = one + 1
    parts = np.array_split(entries, entries.size // _ENTRIES_AT_ONCE + 1)

    def predict(prior: Prior) -> Innovations:
        squares = sum((axis[first] - axis[second]) ** 2 for axis in prior.points.T.copy())
        covariances = prior.kernel(np.sqrt(squares))
        listed = np.concatenate([covariances, prior.variances, prior.values, [1, _LARGE_DIAGONAL]])
        ends = [np.linalg.cholesky(listed.take(part))[:, -3:, -3].copy() for part in parts]
        return Innovations(*np.concatenate(ends).T)

    return predict
