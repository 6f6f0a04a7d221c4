"""What the solvers that work on eight samples at a time have in common."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from pmlmc.arrays import Floats, Ints, Mask
from pmlmc.lanes.compiler import Group, Indices, Values, kernel
from pmlmc.lanes.layout import Buffer
from pmlmc.lanes.loops import index
from pmlmc.lanes.octets import SAMPLES, Doubles, double, load, store_groups
from pmlmc.lanes.processor import LANES
from pmlmc.lanes.vector import item


class Solutions(NamedTuple):
    """`x` is a batch, and the others are (groups, LANES)."""

    x: Floats
    converged: Mask
    steps: Ints
    cancellation: Floats  # in the factorisation


class ByEights(ABC):
    """A solution is x[places] + offsets. No sample's depends on the others, to the last bit."""

    def __init__(self, x: Floats, places: Ints, offsets: Floats) -> None:
        self._placing, self._solutions = (x, places.astype(np.int32), offsets), Buffer(len(places))

    @abstractmethod
    def _solve_eight(self, first: Floats, last: Floats) -> tuple[Mask, Floats, Floats]:
        """Fill x from these groups' parameters, and return the rest of `Solutions`."""

    @np.errstate(all="ignore")
    def solve(self, parameters: Floats) -> Solutions:
        """The next call overwrites `x`."""
        groups, together = len(parameters), SAMPLES // LANES
        x, reports = self._solutions(groups), []
        for first in range(0, groups, together):
            last = min(first + together, groups) - 1  # an odd group is solved twice over
            reports.append(np.array(self._solve_eight(parameters[first], parameters[last])))
            split_into_groups(*self._placing, x[first], x[last])
        converged, steps, cancellation = np.hstack(reports).reshape(3, -1, LANES)[:, :groups]
        return Solutions(x, converged > 0, steps.astype(int), cancellation)


@kernel
def split_into_groups(
    octets: Doubles, places: Indices, offsets: Values, first: Group, last: Group
) -> None:
    for entry in range(len(places)):
        value = load(octets, index(places, entry)) + double(item(offsets, entry))
        store_groups(first, last, entry, value)
