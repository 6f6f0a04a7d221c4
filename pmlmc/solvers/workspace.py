"""Memory for solvers that take turns, and keep nothing in it from one solve to the next."""

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.lanes.octets import SAMPLES, zero_octets


class Workspace:
    def __init__(self) -> None:
        self._memory = zero_octets(0, np.float64)

    def lay_out(self, doubles: list[int], singles: list[int]) -> tuple[list[Floats], Floats]:
        """Arrays of so many octets in double precision, and one for all those in single.

        They lie over those of earlier calls, if these were no smaller.
        """
        ends = np.cumsum([*doubles, (sum(singles) + 1) // 2])
        if ends[-1] > len(self._memory):
            self._memory = zero_octets(ends[-1], np.float64)
        *arrays, rest, _ = np.split(self._memory, ends)
        return arrays, rest.view(np.float32).reshape(-1, SAMPLES)
