"""A family of covariances, and the restricted likelihood of its parameters given the data."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.field.covariance import PROFILES, principal_axes
from pmlmc.field.reml.prediction import Innovations, Prior, neighbour_predictor
from pmlmc.field.vecchia.ordering import maximin_order

# The parameter vector holds the mean, the logarithm of the variance, the error's variance, the
# logarithm of each length, and last the rotation in radians, if there is one.
MEAN = 0
VARIANCE = 1
NOISE = 2
LENGTHS = 3

_KNOTS = np.linspace(-25, 8, 3301)  # of ln distance
_EXACT_ROWS = 200  # the first points in maximin order are predicted from all before them
_JITTER = 1e-9  # of the variance: it keeps a smooth covariance's matrix positive definite
_STEP = 1e-5
_APART = 1e6  # correlation lengths


@dataclass(frozen=True)
class CovarianceFamily:
    """A kind of covariance, such as exponential, whose parameters are still to be fitted."""

    profile: str
    smoothness: float
    dimension: int
    anisotropic: bool

    @property
    def lengths(self) -> slice:
        """Return where the logarithms of the correlation lengths lie in the parameter vector."""
        return slice(LENGTHS, LENGTHS + (self.dimension if self.anisotropic else 1))

    @property
    def rotates(self) -> bool:
        """Return whether the parameters include a rotation."""
        return self.anisotropic and self.dimension > 1

    @property
    def size(self) -> int:
        """Return the number of parameters."""
        return self.lengths.stop + 1 if self.rotates else self.lengths.stop

    def scaled(self, parameters: Floats, points: Floats) -> Floats:
        """Return the points' coordinates along the principal axes, in correlation lengths.

        `points` has shape (count, dimension). The rotation is in the plane of the first two axes.
        """
        turn = principal_axes(self.dimension, parameters[-1] if self.rotates else 0)
        return points @ (turn / np.exp(parameters[self.lengths]))

    def correlation(self, distances: Floats) -> Floats:
        """Return the correlation at distances given in correlation lengths."""
        if not self.smoothness:
            return PROFILES[self.profile](np.minimum(distances, self._farthest), 0)
        # Bessel functions are slow, so they come from a cubic spline, good to about 1e-10.
        place = np.log(distances.clip(*np.exp(_KNOTS[[0, -2]])))
        knot = ((place - _KNOTS[0]) / (_KNOTS[1] - _KNOTS[0])).astype(np.intp)
        place -= _KNOTS[knot]
        values = self._spline[0][knot]
        for coefficients in self._spline[1:]:
            values *= place
            values += coefficients[knot]
        return values

    @cached_property
    def _farthest(self) -> float:
        """Return the distance at which the correlation is capped, to avoid slow subnormals."""
        distances = np.exp(_KNOTS)
        return distances[PROFILES[self.profile](distances, self.smoothness) > 1e-30][-1]

    @cached_property
    def _spline(self) -> Floats:
        """Return the coefficients of a cubic spline of the correlation in ln distance."""
        from scipy.interpolate import CubicSpline

        distances = np.minimum(np.exp(_KNOTS), self._farthest)
        return CubicSpline(_KNOTS, PROFILES[self.profile](distances, self.smoothness)).c


@dataclass(frozen=True)
class Data:
    """The values to fit, at `points` of shape (count, dimension), with their errors."""

    points: Floats
    values: Floats
    errors: Floats  # standard deviations, and NaN where the fitted one applies
    layers: Ints | None = None  # if given, values in different layers are independent

    def __getitem__(self, rows: Ints | slice) -> "Data":
        layers = None if self.layers is None else self.layers[rows]
        return Data(self.points[rows], self.values[rows], self.errors[rows], layers)

    def scaled(self, family: CovarianceFamily, parameters: Floats) -> Floats:
        """Return the points in correlation lengths. A further axis sets any layers far apart."""
        points = family.scaled(parameters, self.points)
        return points if self.layers is None else np.column_stack([points, _APART * self.layers])

    def noise(self, parameters: Floats) -> Floats:
        """Return the variance of each value's measurement error."""
        return np.where(np.isnan(self.errors), parameters[NOISE], self.errors**2)

    def prior(self, family: CovarianceFamily, parameters: Floats) -> Prior:
        """Return the values less the mean, with their law under these parameters."""
        variance = math.exp(parameters[VARIANCE])
        return Prior(
            lambda distances: variance * family.correlation(distances),
            self.scaled(family, parameters),
            variance * (1 + _JITTER) + self.noise(parameters),
            self.values - parameters[MEAN],
        )


