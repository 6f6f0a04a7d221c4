"""A sample's misfits at the boreholes, and the kriged correction that they give elsewhere."""

import numpy as np
from scipy import linalg

from pmlmc.arrays import Floats, Mask
from pmlmc.field.boreholes.convolution import covariance_convolution
from pmlmc.field.boreholes.kriging import MOST_WEIGHTS, Kriging, outside_of, row_blocks
from pmlmc.field.covariance import Covariance
from pmlmc.field.karhunen_loeve.evaluation import DenseSum
from pmlmc.field.signatures import ArrayMap

_ANCHORS = 500  # of each kind
_DAMPING = 1e-4  # keeps a smooth covariance from magnifying the grid's errors at the anchors
_JITTER = 1e-11


def kriged_at(kriging: Kriging, points: Floats, always_dense: bool = False) -> ArrayMap:
    """Return a map from rows of misfits to a batch of their kriged values at the points.

    `points` is (points, axes). With `always_dense` the weights are a matrix, however large.
    """
    if always_dense or len(points) * len(kriging.points) <= MOST_WEIGHTS:
        return DenseSum(kriging.weights(points))
    spread = covariance_convolution(kriging.covariance, kriging.points, points)
    return lambda misfits: spread(kriging.solve(misfits.copy()))


class Conditioning:
    """Conditions a field that is sampled within the box from 0 to `box`.

    Read the unconditioned sample at `probes`, pass that to `misfits`, and add those by `kriged_at`.
    It takes one normal for each `noisy` measurement, and then one for each borehole outside the
    box.
    """

    def __init__(self, kriging: Kriging, box: Floats, noisy: Mask) -> None:
        self.kriging = kriging
        self._noisy = np.flatnonzero(noisy)
        is_outside = outside_of(box, kriging.points)
        self._inside = np.flatnonzero(~is_outside)
        self._outside = np.flatnonzero(is_outside)
        self.probes = kriging.points[self._inside]
        if len(self._outside):
            outside = kriging.points[is_outside]
            anchors = _anchors(kriging.covariance, self.probes, outside, box)
            self._weights, self._root = _law_given(anchors, kriging.covariance, outside)
            self._root *= np.sqrt(kriging.variance)
            self.probes = np.vstack([self.probes, anchors])

    def misfits(self, at_probes: Floats, normals: Floats, missing: Floats | None = None) -> Floats:
        """Return the measured less the sampled ln k, with shape (samples, boreholes).

        The sampled values include a draw of the measurement error. `missing` is the share of the
        field's variance that each probe's reading lacks, which is added to that error's.
        """
        kriging = self.kriging
        at_inside, at_anchors = np.hsplit(at_probes, [len(self._inside)])
        for_errors, for_outside = np.hsplit(normals, [len(self._noisy)])
        drawn = np.empty((len(normals), len(kriging.points)))
        drawn[:, self._inside] = at_inside
        if len(self._outside):
            drawn[:, self._outside] = at_anchors @ self._weights + for_outside @ self._root
        noise = kriging.errors**2
        if missing is not None:
            noise[self._inside] += kriging.variance * missing[: len(self._inside)]
        drawn[:, self._noisy] += for_errors * np.sqrt(noise[self._noisy])
        return kriging.residuals - drawn


def _anchors(covariance: Covariance, inside: Floats, outside: Floats, box: Floats) -> Floats:
    """Return the points in the box from whose values those at the `outside` boreholes are drawn.

    They are a lattice, the boreholes nearest to the box's faces, and the points of those faces
    nearest to the boreholes outside.
    """
    feet = outside.clip(0, box)
    depths = np.min(np.minimum(inside, box - inside) / covariance.lengths, axis=1)
    heights = np.linalg.norm(covariance.scaled(outside - feet), axis=1)
    kinds = (
        _lattice(box, box / covariance.lengths),
        _with_least_keys(inside, depths),
        _with_least_keys(feet, heights),
    )
    return np.unique(np.vstack(kinds), axis=0)


def _law_given(anchors: Floats, covariance: Covariance, points: Floats) -> tuple[Floats, Floats]:
    """Return W and R, for which z W + xi R is a draw at the points X, given z at the anchors A.

    W holds the kriging weights, and R^T R = C(X, X) - W^T C(A, A) W.
    """
    among = covariance.between(anchors, anchors)
    damped = among + _DAMPING * np.eye(len(among))
    weights = linalg.solve(damped, covariance.between(anchors, points), assume_a="pos")
    explained = among @ weights
    rest = np.zeros((len(points),) * 2)
    for rows in row_blocks(*rest.shape):
        left = slice(rows.stop)
        rest[rows, left] = covariance.between(points[rows], points[left])
        rest[rows, left] -= weights[:, rows].T @ explained[:, left]
    rest[np.diag_indices_from(rest)] += _JITTER
    return weights, linalg.cholesky(rest.T, overwrite_a=True, check_finite=False)


def _lattice(box: Floats, spans: Floats) -> Floats:
    """Return a lattice that is densest at the box's faces, and finer along longer `spans`."""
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
