"""This module finds the most probable normals given the data, on each level up to the first.

The *optimum* is the z that minimises chi^2 = |z|^2 + |r(z)|^2, where r holds the misfits over their
errors. It only shapes the samples' proposal, and the weights correct for whatever it misses. So it
may be rough: it is sought in single precision, among the most influential normals.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.errors import PmlmcError
from pmlmc.posterior.predictor import Data, Predictor, field_changes, log_conductivities

_MOST_INPUTS = 8192
_MOST_ENTRIES = 80_000_000  # in the matrix that takes normals to ln k
_MOST_STEPS = 40
_LEAST_FALL = 0.01, 1e-4  # of chi^2 in a step: absolute, plus relative
_LENGTHS = 0.5 ** np.arange(8)  # of a step, tried together in the lanes
_NEGLECTED = 0.02  # the sum of S^2 over the directions in which samples are not moved
_TRIAL_SAMPLES = 32


class Fit(NamedTuple):
    """A fit is a minimum of chi^2, with the predictions there and the Jacobian G of r(z)."""

    normals: Floats
    chi_square: float
    predictions: Floats
    misfits: Floats
    jacobian: Floats

    def is_near(self, other: "Fit") -> bool:
        """Return whether this lies within a standard deviation of the other's linearised peak."""
        gap = self.normals - other.normals
        return bool(gap @ gap + np.sum((other.jacobian @ gap) ** 2) < 1)


@dataclass(frozen=True)
class Optimum:
    """An optimum holds what samples need to be matched on one level and on all finer ones.

    G = U diag(S) W^T is the singular value decomposition of the Jacobian, without the directions
    that the data hardly inform. `normals` and the rows of W belong to the normals `inputs`.
    """

    inputs: Ints
    normals: Floats
    left: Floats  # U, (m, r)
    singular_values: Floats  # S, (r,)
    right: Floats  # W, (inputs, r)
    chi_square: float

    @classmethod
    def of(cls, inputs: Ints, fit: Fit) -> "Optimum":
        left, values, right = np.linalg.svd(fit.jacobian, full_matrices=False)
        rank = max(int(np.sum(np.cumsum(values[::-1] ** 2) > _NEGLECTED)), 1)
        left = left[:, :rank].copy()
        right = right[:rank].T.copy()
        return cls(inputs, fit.normals, left, values[:rank], right, fit.chi_square)

    def unmoving(self) -> "Optimum":
        """Return an optimum that moves no sample, so that each weight is the likelihood."""
        return replace(
            self,
            normals=np.zeros_like(self.normals),
            left=self.left[:, :1],
            singular_values=np.zeros(1),
            right=self.right[:, :1],
        )

    @property
    def moves(self) -> bool:
        return bool(self.singular_values.any())

    @property
    def narrowing(self) -> Floats:
        """Return c = (1 + S^2)^(-1/2), the linearised posterior's standard deviation along W."""
        return 1 / np.hypot(1, self.singular_values)

    @property
    def log_weight(self) -> float:
        """Return the logarithm of the optimum's own weight, by which all weights are divided."""
        return float(np.log(self.narrowing).sum() - self.chi_square / 2)

    def directions(self, predictor: Predictor) -> Floats:
        """Return the change of ln k along each column of W, on the predictor's cells.

        Samplers of one level share this large matrix, for as long as any of them lives.
        """
        found = self._in_use.get(predictor.cells)
        if found is None:
            found = field_changes(predictor, self.inputs, self.right, np.float64)
            self._in_use[predictor.cells] = found
        return found

    @cached_property
    def _in_use(self) -> WeakValueDictionary[int, Floats]:
        return WeakValueDictionary()

    def linearised(self, coordinates: Floats) -> Floats:
        """Return where samples with these coordinates along W would move if r were linear."""
        return self.normals @ self.right + self.narrowing * coordinates

    def moved(self, normals: Floats, shifts: Floats) -> Floats:
        """Return a copy of rows of normals, each moved along W by its row of `shifts`."""
        moved = normals.copy()
        moved[:, self.inputs] += shifts @ self.right.T
        return moved


