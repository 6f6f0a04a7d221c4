"""The geometry of intervals, triangles and tetrahedra.

An argument named `corners` holds coordinates, with shape (simplices, corners, dimension). Arguments
named `cells` or `simplices` hold a row of node numbers for each simplex.
"""

import math
from collections.abc import Callable
from itertools import combinations

import numpy as np

from pmlmc.arrays import Floats, Ints

_BATCH = 2**16  # cells at a time, so that temporaries stay small beside the result


def in_batches(formula: Callable[[Floats], Floats], points: Floats, simplices: Ints) -> Floats:
    """Return `formula(points[simplices])`, computed a batch at a time to save memory."""
    first = formula(points[simplices[:_BATCH]])
    result = np.empty((len(simplices), *first.shape[1:]))
    result[:_BATCH] = first
    for start in range(_BATCH, len(simplices), _BATCH):
        result[start : start + _BATCH] = formula(points[simplices[start : start + _BATCH]])
    return result


def centroids(corners: Floats) -> Floats:
    """Return each simplex's centroid."""
    return corners.mean(axis=1)


def signed_volumes(corners: Floats) -> Floats:
    """Return each simplex's signed volume, det(x_1 - x_0, ..., x_d - x_0) / d!."""
    return np.linalg.det(corners[:, 1:] - corners[:, :1]) / math.factorial(corners.shape[2])


def gradients(corners: Floats) -> Floats:
    """Return the gradients of the barycentric coordinates, as (cells, corners, dimension)."""
    others = np.linalg.inv(corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)
    return np.concatenate([-others.sum(axis=1, keepdims=True), others], axis=1)


def barycentric(corners: Floats, points: Floats) -> Floats:
    """Return barycentric coordinates as (cells, corners), of one point or of a point per cell."""
    weights = np.einsum("cid,cd->ci", gradients(corners), points - corners[:, 0])
    weights[:, 0] += 1
    return weights


def facet_sizes(corners: Floats) -> Floats:
    """Return the size of each facet: 1 for a point, a line's length, or a triangle's area."""
    spans = (corners[:, 1:] - corners[:, :1]).transpose(1, 0, 2)
    if len(spans) == 2:
        return np.linalg.norm(np.cross(spans[0], spans[1]), axis=1) / 2
    return np.linalg.norm(spans, axis=2).prod(axis=0)


def longest_edges(corners: Floats) -> Floats:
    """Return the length of each simplex's longest edge."""
    pairs = combinations(corners.transpose(1, 0, 2), 2)
    return np.sqrt(np.max([np.sum((a - b) ** 2, axis=1) for a, b in pairs], axis=0))


def opposite_facets(cells: Ints) -> Ints:
    """Return the nodes of the facet opposite each corner, as (cells, corners, corners - 1)."""
    corners = np.arange(cells.shape[1])
    return cells[:, [np.delete(corners, corner) for corner in corners]]


def distinct(keys: Ints) -> Ints:
    """Return the sorted distinct values, like np.unique but many times faster on large arrays."""
    keys = np.sort(keys, axis=None)
    return keys[np.concatenate([[True], keys[1:] != keys[:-1]])[: len(keys)]]
