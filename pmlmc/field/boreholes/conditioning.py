"""A sample's misfits at the boreholes, and the kriged correction that they give elsewhere."""

import hashlib
from collections.abc import Callable
from functools import cached_property
from weakref import WeakValueDictionary

import numpy as np
from scipy import linalg

from pmlmc.arrays import Floats, Mask
from pmlmc.field.boreholes.convolution import covariance_convolution
from pmlmc.field.boreholes.kriging import MOST_WEIGHTS, Kriging, outside_of, row_blocks
from pmlmc.field.karhunen_loeve.evaluation import DenseSum

_ANCHORS = 500  # of each kind
_DAMPING = 1e-4  # keeps a smooth covariance from magnifying the grid's errors at the anchors
_JITTER = 1e-11


class Conditioning:
    """Conditions a field that is sampled within the box from 0 to `box`.

    Read the unconditioned sample at `probes`, pass that to `misfits`, and add their `correction`.
    It takes one normal for each `noisy` measurement, and then one for each borehole outside the
    box.
    """

    def __init__(
        self, kriging: Kriging, box: Floats, noisy: Mask, always_dense: bool = False
    ) -> None:
        self._kriging = kriging
        self._box = box
        self._always_dense = always_dense
        # Samplers of one level share its large matrix, for as long as any of them lives.
        self._weights_in_use = WeakValueDictionary[bytes, Floats]()
        self._noisy = np.flatnonzero(noisy)
        self._is_outside = outside_of(box, kriging.points)
        self.inputs = len(self._noisy) + int(self._is_outside.sum())

    @cached_property
    def probes(self) -> Floats:
        """Return the points at which the unconditioned sample must be read."""
        inside = self._kriging.points[~self._is_outside]
        return np.vstack([inside, self._outside.anchors]) if self._outside else inside

    def misfits(self, at_probes: Floats, normals: Floats, missing: Floats | None = None) -> Floats:
        """Return the measured less the sampled ln k, with shape (samples, boreholes).

        The sampled values include a draw of the measurement error. `missing` is the share of the
        field's variance that each probe's reading lacks, which is added to that error's.
        """
        kriging = self._kriging
        inside = np.flatnonzero(~self._is_outside)
        for_errors, for_outside = np.hsplit(normals, [len(self._noisy)])
        drawn = np.empty((len(normals), len(kriging.points)))
        drawn[:, inside] = at_probes[:, : len(inside)]
        if self._outside:
            drawn[:, self._is_outside] = self._outside(at_probes[:, len(inside) :], for_outside)
        noise = kriging.errors**2
        if missing is not None:
            noise[inside] += kriging.variance * missing[: len(inside)]
        drawn[:, self._noisy] += for_errors * np.sqrt(noise[self._noisy])
        return kriging.residuals - drawn

    def correction(self, points: Floats) -> Callable[[Floats], Floats]:
        """Return a function that maps rows of misfits to their kriged values at the points.

        It returns a batch, which its next call overwrites.
        """
        kriging = self._kriging
        if self._always_dense or len(points) * len(kriging.points) <= MOST_WEIGHTS:
            key = hashlib.sha256(points.tobytes()).digest()
            weights = self._weights_in_use.get(key)
            if weights is None:
                weights = self._weights_in_use[key] = kriging.weights(points)
            return DenseSum(weights)
        spread = covariance_convolution(kriging.covariance, kriging.points, points)
        return lambda misfits: spread(kriging.solve(misfits.copy()))

    @cached_property
    def _outside(self) -> "OutsideValues | None":
        if not self._is_outside.any():
            return None
        return OutsideValues(self._kriging, self._is_outside, self._box)


class OutsideValues:
    """Draws a sample's values at the boreholes X that lie outside the box in which it is known.

    They are conditioned on its values z at *anchors* A in the box: a lattice, the boreholes nearest
    to the box's faces, and the points of those faces nearest to X. The values are W z + R xi, where
    W holds the kriging weights and R R^T = variance (C(X, X) - W C(A, A) W^T).
    """

    def __init__(self, kriging: Kriging, is_outside: Mask, box: Floats) -> None:
        covariance = kriging.covariance
        outside = kriging.points[is_outside]
        inside = kriging.points[~is_outside]
        feet = outside.clip(0, box)
        depths = np.min(np.minimum(inside, box - inside) / covariance.lengths, axis=1)
        heights = np.linalg.norm(covariance.scaled(outside - feet), axis=1)
        anchors = (
            _lattice(box, box / covariance.lengths),
            _with_least_keys(inside, depths),
            _with_least_keys(feet, heights),
        )
        self.anchors = np.unique(np.vstack(anchors), axis=0)

        among = covariance.between(self.anchors, self.anchors)
        damped = among + _DAMPING * np.eye(len(among))
        self._weights = linalg.solve(
            damped, covariance.between(self.anchors, outside), assume_a="pos"
        )
        explained = among @ self._weights
        rest = np.zeros((len(outside),) * 2)
        for rows in row_blocks(len(outside), len(outside)):
            left = slice(rows.stop)
            rest[rows, left] = covariance.between(outside[rows], outside[left])
            rest[rows, left] -= self._weights[:, rows].T @ explained[:, left]
        rest[np.diag_indices_from(rest)] += _JITTER
        self._root = linalg.cholesky(rest.T, overwrite_a=True, check_finite=False)
        self._root *= np.sqrt(kriging.variance)

    def __call__(self, at_anchors: Floats, normals: Floats) -> Floats:
        return at_anchors @ self._weights + normals @ self._root


def _lattice(box: Floats, spans: Floats) -> Floats:
    """Return a lattice in the box that is densest at its faces, with more points along longer
    `spans`.
    """
    spans = np.maximum(spans, spans.max() / 20)
    counts = np.clip(spans * (_ANCHORS / spans.prod()) ** (1 / len(box)), 2, 60).astype(int)
    along = [
        side * np.sin(np.linspace(0, np.pi / 2, n)) ** 2
        for side, n in zip(box, counts, strict=True)
    ]
    return np.stack(np.meshgrid(*along), axis=-1).reshape(-1, len(box))


def _with_least_keys(points: Floats, keys: Floats) -> Floats:
    """Return the points with the smallest keys, up to the limit for one kind of anchor."""
    return points[np.argsort(keys.round(9), kind="stable")[:_ANCHORS]]