def most_inputs(cells: int) -> int:
    """Return the most normals that a search on this many cells may move."""
    return min(_MOST_INPUTS, _MOST_ENTRIES // cells)


class Search:
    """A search minimises chi^2 on one level, by the Gauss-Newton method."""

    def __init__(self, predictor: Predictor, data: Data) -> None:
        self.predictor = predictor
        self.data = data
        self.inputs = predictor.influential_inputs(most_inputs(predictor.cells))
        self._changes = field_changes(predictor, self.inputs, None, np.float32)
        self._origin = log_conductivities(predictor, np.zeros((1, predictor.inputs)))[0]

    def fit(self, free: Floats | None = None) -> Fit:
        """Return the optimum. The data may move freely along the columns of `free`, (m, any)."""
        fit = self.descend(np.zeros(len(self.inputs)), free)
        if not np.isfinite(fit.chi_square):
            raise PmlmcError(
                "the flow cannot be solved for the mean field; check field.mean and the boreholes"
            )
        return fit

    @np.errstate(all="ignore")
    def descend(self, start: Floats, free: Floats | None = None, known: Sequence[Fit] = ()) -> Fit:
        """Return the minimum below the normals `start`, or stop near one that is `known`.

        Its chi^2 is not finite if the flow cannot be solved at the start.
        """
        data = self.data
        kept = np.eye(len(data.errors))
        if free is not None:
            basis = np.linalg.qr(free / data.errors[:, None])[0]
            kept -= basis @ basis.T
        fit = self._linearise(start, kept)
        for _ in range(_MOST_STEPS):
            if not np.isfinite(fit.chi_square) or any(map(fit.is_near, known)):
                break
            slope = fit.jacobian
            spread = slope @ slope.T + np.eye(len(slope))
            goal = -slope.T @ np.linalg.solve(spread, fit.misfits - slope @ fit.normals)
            trials = fit.normals + _LENGTHS[:, None] * (goal - fit.normals)
            misfits = data.misfits(self._predict(trials)) @ kept
            squares = np.sum(trials**2, axis=1) + np.sum(misfits**2, axis=1)
            fall = np.nan_to_num(fit.chi_square - squares, nan=-np.inf)
            if fall.max() < _LEAST_FALL[0] + _LEAST_FALL[1] * fit.chi_square:
                break
            fit = self._linearise(trials[fall.argmax()], kept)
        return fit

    def raising(self) -> Floats:
        """Return the direction of the searched normals that most raises the mean of ln k."""
        direction = self._changes.sum(axis=0, dtype=float)
        return direction / (np.linalg.norm(direction) or 1)

    def _fields(self, normals: Floats) -> Floats:
        """Return k for rows of the searched normals, as an array (samples, cells)."""
        return np.exp(self._origin + normals.astype(np.float32) @ self._changes.T)

    def _predict(self, normals: Floats) -> Floats:
        from pmlmc.lanes.layout import as_batch  # planning does without Numba

        return self.predictor.predict(as_batch(self._fields(normals)).copy())

    def _linearise(self, normals: Floats, kept: Floats) -> Fit:
        """Return the fit at these normals, with the misfits projected by the matrix `kept`."""
        predictions, gradients = self.predictor.gradients(self._fields(normals[None])[0])
        gradients = (gradients / self.data.errors[:, None]).astype(np.float32)
        misfits = kept @ self.data.misfits(predictions)
        jacobian = kept @ (gradients @ self._changes)
        chi_square = float(normals @ normals + misfits @ misfits)
        return Fit(normals, chi_square, predictions, misfits, jacobian)


def level_mismatch(
    optimum: Optimum, data: Data, predictor: Callable[[int], Predictor], level: int
) -> float:
    """Return how far the next level's predictions lie from this one's, in the data's own spread.

    It is the root mean square of |(I + G G^T)^(-1/2) (r_(l+1) - r_l)| over some samples of the
    linearised posterior, and about the standard deviation of the step in a sample's log weight.
    """
    pair = predictor(level), predictor(level + 1)
    generator = np.random.Generator(np.random.SFC64(0))
    steps = []
    for _ in range(_TRIAL_SAMPLES // 8):
        drawn = generator.standard_normal((8, pair[1].inputs))
        coordinates = drawn[:, optimum.inputs] @ optimum.right
        normals = optimum.moved(drawn, optimum.linearised(coordinates) - coordinates)
        coarse, fine = (own.predict(own.conductivities(normals[:, : own.inputs])) for own in pair)
        steps.append((fine - coarse) / data.errors)
    step = np.vstack(steps)
    step -= (step @ optimum.left * (1 - optimum.narrowing)) @ optimum.left.T
    return float(np.sqrt(np.mean(np.sum(step**2, axis=1))))
