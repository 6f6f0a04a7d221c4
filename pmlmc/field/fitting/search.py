"""Finding the likeliest parameters within their bounds."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import KDTree

from pmlmc.arrays import Floats
from pmlmc.field.fitting.family import LENGTHS, NOISE, VARIANCE, Family
from pmlmc.field.fitting.likelihood import Data, Likelihood

LONGEST = 10  # times the width of the data
_SHORTEST = 0.1  # of the distance from a point to its nearest neighbour, for the closest tenth
_LEAST_NOISE = 1e-5  # of the data's variance, where none at all would make kriging singular


class Bounds(NamedTuple):
    low: Floats
    high: Floats

    @classmethod
    def around(cls, family: Family, data: Data) -> "Bounds":
        """For values of unit variance. Beyond these lengths, the data would look no different."""
        places = np.unique(data.points, axis=0)
        gaps = KDTree(places).query(places, k=2)[0][:, 1]
        width = float(np.linalg.norm(np.ptp(places, axis=0)))
        crowded = len(places) < len(data.points) or gaps.min() < 1e-7 * width
        low, high = np.full(family.size, -np.inf), np.full(family.size, np.inf)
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
        low, high = self.low.copy(), self.high.copy()
        low[index] = high[index] = value
        return Bounds(low, high)


def descend(likelihood: Likelihood, start: Floats, bounds: Bounds, tolerance: float) -> Floats:
    """To a local minimum of the deviance.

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
        moved = (start + basis @ np.nan_to_num(step)).clip(*bounds)
        return likelihood.with_best_mean(moved).clip(*bounds)

    sides = np.vstack([basis[free], -basis[free]])
    room = np.concatenate([(start - bounds.low)[free], (bounds.high - start)[free]])
    scale = np.linalg.norm(sides, axis=1)
    sides, room = (sides / scale[:, None])[room < np.inf], (room / scale)[room < np.inf]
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


def isotropic_starts(likelihood: Likelihood, bounds: Bounds) -> list[Floats]:
    """Lengths over the whole range, with little noise and with much. The likeliest come first."""
    lengths = np.linspace(bounds.low[LENGTHS], bounds.high[LENGTHS], 10)[1:-1]
    grid = (np.array([0, 0, noise, length]) for noise in (0.03, 0.6) for length in lengths)
    return _ranked(likelihood, bounds, list(grid))


def anisotropic_starts(
    likelihood: Likelihood, bounds: Bounds, family: Family, isotropic: Floats
) -> list[Floats]:
    """The isotropic fit, stretched in each direction, and flattened as layers are."""
    starts = []
    for angle, stretch in itertools.product(np.arange(4) * math.pi / 4, (0.5, 1.5)):
        for widening in (0, 1.5, 3)[: 1 + 2 * (family.dimension > 2)]:
            lengths = np.array([widening + stretch, widening - stretch, 0])[: family.dimension]
            starts.append(np.array([*isotropic[:LENGTHS], *isotropic[LENGTHS] + lengths, angle]))
    for start in starts:
        start[VARIANCE] = max(start[VARIANCE], -1)  # or else no direction would matter
    return _ranked(likelihood, bounds, starts)


def _ranked(likelihood: Likelihood, bounds: Bounds, starts: list[Floats]) -> list[Floats]:
    rescaled = [likelihood.rescaled(start.clip(*bounds)).clip(*bounds) for start in starts]
    return sorted(rescaled, key=likelihood.deviance)
