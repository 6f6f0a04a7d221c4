"""Allocating batches, and filling them from one row for each sample."""

import math

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.lanes.processor import LANES


def aligned_zeros(*shape: int, lanes: int = LANES, dtype: type = float) -> Floats:
    """Return zeros of shape (*shape, lanes), aligned so that no vector spans two cache lines."""
    size = math.prod(shape) * lanes
    # Unlike np.zeros, this maps the pages now and not during a timed sample.
    memory: Floats = np.full(size + lanes, 0, dtype)
    skip = -(memory.ctypes.data // memory.itemsize) % lanes
    return memory[skip : skip + size].reshape(*shape, lanes)


class Buffer:
    """A batch whose memory is reused between calls, since fresh pages cost as much as a solve."""

    def __init__(self, *shape: int, lanes: int = LANES) -> None:
        self._memory = aligned_zeros(0, *shape, lanes=lanes)

    def __call__(self, groups: int) -> Floats:
        """Return an array of shape (groups, *shape, lanes), which may hold earlier values."""
        if groups > len(self._memory):
            _, *shape, lanes = self._memory.shape
            self._memory = aligned_zeros(groups, *shape, lanes=lanes)
        return self._memory[:groups]


def as_batch(rows: Floats) -> Floats:
    """Return a view of (samples, entries) as a batch. The samples must be a multiple of LANES."""
    return rows.reshape(-1, LANES, rows.shape[1]).transpose(0, 2, 1)