class Likelihood:
    """The restricted likelihood of the data, as a function of the family's parameters.

    It is exact if `metric` is None. Otherwise it is Vecchia's approximation, with the neighbours
    that are nearest under the parameters `metric`. `tick` is called for each factorisation.
    """

    def __init__(
        self, family: CovarianceFamily, data: Data, metric: Floats | None, tick: Callable[[], None]
    ) -> None:
        self._family = family
        self._data = data
        self._tick = tick
        self._head = data
        self._rest = None
        if metric is not None:
            order, members = maximin_order(data.scaled(family, metric), _EXACT_ROWS)
            self._data = data[order]
            self._head = data[order[:_EXACT_ROWS]]
            self._rest = neighbour_predictor(members, len(order))
        self._cached_predict = lru_cache(32)(self._predict)

    def deviance(self, parameters: Floats) -> float:
        """Return ln det K + ln 1'K^-1 1 + (y - mean)'K^-1 (y - mean), with K the covariance.

        At the best mean, this is -2 ln of the restricted likelihood, up to a constant.
        """
        deviations, values, ones = self._innovations(parameters)
        misfit = values - parameters[MEAN] * ones
        return float(2 * np.log(deviations).sum() + math.log(ones @ ones) + misfit @ misfit)

    def with_best_mean(self, parameters: Floats) -> Floats:
        """Return the parameters with the generalised least-squares mean, 1'K^-1 y / 1'K^-1 1."""
        _, values, ones = self._innovations(parameters)
        return np.array([values @ ones / (ones @ ones), *parameters[1:]])

    def rescaled(self, parameters: Floats) -> Floats:
        """Return the parameters with the best mean, and both variances scaled to suit the data."""
        best = self.with_best_mean(parameters)
        _, values, ones = self._innovations(best)
        factor = np.sum((values - best[MEAN] * ones) ** 2) / (len(values) - 1)
        best[VARIANCE] += math.log(factor)
        best[NOISE] *= factor
        return best

    def gradient(self, parameters: Floats, free: Ints) -> Floats:
        """Return the deviance's gradient in the parameters `free`, by forward differences."""
        here = self.deviance(parameters)
        return np.array(
            [(self.deviance(moved) - here) / step for moved, step in self._steps(parameters, free)]
        )

    def curvature(self, parameters: Floats, free: Ints) -> Floats:
        """Return the deviance's expected Hessian in the parameters `free`.

        With the predictions' errors e and variances v, it is the sum over the data of 2 e' e'^T / v
        + (ln v)' (ln v)'^T, where a prime is the gradient.
        """

        def terms(at: Floats) -> Floats:
            """Return the vector whose Jacobian J gives the expected Hessian as J^T J."""
            deviations, values, ones = self._innovations(at)
            errors = deviations * (values - at[MEAN] * ones)
            return np.concatenate([math.sqrt(2) * errors / scale, 2 * np.log(deviations[1:])])

        scale = self._innovations(parameters).deviations
        here = terms(parameters)
        slopes = np.array([(terms(at) - here) / step for at, step in self._steps(parameters, free)])
        return slopes @ slopes.T

    def _steps(self, parameters: Floats, free: Ints) -> list[tuple[Floats, float]]:
        """Return, for each free parameter, the vector after a small step in it, and that step."""
        steps = np.full(len(parameters), _STEP)
        steps[NOISE] *= 10 * self._innovations(parameters).deviations.min() ** 2
        return [(parameters + np.diag(steps)[index], steps[index]) for index in free]

    def _innovations(self, parameters: Floats) -> Innovations:
        """Return the data whitened by these parameters' covariance, from a cache if possible."""
        return self._cached_predict(tuple(parameters[1:]))  # the mean does not enter

    def _predict(self, covariance: tuple[float, ...]) -> Innovations:
        """Whiten the data, given every parameter but the mean, by predicting each value in turn."""
        self._tick()
        parameters = np.array([0, *covariance])
        head = self._head.prior(self._family, parameters).from_all_earlier()
        if self._rest is None:
            return head
        rest = self._rest(self._data.prior(self._family, parameters))
        return Innovations(*map(np.concatenate, zip(head, rest, strict=True)))
