"""The interface of the solvers that work in single precision and correct in double."""

from abc import ABC, abstractmethod

import numpy as np

from pmlmc.arrays import Floats, Ints, Mask
from pmlmc.lanes.compiler import Group, Indices, Values, kernel
from pmlmc.lanes.layout import Buffer
from pmlmc.lanes.loops import index
from pmlmc.lanes.processor import LANES, SINGLE_LANES
from pmlmc.lanes.vector import item
from pmlmc.lanes.vector8 import Doubles, double, load, store_groups


class MixedPrecisionSolver(ABC):
    """A solver that takes eight samples at a time, as many as a single-precision vector holds.

    A subclass solves into its own array `x`, of shape (unknowns, 8), and the caller gets x[places]
    + offsets. No sample's result depends on the other seven, to the last bit.
    """

    def __init__(self, x: Floats, places: Ints, offsets: Floats) -> None:
        self._placing = (x, places.astype(np.int32), offsets)
        self._solutions = Buffer(len(places))

    @abstractmethod
    def _solve_eight(self, first: Floats, last: Floats) -> tuple[Mask, Floats, Floats]:
        """Solve into `x` for the eight samples whose parameters are in these two groups.

        Return each sample's convergence, number of steps and pivot cancellation.
        """

    @np.errstate(all="ignore")
    def solve(self, parameters: Floats) -> tuple[Floats, Mask, Floats, Floats]:
        """Return the solutions for a batch of parameters, as a batch that the next call overwrites.

        Each sample's convergence, steps and pivot cancellation (see `Cholesky.solve`) follow, in
        the shape (groups, LANES).
        """
        groups = len(parameters)
        together = SINGLE_LANES // LANES
        x = self._solutions(groups)
        reports = []
        for first in range(0, groups, together):
            last = min(first + together, groups) - 1  # a lone last group fills both halves
            reports.append(np.array(self._solve_eight(parameters[first], parameters[last])))
            split_into_groups(*self._placing, x[first], x[last])
        converged, steps, cancellation = np.hstack(reports).reshape(3, -1, LANES)[:, :groups]
        return x, converged > 0, steps, cancellation


@kernel
def split_into_groups(
    vectors: Doubles, places: Indices, offsets: Values, first: Group, last: Group
) -> None:
    """Write vectors[places] + offsets, for eight samples, into the groups `first` and `last`."""
    for entry in range(len(places)):
        value = load(vectors, index(places, entry)) + double(item(offsets, entry))
        store_groups(first, last, entry, value)
