"""Each value's prediction from others, by simple kriging.

A Gaussian density is the product of each value's density given the earlier ones. Given just the
nearest of them, it is Vecchia's approximation (J. R. Stat. Soc. B 50, 1988), whose cost is linear.
"""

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


class Neighbourhoods:
    """Predicts values from their neighbours, for Vecchia's approximation.

    Each row of `members` lists some of the `count` points: first the neighbours, and last the point
    to predict.
    """

    def __init__(self, members: Ints, count: int) -> None:
        size = members.shape[1]
        rows, columns = np.tril_indices(size, -1)
        first = members[:, rows]
        second = members[:, columns]
        keys = np.maximum(first, second) * count + np.minimum(first, second)
        pairs, which = np.unique(keys, return_inverse=True)  # most recur in many neighbourhoods
        self._pairs = np.divmod(pairs, count)
        # Each matrix is gathered from one list. It has the values and the ones as two more rows,
        # so that its Cholesky factor holds their solves.
        variances, values, one = len(pairs) + count * np.arange(3)
        self._entries = np.full((len(members), size + 2, size + 2), one, np.int32)
        self._entries[:, rows, columns] = which.reshape(keys.shape)
        self._entries[:, range(size), range(size)] = variances + members
        self._entries[:, size, :size] = values + members
        self._entries[:, [size, size + 1], [size, size + 1]] = one + 1

    def __call__(self, prior: Prior) -> Innovations:
        """Return the innovations of the last point of each neighbourhood."""
        kernel, points, variances, values = prior
        first, second = self._pairs
        distances = np.sqrt(sum((axis[first] - axis[second]) ** 2 for axis in points.T.copy()))
        listed = np.concatenate([kernel(distances), variances, values, [1, _LARGE_DIAGONAL]])
        parts = np.array_split(self._entries, self._entries.size // _ENTRIES_AT_ONCE + 1)
        ends = [np.linalg.cholesky(listed.take(part))[:, -3:, -3].copy() for part in parts]
        return Innovations(*np.concatenate(ends).T)


def maximin_order(points: Floats, neighbours: int, head: int) -> tuple[Ints, Ints]:
    """Return an order in which each point is the farthest from all before it, and neighbourhoods.

    For each position from `head` on, a row lists the positions of the nearest earlier points, and
    then its own. Guinness (Technometrics 60, 2018) found that this order sharpens the
    approximation. It takes a time of n^2, so `vecchia/` orders a model's many cells by boxes.
    """
    order = np.zeros(len(points), int)
    members = []
    gaps = np.full(len(points), np.inf)
    axes = points.T.copy()
    for place in range(len(points)):
        order[place] = chosen = gaps.argmax()
        squares = ((axes - axes[:, [chosen]]) ** 2).sum(axis=0)
        if place >= head:
            nearest = np.argpartition(squares[order[:place]], neighbours)[:neighbours]
            members.append(np.append(nearest, place))
        np.minimum(gaps, squares, out=gaps)
        gaps[chosen] = -1
    return order, np.array(members)
