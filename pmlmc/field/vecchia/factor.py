"""A factor F of the covariance matrix of scattered points, so that F z is a sample of the field."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pmlmc.arrays import Floats, Ints
from pmlmc.field.covariance import Covariance
from pmlmc.field.vecchia.ordering import NEIGHBOURS, coarse_to_fine, nearest_earlier

_MOST_EXACT = 1200  # points
_LEADING = 1024  # points that are drawn together, where there are more than that
_JITTER = 1e-8  # keeps a smooth covariance's matrices positive definite
_ROWS_AT_ONCE = 2000


class VecchiaFactor(NamedTuple):
    """This factor takes standard normals z to field values x, both in the order of drawing.

    The first n values are `leading @ z[:n]`. Value n + i is deviations[i] z[n + i] plus the sum of
    weights[i] * x[neighbours[i]].
    """

    rank: Ints  # of each point in the order of drawing
    leading: Floats  # (n, n), with the columns of the largest eigenvalues first
    neighbours: NDArray[np.int32]  # (later points, NEIGHBOURS)
    weights: Floats
    deviations: Floats


def leading_count(points: int) -> int:
    """Return how many of so many points are drawn together."""
    return points if points <= _MOST_EXACT else _LEADING


def factorise(covariance: Covariance, points: Floats) -> VecchiaFactor:
    """Return the factor for distinct points, given as an array (points, axes)."""
    from scipy.spatial import KDTree

    scaled = covariance.scaled(points - points.mean(axis=0))
    generations = coarse_to_fine(scaled)
    order = np.concatenate(generations)
    count = leading_count(len(points))
    scaled = scaled[order]
    values, vectors = np.linalg.eigh(_matrices(covariance, scaled[:count]))
    leading = (vectors * np.sqrt(values.clip(0)))[:, ::-1].copy()

    neighbours = np.zeros((len(points) - count, NEIGHBOURS), np.int32)
    weights = np.zeros(neighbours.shape)
    deviations = np.zeros(len(weights))
    ends = np.cumsum([len(each) for each in generations])
    for start, stop in pairwise([count, *ends[ends > count]]):
        tree = KDTree(scaled[:stop])
        for rows in np.array_split(np.arange(start, stop), (stop - start) // _ROWS_AT_ONCE + 1):
            later = rows - count
            neighbours[later] = nearest_earlier(tree, rows, 3 * NEIGHBOURS)
            matrices = _matrices(covariance, scaled[np.column_stack([neighbours[later], rows])])
            among = matrices[:, :-1, :-1] + _JITTER * np.eye(NEIGHBOURS)
            towards = matrices[:, :-1, -1]
            weights[later] = np.linalg.solve(among, towards[..., None])[..., 0]
            deviations[later] = np.sqrt((1 - (weights[later] * towards).sum(axis=1)).clip(0))
    return VecchiaFactor(np.argsort(order), leading, neighbours, weights, deviations)


def _matrices(covariance: Covariance, scaled: Floats) -> Floats:
    """Return the covariance matrix of each set of points (..., points, axes), given in lengths."""
    lags = [abs(x[..., :, None] - x[..., None, :]) for x in np.moveaxis(scaled, -1, 0)]
    return covariance.at_distance(np.linalg.norm(lags, covariance.norm, axis=0))
