"""Scratch memory shared by solvers that run in turn and keep nothing in it between solves."""

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.lanes.layout import aligned_zeros
from pmlmc.lanes.processor import SINGLE_LANES


class Workspace:
    """A block of memory that grows to the largest request."""

    def __init__(self) -> None:
        self._memory = aligned_zeros(0, lanes=SINGLE_LANES)

    def lay_out(self, doubles: list[int], singles: list[int]) -> tuple[list[Floats], Floats]:
        """Return an (n, 8) array of doubles for each n in `doubles`, and one of sum(singles) rows
        or one more in single precision.

        The arrays overlap those of earlier calls, unless the workspace has had to grow.
        """
        ends = np.cumsum([*doubles, (sum(singles) + 1) // 2])
        if ends[-1] > len(self._memory):
            self._memory = aligned_zeros(ends[-1], lanes=SINGLE_LANES)
        *arrays, rest, _ = np.split(self._memory, ends)
        return arrays, rest.view(np.float32).reshape(-1, SINGLE_LANES)
