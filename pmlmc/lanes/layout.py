"""Allocating batches, and filling them from one row for each sample."""

import math

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.lanes.processor import LANES


def aligned_zeros(*shape: int) -> Floats:
    """Zeros of shape (*shape, LANES), with no vector astride two cache lines."""
    size = math.prod(shape) * LANES
    memory = np.empty(size + LANES)
    skip = -(memory.ctypes.data // memory.itemsize) % LANES
    memory.fill(0.0)  # unlike np.zeros, this pays for the pages now and not in a timed sample
    return memory[skip : skip + size].reshape(*shape, LANES)


class Buffer:
    """Memory that is reused from batch to batch, since fresh pages cost as much as a solve."""

    def __init__(self, *shape: int) -> None:
        self._memory = aligned_zeros(0, *shape)

    def __call__(self, groups: int) -> Floats:
        if groups > len(self._memory):
            self._memory = aligned_zeros(groups, *self._memory.shape[1:-1])
        return self._memory[:groups]


def as_batch(rows: Floats) -> Floats:
    """View (samples, entries) as a batch. The samples must fill whole groups."""
    return rows.reshape(-1, LANES, rows.shape[1]).transpose(0, 2, 1)
