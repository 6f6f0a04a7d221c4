"""This module says what conditioning needs to know of a model and of its observations."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pmlmc.arrays import Floats, Ints

# Takes a batch of k. Returns predictions (samples, m), and their derivatives (samples, m, r).
Differentiate = Callable[[Floats], tuple[Floats, Floats]]


class Predictor(ABC):
    """A predictor computes m observed values from a sample's normals, on one level.

    It does so through k on the cells, and ln k must be affine in the normals. A sample that cannot
    be solved gets NaN. A predictor may reuse its buffers, so one thread must own it.
    """

    inputs: int
    cells: int

    @abstractmethod
    def conductivities(self, normals: Floats) -> Floats:
        """Return a batch of k for rows of normals, whose number is a multiple of the lanes."""

    @abstractmethod
    def gradients(self, conductivity: Floats) -> tuple[Floats, Floats]:
        """Return the predictions for one field of k, and their (m, cells) derivatives by ln k."""

    def influential_inputs(self, most: int) -> Ints:
        """Return the indices of about `most` normals that account for most of the predictions."""
        return np.arange(min(self.inputs, most))

    @abstractmethod
    def predict(self, conductivities: Floats) -> Floats:
        """Return the predictions for a batch of k, with shape (samples, m)."""

    @abstractmethod
    def along(self, directions: Floats) -> Differentiate:
        """Return a function that also gives the derivatives along r changes of ln k, (cells, r)."""


@dataclass(frozen=True)
class Data:
    """The data are m measured values, with the standard deviations of their independent errors."""

    measured: Floats
    errors: Floats
    heads: int  # so many come first, and one mistake in their datum can shift them together

    def misfits(self, predictions: Floats) -> Floats:
        """Return (predicted - measured) / error, along the last axis."""
        return (predictions - self.measured) / self.errors


def as_rows(batch: Floats) -> Floats:
    """Return a batch as an array with a row for each sample."""
    return batch.transpose(0, 2, 1).reshape(-1, batch.shape[1])


def padded(rows: Floats) -> Floats:
    """Return the rows, with the last repeated until they fill whole groups of lanes."""
    from pmlmc.lanes.processor import LANES  # planning does without Numba

    return rows.take(np.arange(len(rows) + -len(rows) % LANES), axis=0, mode="clip")


def field_changes(predictor: Predictor, inputs: Ints, basis: Floats | None, kind: type) -> Floats:
    """Return the change of ln k along each column of `basis`, as an array (cells, columns).

    The columns are directions of the normals `inputs`, and None stands for the identity. The map is
    affine, so each change is the difference of two samples. `kind` is the result's type of number.
    """
    columns = len(inputs) if basis is None else basis.shape[1]
    changes: Floats = np.empty((predictor.cells, columns), kind)
    origin = log_conductivities(predictor, np.zeros((1, predictor.inputs)))
    step = 8 * min(max(2**17 // max(predictor.cells, predictor.inputs), 1), 32)
    for first in range(0, columns, step):
        count = min(step, columns - first)
        normals = np.zeros((count, predictor.inputs))
        if basis is None:
            normals[range(count), inputs[first : first + count]] = 1
        else:
            normals[:, inputs] = basis[:, first : first + count].T
        changes[:, first : first + count] = (log_conductivities(predictor, normals) - origin).T
    return changes


@np.errstate(all="ignore")
def log_conductivities(predictor: Predictor, normals: Floats) -> Floats:
    """Return ln k for any number of rows of normals, as an array (samples, cells)."""
    return np.log(as_rows(predictor.conductivities(padded(normals)))[: len(normals)])
