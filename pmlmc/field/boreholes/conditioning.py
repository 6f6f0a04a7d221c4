"""From a sample's values at the boreholes to what conditioning adds to it at other points."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pmlmc.arrays import Floats, Mask
from pmlmc.field.boreholes.outside import OutsideValues
from pmlmc.field.boreholes.spreading import spreading
from pmlmc.field.evaluation import DenseSum
from pmlmc.field.kriging import Kriging
from pmlmc.field.sizes import MOST_WEIGHTS, outside_of


class Conditioning:
    """For a field that is sampled within a box, from 0 to `box`.

    It takes a normal for each `noisy` measurement, and then one for each outside the box.
    """

    def __init__(
        self, kriging: Kriging, box: Floats, noisy: Mask, always_dense: bool = False
    ) -> None:
        self._kriging, self._box, self._always_dense = kriging, box, always_dense
        self._noisy = np.flatnonzero(noisy)
        self._is_outside = outside_of(box, kriging.points)
        self.inputs = len(self._noisy) + int(self._is_outside.sum())

    @cached_property
    def probes(self) -> Floats:
        """Where the unconditioned sample must be read."""
        inside = self._kriging.points[~self._is_outside]
        return np.vstack([inside, self._outside.anchors]) if self._outside else inside

    def misfits(self, at_probes: Floats, normals: Floats, lacking: Floats | None = None) -> Floats:
        """A row for each sample. `lacking` is the share of variance that each probe misses."""
        kriging, inside = self._kriging, np.flatnonzero(~self._is_outside)
        for_errors, for_outside = np.hsplit(normals, [len(self._noisy)])
        drawn = np.empty((len(normals), len(kriging.points)))
        drawn[:, inside] = at_probes[:, : len(inside)]
        if self._outside:
            drawn[:, self._is_outside] = self._outside(at_probes[:, len(inside) :], for_outside)
        noise = kriging.errors**2
        if lacking is not None:
            noise[inside] += kriging.variance * lacking[: len(inside)]
        drawn[:, self._noisy] += for_errors * np.sqrt(noise[self._noisy])
        return kriging.residuals - drawn

    def correction(self, points: Floats) -> Callable[[Floats], Floats]:
        """From misfits to a batch at the points, which the next call overwrites."""
        kriging = self._kriging
        if self._always_dense or len(points) * len(kriging.points) <= MOST_WEIGHTS:
            return DenseSum(kriging.weights(points))
        spread = spreading(kriging.covariance, kriging.points, points)
        return lambda misfits: spread(kriging.solve(misfits.copy()))

    @cached_property
    def _outside(self) -> OutsideValues | None:
        if not self._is_outside.any():
            return None
        return OutsideValues(self._kriging, self._is_outside, self._box)
