"""Many cosines, or many sines, on the second half of their grid, in O(n log n).

As a function of its frequency a wave is again a wave. So a window spreads each coefficient over
evenly spaced frequencies, and one fast transform sums those.
"""

import math

import numpy as np
from scipy import fft, sparse

from pmlmc.arrays import Floats
from pmlmc.field.axes import Window
from pmlmc.lanes.layout import as_batch
from pmlmc.lanes.sparse import SparseMap

_WINDOW = Window(1.5, 18)  # it aliases 1e-14, since the highest waves come 2e4 times too large


class TransformedHalf:
    """Sums amplitude * cos(frequency * t), or sin, at t = 1/2, 3/2 and so on."""

    def __init__(self, frequencies: Floats, amplitudes: Floats, points: int, is_odd: bool) -> None:
        length = fft.next_fast_len(math.ceil(_WINDOW.oversampling * points), real=True)
        places = frequencies * length / np.pi - 0.5
        rows = np.ceil(places - _WINDOW.width / 2).astype(int) + np.arange(_WINDOW.width)[:, None]
        weights = _WINDOW(places - rows) * amplitudes / 2
        weights[rows < 0] *= -1 if is_odd else 1  # a negative frequency joins its mirror image
        where = np.maximum(rows, -1 - rows).ravel(), np.indices(rows.shape)[1].ravel()
        self._spread = SparseMap(sparse.csr_array((weights.ravel(), where), (length, len(places))))
        self._transform = fft.dst if is_odd else fft.dct
        self._factors = 1 / _WINDOW.transform(np.pi * (np.arange(points) + 0.5) / length)[:, None]

    def __call__(self, coefficients: Floats) -> Floats:
        spread = self._spread(as_batch(coefficients).copy())
        sums = self._transform(spread, type=4, axis=1, overwrite_x=True)[:, : len(self._factors)]
        return np.multiply(sums, self._factors, out=sums)
