"""How well a fitted field describes the data: variograms, and each value left out in turn."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pmlmc.arrays import Floats
from pmlmc.field.fitting import prediction
from pmlmc.field.fitting.family import MEAN, NOISE, VARIANCE, Family
from pmlmc.field.fitting.likelihood import Data

_BINS = 14
_MOST_PAIRS = 3_000_000
_NEIGHBOURS = 40
_CONE = math.cos(math.radians(25))  # about a principal axis


class Variogram(NamedTuple):
    """Half the mean squared difference of two values, by their distance."""

    distances: Floats
    measured: Floats
    pairs: Floats
    curve: Floats  # (2, points): distances, and the fitted field's variogram


class LeftOut(NamedTuple):
    measured: Floats
    predicted: Floats  # from all other values
    deviations: Floats  # that the field expects of the difference

    @property
    def scores(self) -> Floats:
        """They are standard normal, if the field is right."""
        return (self.measured - self.predicted) / self.deviations

    def rescaled(self, centre: float, spread: float) -> "LeftOut":
        return LeftOut(
            centre + spread * self.measured,
            centre + spread * self.predicted,
            spread * self.deviations,
        )


def left_out(family: Family, data: Data, parameters: Floats, exact: bool) -> LeftOut:
    kernel, points, variances, values = data.under(family, parameters)
    centred = values - parameters[MEAN]
    if exact:
        errors, deviations = prediction.from_all_others(kernel, points, variances, centred)
        return LeftOut(values, values - errors, deviations)
    own = np.arange(len(points))[:, None]
    nearest = KDTree(points).query(points, _NEIGHBOURS + 1)[1]
    others = np.take_along_axis(nearest, np.argsort(nearest == own, kind="stable"), 1)[:, :-1]
    predict = prediction.Neighbourhoods(np.hstack([others, own]), len(points))
    deviations, scores, _ = predict(kernel, points, variances, centred)
    return LeftOut(values, values - scores * deviations, deviations)


def variograms(family: Family, data: Data, parameters: Floats, spread: float) -> list[Variogram]:
    """One for each length, from the pairs that lie along its axis. `spread` scales the values."""
    count = len(data.values)
    if count * (count - 1) // 2 <= _MOST_PAIRS:
        first, second = np.triu_indices(count, 1)
    else:
        first, second = np.random.default_rng(0).integers(count, size=(2, _MOST_PAIRS))
    scaled = family.scaled(parameters, data.points)
    lags = scaled[first] - scaled[second]
    halves = (spread * (data.values[first] - data.values[second])) ** 2 / 2
    distances = np.linalg.norm(lags, axis=1)  # in correlation lengths, so one curve suits them all
    noise = np.where(np.isnan(data.errors), parameters[NOISE], data.errors**2).mean()
    found = []
    for axis, length in enumerate(np.exp(parameters[family.lengths])):
        along = distances > 0
        if family.anisotropic:
            along &= abs(lags[:, axis]) >= _CONE * distances
        own = distances[along]
        reach = 3.0
        if own.size:  # four lengths, but with enough pairs, and short of the few farthest ones
            reach = min(max(4.0, np.quantile(own, 0.25)), np.quantile(own, 0.9))
        edges = reach * np.linspace(0, 1, min(_BINS, 3 + own.size // 30) + 1) ** 1.5
        pairs, places, sums = (
            np.histogram(own, edges, weights=weights)[0] for weights in (None, own, halves[along])
        )
        line, filled = np.linspace(0, reach, 200), pairs > 0
        curve = noise + math.exp(parameters[VARIANCE]) * (1 - family.correlation(line))
        found.append(
            Variogram(
                length * places[filled] / pairs[filled],
                sums[filled] / pairs[filled],
                pairs[filled],
                np.array([length * line, spread**2 * curve]),
            )
        )
    return found
