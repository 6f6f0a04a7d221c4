"""Models that are one formula, straight on the contract."""

import numpy as np
from scipy import sparse

from pmlmc.lanes.layout import as_batch
from pmlmc.sampling.model import Model, Solver


def series_sum(normals):
    """The sum of x_n / n^2, whose variance tends to pi^4 / 90."""
    return normals @ np.arange(1.0, normals.shape[1] + 1) ** -2


class Formula(Model):
    """A scalar function of the level and of 2^level normals."""

    keeps_values = is_black_box = True

    def __init__(self, function, seconds=1e-7):
        self.function = function
        self._seconds = seconds  # for each normal

    def inputs(self, level):
        return 2**level

    def seconds(self, series):
        return sum(self._seconds * 2**level for level in series.solved())

    def megabytes(self, level):
        return 100

    def entries(self, level):
        return 1

    def prolongation(self, level):
        return sparse.eye_array(1, format="csr")

    def solver(self, series):
        return _Evaluation(self.function, series)


class _Evaluation(Solver):
    batch_size = 4096

    def __init__(self, function, series):
        self._function, self._levels = function, series.states()

    def __call__(self, normals, count):
        return {
            name: as_batch(self._function(level, normals[:, : 2**level])[:, None])
            for name, level in self._levels.items()
        }
