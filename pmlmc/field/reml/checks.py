"""How well a fitted field describes the data: variograms, and each value left out in turn."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pmlmc.arrays import Floats
from pmlmc.field.reml.likelihood import VARIANCE, CovarianceFamily, Data
from pmlmc.field.reml.prediction import neighbour_predictor

_BINS = 14
_MOST_PAIRS = 3_000_000
_NEIGHBOURS = 40
_CONE = math.cos(math.radians(25))  # pairs within this angle of a principal axis count for it


class Variogram(NamedTuple):
    """An empirical variogram and the fitted curve.

    For each bin, it has the mean distance, half the mean squared difference, and the number of
    pairs.
    """

    distances: Floats
    measured: Floats
    pairs: Floats
    curve: Floats  # (2, points): distances, and the fitted field's variogram


class LeaveOneOut(NamedTuple):
    """Each measured value beside its kriging prediction from all the others."""

    measured: Floats
    predicted: Floats  # from all other values
    deviations: Floats  # the standard deviations of the predictions' errors

    @property
    def scores(self) -> Floats:
        """Return the standardised errors, which are standard normal if the field is right."""
        return (self.measured - self.predicted) / self.deviations


def left_out(family: CovarianceFamily, data: Data, parameters: Floats, exact: bool) -> LeaveOneOut:
    """Predict each value from the others: from all if `exact`, or else from the nearest 40."""
    prior = data.prior(family, parameters)
    if exact:
        errors, deviations = prior.from_all_others()
    else:
        own = np.arange(len(data.values))[:, None]
        nearest = KDTree(prior.points).query(prior.points, _NEIGHBOURS + 1)[1]
        others = np.take_along_axis(nearest, np.argsort(nearest == own, kind="stable"), 1)[:, :-1]
        deviations, scores, _ = neighbour_predictor(np.hstack([others, own]), len(own))(prior)
        errors = scores * deviations
    return LeaveOneOut(data.values, data.values - errors, deviations)


def variograms(family: CovarianceFamily, data: Data, parameters: Floats) -> list[Variogram]:
    """Return a variogram for each correlation length, from the pairs along its principal axis."""
    count = len(data.values)
    if count * (count - 1) // 2 <= _MOST_PAIRS:
        first, second = np.triu_indices(count, 1)
    else:
        first, second = np.random.default_rng(0).integers(count, size=(2, _MOST_PAIRS))
    if data.layers is not None:
        is_within = data.layers[first] == data.layers[second]
        first = first[is_within]
        second = second[is_within]
    scaled = family.scaled(parameters, data.points)
    lags = scaled[first] - scaled[second]
    halves = (data.values[first] - data.values[second]) ** 2 / 2
    distances = np.linalg.norm(lags, axis=1)  # in correlation lengths, so one curve suits them all
    noise = data.noise(parameters).mean()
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
        line = np.linspace(0, reach, 200)
        filled = pairs > 0
        curve = noise + math.exp(parameters[VARIANCE]) * (1 - family.correlation(line))
        found.append(
            Variogram(
                length * places[filled] / pairs[filled],
                sums[filled] / pairs[filled],
                pairs[filled],
                np.array([length * line, curve]),
            )
        )
    return found
