"""The restricted likelihood of a field, given values at points."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.field.fitting import prediction
from pmlmc.field.fitting.family import MEAN, NOISE, VARIANCE, Family
from pmlmc.field.fitting.prediction import Innovations, Kernel

NEIGHBOURS = 30
_HEAD = 200  # of the spread-out points, which are predicted from all before them
_JITTER = 1e-9  # of the variance: it keeps a smooth covariance's matrix positive definite
_STEP = 1e-5


@dataclass(frozen=True)
class Data:
    points: Floats
    values: Floats
    errors: Floats  # standard deviations, and NaN where the fitted one applies

    def __getitem__(self, rows: Ints | slice) -> "Data":
        return Data(self.points[rows], self.values[rows], self.errors[rows])

    def under(self, family: Family, parameters: Floats) -> tuple[Kernel, Floats, Floats, Floats]:
        """What a prediction takes: the kernel, the scaled points, the variances and the values."""
        variance = math.exp(parameters[VARIANCE])
        noise = np.where(np.isnan(self.errors), parameters[NOISE], self.errors**2)
        return (
            lambda distances: variance * family.correlation(distances),
            family.scaled(parameters, self.points),
            variance * (1 + _JITTER) + noise,
            self.values,
        )


class Likelihood:
    """Exact, or else approximate, with the neighbours that are nearest under `metric`."""

    def __init__(
        self, family: Family, data: Data, metric: Floats | None, tick: Callable[[], None]
    ) -> None:
        self._family, self._data, self._tick = family, data, tick
        self._head, self._rest = data, None
        if metric is not None:
            scaled = family.scaled(metric, data.points)
            order, members = prediction.spread_out(scaled, NEIGHBOURS, _HEAD)
            self._data, self._head = data[order], data[order[:_HEAD]]
            self._rest = prediction.Neighbourhoods(members, len(order))
        self._remembered = lru_cache(32)(self._predict)

    def deviance(self, parameters: Floats) -> float:
        """ln det K + ln 1'K^-1 1 + (y - mean)'K^-1 (y - mean).

        At the best mean, this is -2 ln of the restricted likelihood, up to a constant.
        """
        deviations, values, ones = self._innovations(parameters)
        misfit = values - parameters[MEAN] * ones
        return float(2 * np.log(deviations).sum() + math.log(ones @ ones) + misfit @ misfit)

    def with_best_mean(self, parameters: Floats) -> Floats:
        _, values, ones = self._innovations(parameters)
        return np.array([values @ ones / (ones @ ones), *parameters[1:]])

    def rescaled(self, parameters: Floats) -> Floats:
        """With both variances multiplied by the factor that suits the data best."""
        _, values, ones = self._innovations(best := self.with_best_mean(parameters))
        factor = np.sum((values - best[MEAN] * ones) ** 2) / (len(values) - 1)
        best[VARIANCE] += math.log(factor)
        best[NOISE] *= factor
        return best

    def gradient(self, parameters: Floats, free: Ints) -> Floats:
        here = self.deviance(parameters)
        return np.array(
            [(self.deviance(moved) - here) / step for moved, step in self._steps(parameters, free)]
        )

    def curvature(self, parameters: Floats, free: Ints) -> Floats:
        """The deviance's expected Hessian, from the same predictions as its gradient.

        With errors e and variances v, it is the sum of 2 e' e'^T / v + (ln v)' (ln v)'^T.
        """

        def terms(at: Floats) -> Floats:
            deviations, values, ones = self._innovations(at)
            errors = deviations * (values - at[MEAN] * ones)
            return np.concatenate([math.sqrt(2) * errors / scale, 2 * np.log(deviations[1:])])

        scale = self._innovations(parameters).deviations
        here = terms(parameters)
        slopes = np.array([(terms(at) - here) / step for at, step in self._steps(parameters, free)])
        return slopes @ slopes.T

    def _steps(self, parameters: Floats, free: Ints) -> list[tuple[Floats, float]]:
        steps = np.full(len(parameters), _STEP)
        steps[NOISE] *= 10 * self._innovations(parameters).deviations.min() ** 2
        return [(parameters + np.diag(steps)[index], steps[index]) for index in free]

    def _innovations(self, parameters: Floats) -> Innovations:
        return self._remembered(tuple(parameters[1:]))  # the mean does not enter

    def _predict(self, covariance: tuple[float, ...]) -> Innovations:
        self._tick()
        parameters = np.array([0, *covariance])
        head = prediction.from_all_earlier(*self._head.under(self._family, parameters))
        if self._rest is None:
            return head
        rest = self._rest(*self._data.under(self._family, parameters))
        return Innovations(*map(np.concatenate, zip(head, rest, strict=True)))
