"""Finding the boxes that meet, among millions of any size and shape."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from pmlmc.arrays import Floats, Ints

_BATCH = 2**15  # pairs at a time


def bounds(corners: Floats) -> Floats:
    """Each simplex's lowest coordinates, and then the negatives of its highest."""
    by_corner = np.ascontiguousarray(corners.transpose(1, 0, 2))
    return np.hstack([by_corner.min(axis=0), -by_corner.max(axis=0)])


def meeting(asked: Floats, boxes: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Batches of the pairs (i, j) where box `asked[i]` meets `boxes[j]`, both as from `bounds`.

    The boxes are the leaves of a binary tree, in which each node bounds its two children.
    """
    low, high = np.hsplit(boxes, 2)
    typical = np.maximum(np.median(-high - low, axis=0), 1e-100)
    order = KDTree((low - high) / typical, leafsize=2).indices  # neighbours end up side by side
    levels = [boxes[order].T]
    while levels[-1].shape[1] > 1:
        if levels[-1].shape[1] % 2:
            levels[-1] = np.pad(levels[-1], [(0, 0), (0, 1)], constant_values=np.inf)
        levels.append(np.minimum(levels[-1][:, ::2], levels[-1][:, 1::2]))
    levels = [np.ascontiguousarray(level) for level in levels]
    limits = np.ascontiguousarray(-np.roll(asked, low.shape[1], axis=1).T)

    waiting: list[tuple[int, Ints, Ints]]
    waiting = [(len(levels) - 1, np.arange(len(asked)), np.zeros(len(asked), np.int64))]
    while waiting:
        depth, i, j = waiting.pop()
        if len(i) > _BATCH:
            middle = len(i) // 2
            waiting += [(depth, i[middle:], j[middle:]), (depth, i[:middle], j[:middle])]
            continue
        meet = np.all(levels[depth].take(j, axis=1) <= limits.take(i, axis=1), axis=0)
        i, j = i[meet], j[meet]
        if depth and len(i):
            waiting.append((depth - 1, np.repeat(i, 2), (2 * j[:, None] + np.arange(2)).ravel()))
        elif len(i):
            yield i, order[j]
