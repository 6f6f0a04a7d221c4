"""Intervals from the profile likelihood.

A parameter's 95% interval holds the values at which the deviance, with all other parameters fitted
again, lies within 3.84 of its minimum. Unlike a standard error, it follows a lopsided likelihood.
"""

import math

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.field.fitting.likelihood import Likelihood
from pmlmc.field.fitting.search import Bounds, descend

QUANTILE = 1.96
_CLOSE_ENOUGH = 0.03  # in the deviance's root
_MOST_TRIES = 12


def interval_end(
    likelihood: Likelihood, best: Floats, bounds: Bounds, index: int, side: int
) -> float:
    """Below (`side` -1) or above (1) the best value. It is the bound, if the data allow that."""
    room = side * ((bounds.high if side > 0 else bounds.low)[index] - best[index])
    if room <= 0:
        return best[index]
    least, heading = likelihood.deviance(best), _valley(likelihood, best, bounds, index)
    distance = min(QUANTILE * math.sqrt(2 * heading[index]), 2.0, room)
    inner, outer = (0.0, 0.0), None  # the distance and the deviance's root, on each side of the end
    slope = side * heading / heading[index]
    for _ in range(_MOST_TRIES):
        fixed = bounds.fixing(index, best[index] + side * distance)
        start = min(
            ((best + distance * slope).clip(*fixed), best.clip(*fixed)), key=likelihood.deviance
        )
        found = descend(likelihood, start, fixed, 1e-2)
        root = math.sqrt(max(likelihood.deviance(found) - least, 0))
        if root < QUANTILE and distance == room:
            return (bounds.high if side > 0 else bounds.low)[index]
        if abs(root - QUANTILE) < _CLOSE_ENOUGH:
            break
        slope = (found - best) / distance
        if root < QUANTILE:
            inner = distance, root
        else:
            outer = distance, root
        if outer:
            share = (QUANTILE - inner[1]) / (outer[1] - inner[1])
            distance = inner[0] + min(max(share, 0.1), 0.9) * (outer[0] - inner[0])
        else:
            distance = min(distance * min((QUANTILE / max(root, 1e-3)) ** 1.3, 4), room)
    return best[index] + side * distance


def _valley(likelihood: Likelihood, best: Floats, bounds: Bounds, index: int) -> Floats:
    """How the best fit moves with this parameter: a column of the curvature's inverse."""
    inside = (bounds.low < best) & (best < bounds.high)
    free = np.flatnonzero(inside | (np.arange(len(best)) == index))
    curvature = likelihood.curvature(best, free)
    curvature += np.diag(0.1 + 1e-8 * curvature.diagonal())
    column = np.zeros(len(best))
    column[free] = np.linalg.solve(curvature, free == index)
    return column
