"""A factor F of the covariance matrix of scattered points, so that F z is a sample of the field."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pmlmc.arrays import Floats, Ints
from pmlmc.field.covariance import Covariance

NEIGHBOURS = 30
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
    generations = _coarse_to_fine(scaled)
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
            neighbours[later] = _nearest_earlier(tree, rows, 3 * NEIGHBOURS)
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


def _coarse_to_fine(points: Floats) -> list[Ints]:
    """Return the points' indices in generations, each of which fills the gaps in those before.

    A generation puts a point in each box of a grid that has none yet. Then the boxes are halved.
    """
    is_taken = np.zeros(len(points), bool)
    generations = []
    places = (points - points.min(axis=0)) / (1.001 * np.ptp(points, axis=0).max() or 1)
    for halvings in range(20):
        boxes, within = np.divmod(places * 2**halvings, 1)
        keys = np.ravel_multi_index(boxes.astype(int).T, [2**halvings] * points.shape[1])
        order = np.lexsort([abs(within - 0.5).sum(axis=1).round(9), ~is_taken, keys])
        firsts = order[np.unique(keys[order], return_index=True)[1]]
        generations.append(firsts[~is_taken[firsts]])
        is_taken[firsts] = True
        if is_taken.all():
            break
    # Row by row, each point would be extrapolated from one side, and errors would grow.
    shuffled = np.random.Generator(np.random.SFC64(0)).permutation
    return [shuffled(each) for each in (*generations, np.flatnonzero(~is_taken)) if len(each)]


def _nearest_earlier(tree: Any, rows: Ints, wanted: int) -> Ints:
    """Return, for some `rows` of a KDTree's points, the NEIGHBOURS nearest among those before each.

    They are sought among the `wanted` nearest of all, and where those hold too few, twice as many.
    """
    found = tree.query(tree.data[rows], min(wanted, tree.n))[1]
    is_later = found >= rows[:, None]
    earlier_first = np.argsort(is_later, kind="stable")[:, :NEIGHBOURS]
    nearest = np.take_along_axis(found, earlier_first, axis=1)
    is_short = nearest[:, -1] >= rows
    if is_short.any():
        nearest[is_short] = _nearest_earlier(tree, rows[is_short], 2 * wanted)
    return nearest
