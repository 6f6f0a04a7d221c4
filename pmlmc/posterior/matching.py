"""This module moves each sample's normals until they match the data, and gives it a weight.

With U, S, W and c from the `Optimum`, a sample's coordinates t = W^T z are replaced by the y with

    T(y) = c (y + S U^T r(y)) = t,

where r is the misfits of the moved sample. The posterior's density over that of y is the weight

    w = exp((|t|^2 - |y|^2 - |r|^2) / 2) / det T'(y).

This is the form of Bardsley, Cui, Marzouk and Wang (2020), which needs no normals for the errors.
"""

from typing import NamedTuple

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.field.karhunen_loeve.evaluation import DenseSum
from pmlmc.lanes.exponential import exponentiate
from pmlmc.lanes.layout import as_batch
from pmlmc.posterior.optimum import Optimum
from pmlmc.posterior.predictor import Data, Predictor, log_conductivities, padded

_TOLERANCE = 1e-4  # for |T(y) - t|, whose unit is a normal's standard deviation
_MOST_STEPS = 40
_LONGEST_STEP = 3.0
_SHORTEST_SHARE = 1e-3  # of a Newton step, below which the sample has failed
_LOG_WEIGHTS = -300, 150  # within these, no weight is 0 and no fourth power overflows
_UNMOVED_LOG_WEIGHTS = -70, 150  # a whole level may lie at the floor, and others are divided by it
_SAME_ROOT = 0.1  # a distance, in the linearised posterior's standard deviations
_CANDIDATES = 128  # of which an example is one, where samples are not moved


class Matches(NamedTuple):
    """These are matched samples, with a row for each. A failed one has the weight 0."""

    normals: Floats
    weights: Floats
    misfits: Floats  # over their errors


class Matcher:
    """A matcher moves samples on one level. It reuses its buffers, so one thread must own it."""

    def __init__(self, predictor: Predictor, data: Data, optimum: Optimum) -> None:
        self._predictor = predictor
        self._data = data
        self._optimum = optimum
        directions = optimum.directions(predictor)
        self._spread = DenseSum(directions)
        self._differentiate = predictor.along(directions)
        self._pull = (optimum.left * optimum.singular_values).T  # S U^T
        self._zeros = np.zeros(predictor.cells)
        self._limits = _LOG_WEIGHTS if optimum.moves else _UNMOVED_LOG_WEIGHTS

    @np.errstate(all="ignore")
    def __call__(self, normals: Floats, count: int) -> Matches:
        """Match the first `count` rows of normals by Newton's method, and return all the rows.

        A step that does not lower the residual is shortened. Each sample takes its own steps and
        stops by itself, so it does not depend on the others. It fails if it finds no root, or one
        where T folds over, for then it has several.
        """
        optimum = self._optimum
        narrowing = optimum.narrowing
        fields = log_conductivities(self._predictor, normals)
        targets = normals[:, optimum.inputs] @ optimum.right
        start = optimum.linearised(targets)
        points = start.copy()
        steps = np.zeros_like(start)
        shares = np.ones(len(normals))
        best = np.full(len(normals), np.inf)
        weights = np.zeros(len(normals))
        misfits = np.zeros((len(normals), len(self._data.errors)))
        active: Ints = np.arange(count)
        for _ in range(_MOST_STEPS):
            trials = points[active] + shares[active, None] * steps[active]
            own, slopes = self._misfits(fields, active, trials - targets[active])
            images = narrowing * (trials + own @ self._pull.T)
            residuals = images - targets[active]
            sizes = np.linalg.norm(narrowing * residuals, axis=1)
            done = np.linalg.norm(residuals, axis=1) < _TOLERANCE
            better = (sizes < best[active]) & ~done

            rows = active[done]
            signs, logarithms = np.linalg.slogdet(slopes[done])
            squares = [np.sum(each[done] ** 2, axis=1) for each in (images, trials, own)]
            logarithms = (squares[0] - squares[1] - squares[2]) / 2 - logarithms
            weights[rows] = np.exp(np.clip(logarithms - optimum.log_weight, *self._limits))
            weights[rows] *= signs > 0
            points[rows] = trials[done]
            misfits[rows] = own[done]

            shares[active] /= 3
            rows = active[better]
            points[rows] = trials[better]
            best[rows] = sizes[better]
            steps[rows] = -np.linalg.solve(slopes[better], residuals[better, :, None])[..., 0]
            shares[rows] = np.minimum(_LONGEST_STEP / np.linalg.norm(steps[rows], axis=1), 1)
            active = active[~done & (shares[active] > _SHORTEST_SHARE)]
            if not len(active):
                break
        points = np.where(weights[:, None] > 0, points, start)
        return Matches(optimum.moved(normals, points - targets), weights, misfits)

    def weights_at(self, normals: Floats, misfits: Floats) -> Floats:
        """Return the weight of the sample that is matched to each row, or infinity if none is."""
        optimum = self._optimum
        points = normals[:, optimum.inputs] @ optimum.right
        targets = optimum.narrowing * (points + misfits @ self._pull.T)
        found = self(optimum.moved(normals, targets - points), len(normals))
        gaps = (found.normals - normals)[:, optimum.inputs] @ optimum.right / optimum.narrowing
        is_reached = (found.weights > 0) & (np.linalg.norm(gaps, axis=1) < _SAME_ROOT)
        return np.where(is_reached, found.weights, np.inf)

    def examples(self, normals: Floats, count: int) -> Matches:
        """Return matches to look at, which fit the data even if samples are not moved.

        A row then only seeds many candidates. One is drawn by weight, and gets their mean weight.
        """
        matches = self(normals, count)
        if self._optimum.moves:
            return matches
        for row in range(count):
            generator = np.random.default_rng(normals[row, :4].copy().view(np.uint64))
            drawn = self(generator.standard_normal((_CANDIDATES, normals.shape[1])), _CANDIDATES)
            chosen = np.argmax(drawn.weights / generator.exponential(size=_CANDIDATES))
            matches.normals[row] = drawn.normals[chosen]
            matches.misfits[row] = drawn.misfits[chosen]
            matches.weights[row] = drawn.weights.mean()
        return matches

    def _misfits(self, fields: Floats, rows: Ints, shifts: Floats) -> tuple[Floats, Floats]:
        """Return r and T' for these rows of ln k, each moved along W by its row of `shifts`."""
        batch = self._spread(padded(shifts))
        batch += as_batch(fields.take(np.resize(rows, len(batch) * batch.shape[2]), axis=0))
        exponentiate(batch, self._zeros)
        predictions, slopes = (each[: len(rows)] for each in self._differentiate(batch))
        slopes = self._pull / self._data.errors @ slopes + np.eye(len(self._pull))
        return self._data.misfits(predictions), self._optimum.narrowing[:, None] * slopes
