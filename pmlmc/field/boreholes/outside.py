"""A sample's values at boreholes beyond the box in which it is drawn.

They are drawn given its values at some *anchors* in the box, which screen the rest of it: a
lattice, and the boreholes and the points of the box that lie nearest to those outside.
"""

import numpy as np
from scipy import linalg

from pmlmc.arrays import Floats, Mask
from pmlmc.field.kriging import Kriging, in_parts

_ANCHORS = 500  # of each kind
_DAMPING = 1e-4  # keeps a smooth covariance from magnifying the grid's errors at the anchors
_JITTER = 1e-11


class OutsideValues:
    """W z + R xi for values z at the anchors A, where W is kriging's weights and
    R R^T = C(X, X) - W C(A, A) W^T."""

    def __init__(self, kriging: Kriging, is_outside: Mask, box: Floats) -> None:
        covariance, outside = kriging.covariance, kriging.points[is_outside]
        inside, feet = kriging.points[~is_outside], outside.clip(0, box)
        depths = np.min(np.minimum(inside, box - inside) / covariance.lengths, axis=1)
        heights = np.linalg.norm(covariance.scaled(outside - feet), axis=1)
        anchors = (
            _lattice(box, box / covariance.lengths),
            _least(inside, depths),
            _least(feet, heights),
        )
        self.anchors = np.unique(np.vstack(anchors), axis=0)

        among = covariance.between(self.anchors, self.anchors)
        damped = among + _DAMPING * np.eye(len(among))
        self._weights = linalg.solve(
            damped, covariance.between(self.anchors, outside), assume_a="pos"
        )
        explained, rest = among @ self._weights, np.zeros((len(outside),) * 2)
        for rows in in_parts(len(outside), len(outside)):
            left = slice(rows.stop)
            rest[rows, left] = covariance.between(outside[rows], outside[left])
            rest[rows, left] -= self._weights[:, rows].T @ explained[:, left]
        rest[np.diag_indices_from(rest)] += _JITTER
        self._root = linalg.cholesky(rest.T, overwrite_a=True, check_finite=False)
        self._root *= np.sqrt(kriging.variance)

    def __call__(self, at_anchors: Floats, normals: Floats) -> Floats:
        return at_anchors @ self._weights + normals @ self._root


def _lattice(box: Floats, spans: Floats) -> Floats:
    """Densest at the rim, with the points shared among the axes by their spans."""
    spans = np.maximum(spans, spans.max() / 20)
    counts = np.clip(spans * (_ANCHORS / spans.prod()) ** (1 / len(box)), 2, 60).astype(int)
    along = [
        side * np.sin(np.linspace(0, np.pi / 2, n)) ** 2
        for side, n in zip(box, counts, strict=True)
    ]
    return np.stack(np.meshgrid(*along), axis=-1).reshape(-1, len(box))


def _least(points: Floats, keys: Floats) -> Floats:
    return points[np.argsort(keys.round(9), kind="stable")[:_ANCHORS]]
