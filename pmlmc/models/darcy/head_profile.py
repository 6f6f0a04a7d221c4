"""A head that varies along a boundary, given at the points of a polyline."""

from itertools import pairwise

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.models.darcy.keys.flow import HeadProfile


def position_along(profile: HeadProfile, points: Floats) -> Floats:
    """Return where the polyline comes nearest to each point: 1.5 is midway from vertex 1 to 2.

    `points` is (..., dimension), in the user's coordinates. A profile in x and y ignores z.
    """
    vertices = np.array(profile)[:, :-1]
    points = points[..., : vertices.shape[1]]
    position = np.zeros(points.shape[:-1])
    least = np.full(points.shape[:-1], np.inf)
    for index, (start, end) in enumerate(pairwise(vertices)):
        step = end - start
        offset = points - start
        fraction = (offset @ step / (step @ step)).clip(0, 1)
        distance = np.linalg.norm(offset - fraction[..., None] * step, axis=-1)
        position = np.where(distance < least, index + fraction, position)
        least = np.minimum(least, distance)
    return position


def interpolate_head(profile: HeadProfile, points: Floats) -> Floats:
    """Return the head at the polyline's nearest point to each of `points`.

    >>> interpolate_head(((0, 0, 10), (4, 0, 12)), np.array([[1, 3], [9, 0]])).tolist()
    [10.5, 12.0]
    """
    heads = [row[-1] for row in profile]
    return np.interp(position_along(profile, points), np.arange(len(heads)), heads)
