"""Minimising the deviance within bounds, and finding intervals from the profile likelihood.

A parameter's 95% interval holds the values at which the deviance, with all other parameters fitted
again, is within 3.84 of its minimum. Unlike a standard error, it follows a skewed likelihood.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import KDTree

from pmlmc.arrays import Floats
from pmlmc.field.reml.likelihood import LENGTHS, NOISE, CovarianceFamily, Data, Likelihood

LONGEST = 10  # the longest length that is tried, in widths of the data
_SHORTEST = 0.1  # of the distance from a point to its nearest neighbour, for the closest tenth
_LEAST_NOISE = 1e-5  # of the data's variance, where none at all would make kriging singular
QUANTILE = 1.96  # of the normal distribution, for 95%
_CLOSE_ENOUGH = 0.03  # in the square root of the deviance
_MOST_TRIES = 12


class Bounds(NamedTuple):
    """The lowest and highest value of each parameter. One with equal bounds is fixed."""

    low: Floats
    high: Floats

    @classmethod
    def around(cls, family: CovarianceFamily, data: Data) -> "Bounds":
        """Return bounds for data of unit variance, with every length that the data can discern."""
        places = np.unique(data.points, axis=0)
        gaps = KDTree(places).query(places, k=2)[0][:, 1]
        width = float(np.linalg.norm(np.ptp(places, axis=0)))
        crowded = len(places) < len(data.points) or gaps.min() < 1e-7 * width
        high = np.full(family.size, np.inf)
        low = -high
        low[: NOISE + 1] = -1e3, math.log(1e-4), 0
        high[: NOISE + 1] = 1e3, math.log(1e4), 1e2
        if crowded or family.profile != "exponential":
            low[NOISE] = _LEAST_NOISE
        if not np.isnan(data.errors).any():
            low[NOISE] = high[NOISE] = 0
        low[family.lengths] = math.log(_SHORTEST * max(np.quantile(gaps, 0.1), 1e-7 * width))
        high[family.lengths] = math.log(LONGEST * width)
        return cls(low, high)

    def fixing(self, index: int, value: float) -> "Bounds":
        """Return these bounds with one parameter fixed at a value."""
        low, high = np.array(self)  # a copy
        low[index] = high[index] = value
        return Bounds(low, high)


def minimise_deviance(
    likelihood: Likelihood, start: Floats, bounds: Bounds, tolerance: float
) -> Floats:
    """Return the parameters at a local minimum of the deviance, found from `start` by SLSQP.

    Variance and length trade off along a narrow valley. So the search runs in coordinates that make
    the curvature at the start the identity, and there the bounds become linear constraints.
    """
    start = likelihood.with_best_mean(start.clip(*bounds))
    free = np.flatnonzero(bounds.low < bounds.high)[1:]  # the mean has a closed form
    curvature = likelihood.curvature(start, free)
    curvature += np.diag(1 + 1e-8 * curvature.diagonal())
    basis = np.zeros((len(start), len(free)))
    basis[free] = np.linalg.inv(np.linalg.cholesky(curvature)).T

    def at(step: Floats) -> Floats:
        """Return the parameters at a point of the search's coordinates, with their best mean."""
        moved = (start + basis @ np.nan_to_num(step)).clip(*bounds)
        return likelihood.with_best_mean(moved).clip(*bounds)

    sides = np.vstack([basis[free], -basis[free]])
    room = np.concatenate([(start - bounds.low)[free], (bounds.high - start)[free]])
    scale = np.linalg.norm(sides, axis=1)
    sides = (sides / scale[:, None])[room < np.inf]
    room = (room / scale)[room < np.inf]
    origin = np.zeros(len(free))
    first = likelihood.deviance(at(origin))
    found = minimize(
        lambda step: likelihood.deviance(at(step)) - first,
        origin,
        jac=lambda step: likelihood.gradient(at(step), free) @ basis[free],
        method="SLSQP",
        constraints={"type": "ineq", "fun": lambda x: room + sides @ x, "jac": lambda _: sides},
        options={"ftol": tolerance, "maxiter": 60},
    )
    return min(at(found.x), at(origin), key=likelihood.deviance)


def isotropic_starts(bounds: Bounds) -> list[Floats]:
    """Return starts over the whole range of lengths, with little and much noise."""
    lengths = np.linspace(bounds.low[LENGTHS], bounds.high[LENGTHS], 10)[1:-1]
    return [np.array([0, 0, noise, length]) for noise in (0.03, 0.6) for length in lengths]


def anisotropic_starts(dimension: int, isotropic: Floats) -> list[Floats]:
    """Return starts that stretch the parameters of an `isotropic` fit in several directions."""
    mean, variance, noise, length = isotropic
    variance = max(variance, -1)  # or else no direction would matter
    angles = np.arange(4) * math.pi / 4
    widenings = (0, 1.5, 3) if dimension > 2 else (0,)
    starts = []
    for angle, stretch, widening in itertools.product(angles, (0.5, 1.5), widenings):
        lengths = length + np.array([widening + stretch, widening - stretch, 0])
        starts.append(np.array([mean, variance, noise, *lengths[:dimension], angle]))
    return starts


def best_minimum(
    likelihood: Likelihood, bounds: Bounds, starts: list[Floats], tries: int
) -> Floats:
    """Return the best of the local minima that are reached from the `tries` most likely starts.

    Their variances are first scaled to suit the data.
    """
    rescaled = [likelihood.rescaled(start.clip(*bounds)).clip(*bounds) for start in starts]
    rescaled.sort(key=likelihood.deviance)
    ends = [minimise_deviance(likelihood, start, bounds, 1e-3) for start in rescaled[:tries]]
    return min(ends, key=likelihood.deviance)


def interval_end(
    likelihood: Likelihood, best: Floats, bounds: Bounds, index: int, side: int
) -> float:
    """Return the lower (`side` -1) or upper (1) end of the 95% interval of parameter `index`.

    It is the parameter's bound, if the data are consistent with that.
    """
    bound = (bounds.high if side > 0 else bounds.low)[index]
    room = side * (bound - best[index])
    if room <= 0:
        return best[index]
    least = likelihood.deviance(best)
    direction = _profile_direction(likelihood, best, bounds, index)
    distance = min(QUANTILE * math.sqrt(2 * direction[index]), 2.0, room)
    # The distance and the deviance's root, on each side of the end.
    inner = 0.0, 0.0
    outer = None
    slope = side * direction / direction[index]
    for _ in range(_MOST_TRIES):
        fixed = bounds.fixing(index, best[index] + side * distance)
        start = min(
            ((best + distance * slope).clip(*fixed), best.clip(*fixed)), key=likelihood.deviance
        )
        found = minimise_deviance(likelihood, start, fixed, 1e-2)
        root = math.sqrt(max(likelihood.deviance(found) - least, 0))
        if root < QUANTILE and distance == room:
            return bound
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


def _profile_direction(likelihood: Likelihood, best: Floats, bounds: Bounds, index: int) -> Floats:
    """Return how the best fit moves with parameter `index`: a column of the inverse Hessian."""
    inside = (bounds.low < best) & (best < bounds.high)
    free = np.flatnonzero(inside | (np.arange(len(best)) == index))
    curvature = likelihood.curvature(best, free)
    curvature += np.diag(0.1 + 1e-8 * curvature.diagonal())
    column = np.zeros(len(best))
    column[free] = np.linalg.solve(curvature, free == index)
    return column
