"""This module looks for parts of the posterior that matching about one optimum cannot reach.

A local minimum of chi^2 proves little: it may be a stalled search, a bend in one valley, or too
light to matter. So each is only a place to draw weighted samples from, as is the prior itself. What
counts is the weight of those samples at which the first optimum's matching seldom or never arrives.
"""

import numpy as np

from pmlmc.posterior.misfits import is_explained
from pmlmc.posterior.optimum import Fit, Optimum, Search

_MOST_MISSED = 0.01  # of the mass that is reached
_NEGLIGIBLE = 1e-4  # of Laplace's estimate of that mass, for a peak or for a sample's weight
_CUT_OFF = 1e-20  # a smaller weight may be only the floor that matching puts under all weights
_RARE = 100  # times the mean weight: a run may end before it has drawn such a sample
_FEWEST_LOST = 3  # samples, since Newton's method fails on a few even with one peak
_MOST_PAIRS = 4  # of starts
_WORK = 2e4  # cells times observations, summed over the pairs of starts
_SAMPLES = 32  # about each minimum, and twice as many from the prior for each pair of starts


def _pairs(search: Search) -> int:
    """Return how many pairs of starts a search can afford."""
    size = search.predictor.cells * len(search.data.errors)
    return int(np.clip(_WORK / size, 1, _MOST_PAIRS))


def other_minima(search: Search, first: Fit) -> list[Fit]:
    """Return the minima of chi^2 that lie over a standard deviation from `first` and each other.

    The starts come in opposite pairs. They raise and lower all of k, then move along what the data
    inform best, and then are drawn from a stretched prior.
    """
    informed = Optimum.of(search.inputs, first).right[:, 0]
    drawn = np.random.default_rng(0).standard_normal((_MOST_PAIRS, len(informed)))
    starts = np.vstack([3 * search.raising(), 3 * informed, 1.5 * drawn])[: _pairs(search)]
    found = [first]
    for start in *starts, *-starts:
        fit = search.descend(start, known=found)
        if is_explained(fit.chi_square, len(fit.misfits)) and not any(map(fit.is_near, found)):
            found.append(fit)
    return found[1:]


@np.errstate(divide="ignore")
def misses_mass(search: Search, optimum: Optimum, others: list[Optimum]) -> bool:
    """Return whether matching about `optimum` misses a share of the posterior that matters.

    The samples about each of the `others`, and those of the prior, each give an estimate of the
    missed mass. Any one is enough, since each may itself reach only a part of it.
    """
    from pmlmc.posterior.matching import Matcher  # planning does without Numba

    predictor = search.predictor
    match = Matcher(predictor, search.data, optimum)
    draw = np.random.default_rng(0).standard_normal
    least = optimum.log_weight + np.log(_NEGLIGIBLE)
    sources = [(each, _SAMPLES) for each in others if each.log_weight > least]
    sources.append((optimum.unmoving(), 2 * _SAMPLES * _pairs(search)))
    for source, count in sources:
        match_source = Matcher(predictor, search.data, source)
        samples = match_source(draw((count, predictor.inputs)), count)
        logarithms = np.log(samples.weights) + source.log_weight
        rows = np.flatnonzero((logarithms > least) & (samples.weights > _CUT_OFF))
        if len(rows) < _FEWEST_LOST:
            continue
        reached = match(draw((_SAMPLES, predictor.inputs)), _SAMPLES).weights.mean()
        weights = match.weights_at(samples.normals[rows], samples.misfits[rows])
        lost = logarithms[rows[weights > _RARE * reached]]
        missed = np.logaddexp.reduce(lost) - np.log(count) - optimum.log_weight
        if len(lost) >= _FEWEST_LOST and missed > np.log(_MOST_MISSED * reached):
            return True
    return False
