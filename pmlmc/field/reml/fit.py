"""Finding the most likely field, with an interval for each of its parameters."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.field.reml import checks, search
from pmlmc.field.reml.likelihood import (
    LENGTHS,
    MEAN,
    NOISE,
    VARIANCE,
    CovarianceFamily,
    Data,
    Likelihood,
)
from pmlmc.field.reml.search import QUANTILE, Bounds, best_minimum, interval_end, minimise_deviance

EXACT_FIT = 3000  # rows up to which the fitted values come from the exact likelihood
_EXACT_THROUGHOUT = 1200  # rows up to which the search and the intervals use it too
_FEW = 400  # rows up to which the search can afford more starts
_SEARCH = 0.25  # the search's rough share of the work
_TOLERANCE = 1e-6  # in the deviance


class FittedParameter(NamedTuple):
    """A fitted value with its 95% interval. An end that the data leave open is 0 or infinite."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class FieldFit:
    """The fitted parameters of ln k, with the variograms and the leave-one-out check."""

    mean: FittedParameter
    variance: FittedParameter
    error: FittedParameter  # a standard deviation
    lengths: tuple[FittedParameter, ...]
    rotation: FittedParameter | None  # in degrees
    correlated: bool  # whether the data show any correlation at all
    held: bool  # whether a length that had no best value was held at the data's width
    variograms: list[checks.Variogram]
    left_out: checks.LeaveOneOut


def fit_field(family: CovarianceFamily, given: Data, progress: Callable[[float], None]) -> FieldFit:
    """Fit the family's parameters to the data by restricted maximum likelihood.

    The values are standardised for the search, and the results are in their own units again.
    `progress` is called often, with the share of the work that is done.
    """
    centre = given.values.mean()
    spread = given.values.std()
    given = replace(given, points=given.points - given.points.mean(axis=0))
    data = replace(given, values=(given.values - centre) / spread, errors=given.errors / spread)
    done = 0.0

    def tick() -> None:
        nonlocal done
        done += 0.01 * max(_SEARCH - done, 0)  # the search's length is not known ahead
        progress(done)

    likelihood, bounds, peak = _search(family, data, tick)
    best = peak
    if _EXACT_THROUGHOUT < len(data.values) <= EXACT_FIT:
        best = minimise_deviance(Likelihood(family, data, None, tick), peak, bounds, 1e-4)
    ends = np.empty((family.size, 2))
    for count, (index, side) in enumerate(np.ndindex(ends.shape)):
        done = _SEARCH + (1 - _SEARCH) * count / ends.size
        ends[index, side] = interval_end(likelihood, peak, bounds, index, 2 * side - 1)
    is_open = np.isclose(ends, np.column_stack(bounds), rtol=1e-9, atol=1e-12)
    ends = np.where(is_open, [-np.inf, np.inf], ends + (best - peak)[:, None])
    held = _with_finite_lengths(family, likelihood, bounds, best)
    best = best if held is None else held
    ranges = np.column_stack([best, np.minimum(ends[:, 0], best), np.maximum(ends[:, 1], best)])

    def fitted(numbers: Floats) -> FittedParameter:
        return FittedParameter(*numbers.tolist())

    noise = ranges[NOISE].clip(0) if bounds.high[NOISE] else np.zeros(3)
    if noise[0] <= 1e-9:
        noise[0] = 0
    # The checks are made in the data's own units.
    best[MEAN] = centre + spread * best[MEAN]
    best[VARIANCE] += 2 * math.log(spread)
    best[NOISE] *= spread**2
    return FieldFit(
        fitted(centre + spread * ranges[MEAN]),
        fitted(spread**2 * np.exp(ranges[VARIANCE])),
        fitted(spread * np.sqrt(noise)),
        tuple(fitted(np.exp(each)) for each in ranges[family.lengths]),
        fitted(np.degrees(ranges[-1] - best[-1] // math.pi * math.pi)) if family.rotates else None,
        not is_open[VARIANCE, 0] and not is_open[family.lengths, 0].all(),
        held is not None,
        checks.variograms(family, given, best),
        checks.left_out(family, given, best, len(data.values) <= EXACT_FIT),
    )


def _search(
    family: CovarianceFamily, data: Data, tick: Callable[[], None]
) -> tuple[Likelihood, Bounds, Floats]:
    """Minimise the deviance from several starts, first isotropic and then anisotropic.

    Return the likelihood and the bounds that were used last, and the best parameters.
    """
    exact = len(data.values) <= _EXACT_THROUGHOUT
    tries = 6 if len(data.values) <= _FEW else 2
    isotropic = replace(family, anisotropic=False)
    likelihood = Likelihood(isotropic, data, None if exact else np.zeros(isotropic.size), tick)
    bounds = Bounds.around(isotropic, data)
    best = best_minimum(likelihood, bounds, search.isotropic_starts(bounds), tries)
    if family.rotates:
        likelihood = Likelihood(family, data, None if exact else np.zeros(family.size), tick)
        bounds = Bounds.around(family, data)
        best = best_minimum(
            likelihood, bounds, search.anisotropic_starts(family.dimension, best), tries
        )
        if not exact:  # which points are nearest depends on the anisotropy
            likelihood = Likelihood(family, data, best, tick)
    best = minimise_deviance(likelihood, best, bounds, _TOLERANCE)
    if family.rotates:
        if best[LENGTHS] < best[LENGTHS + 1]:  # the same field, with its longer axis first
            best[[LENGTHS, LENGTHS + 1]] = best[[LENGTHS + 1, LENGTHS]]
            best[-1] += math.pi / 2
        bounds.low[-1] = best[-1] - math.pi / 4
        bounds.high[-1] = best[-1] + math.pi / 4
    return likelihood, bounds, best


def _with_finite_lengths(
    family: CovarianceFamily, likelihood: Likelihood, bounds: Bounds, best: Floats
) -> Floats | None:
    """Return the parameters refitted with any unbounded length held at the width of the data.

    If a longer length is always more likely, length and variance grow together without end, and a
    held length gives a more usable field. Return None if no length is unbounded, or if the data
    reject the held one.
    """
    indices = range(family.size)[family.lengths]
    endless = [index for index in indices if best[index] > bounds.high[index] - 1e-3]
    if not endless:
        return None
    width = bounds.high[LENGTHS] - math.log(search.LONGEST)
    high = bounds.high.copy()
    high[family.lengths] = np.maximum(best[family.lengths], width)
    bounds = Bounds(bounds.low, high)
    for index in endless:
        bounds = bounds.fixing(index, width)
    held = minimise_deviance(likelihood, best, bounds, _TOLERANCE)
    return held if likelihood.deviance(held) - likelihood.deviance(best) < QUANTILE**2 else None
