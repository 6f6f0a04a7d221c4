"""The most variance that a number of modes can hold, found without solving for them."""

import math
from dataclasses import replace

import numpy as np

from pmlmc.field.covariance import Covariance

_POINTS_PER_MODE = 12  # more would tighten the bound only a little
_WIDE_BOX = 10  # correlation lengths; the grid's bound is close on a box that is this wide


def share_bound(covariance: Covariance, extent: tuple[float, ...], modes: int) -> float:
    """Return an upper bound on the share of the variance that `modes` modes hold on a box.

    The grid's bound is loose on a narrow box. But a Matérn field of smoothness nu contains one with
    r times shorter lengths and r^(-2 nu) of its variance, and it loses at least what that one does.
    """
    lost = 1 - _bound_on_a_grid(covariance, extent, modes)
    if covariance.profile == "gaussian" or not covariance.is_elliptic:
        return 1 - lost
    spans = np.divide(extent, covariance.lengths)
    for span in {spans.min(), spans.max()}:
        if span < _WIDE_BOX:
            shrink = span / _WIDE_BOX
            part = replace(covariance, lengths=tuple(shrink * each for each in covariance.lengths))
            lost_of_part = 1 - _bound_on_a_grid(part, extent, modes)
            lost = max(lost, shrink ** (2 * covariance.nu) * lost_of_part)
    return float(1 - lost)


def _bound_on_a_grid(covariance: Covariance, extent: tuple[float, ...], modes: int) -> float:
    """Return the bound that the covariance's discrete spectrum gives.

    A sum of leading eigenvalues is convex in the covariance, so the modes hold no more on the box
    than on a grid of n points in it. That grid's matrix is part of a circulant one of size N. An
    orthonormal set of vectors on the grid puts a weight of at most n / N on each Fourier mode, so
    it holds at most the share of the circulant's largest `modes` N / n eigenvalues.
    """
    spans = np.divide(extent, covariance.lengths)
    counts = np.ones(len(extent), int)
    while counts.prod() < _POINTS_PER_MODE * modes:
        coarsest = np.argmax(spans / counts)
        counts[coarsest] = math.ceil(1.1 * counts[coarsest])
    lags = [
        np.fft.ifftshift(np.arange(1 - count, count)) * side / count
        for count, side in zip(counts, extent, strict=True)
    ]
    table = covariance(np.stack(np.meshgrid(*lags, indexing="ij"), axis=-1))
    shares = np.sort(np.fft.fftn(table).real, axis=None) / table.size
    return float(shares[-math.ceil(modes * table.size / counts.prod()) :].sum())
