"""From a level's grid to points in its coordinates. The next call overwrites a reader's result."""

from collections.abc import Callable
from functools import reduce

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.field.covariance import Covariance
from pmlmc.field.tensor import NearestReader, StencilReader, lagrange_stencil
from pmlmc.field.whole.torus import Torus

Reader = Callable[[Floats], Floats]

_WIDEST_FOR_CUBICS = 0.5  # the grid's spacing, in correlation lengths


def cell_reader(covariance: Covariance, torus: Torus, points: Floats) -> Reader:
    """Interpolating a rough field would lose variance, so there the nearest grid point is read.

    A smooth one is interpolated, with the weights scaled to keep its variance along each axis.
    """
    steps = points / torus.spacing
    if not covariance.is_smooth or max(torus.spacing / covariance.lengths) > _WIDEST_FOR_CUBICS:
        nearest = (steps + 1e-9).astype(np.int32)  # so that rounding settles no tie
        return NearestReader(torus.inner, np.clip(nearest, 0, torus.inner - 1))
    stencils = list(map(lagrange_stencil, steps.T - 0.5, torus.inner))
    for (_, weights), step in zip(stencils, np.diag(torus.spacing), strict=True):
        nodes = np.outer(range(weights.shape[1]), step)
        weights /= np.sqrt(_variances(covariance, nodes, weights))[:, None]
    return StencilReader(torus.inner, stencils)


def borehole_reader(covariance: Covariance, torus: Torus, points: Floats) -> tuple[Reader, Floats]:
    """With the share of variance that each reading lacks, for noise to make good.

    Kriging spreads a reading far, so it should change little from level to level, and an
    interpolated one changes least. But a smoother field's weights would magnify the noise.
    """
    if covariance.profile == "gaussian" or covariance.smoothness > 0.5:
        return cell_reader(covariance, torus, points), np.zeros(len(points))
    steps = np.clip(points / torus.spacing - 0.5, 0, torus.inner - 1)
    stencils = [lagrange_stencil(x, size, 2) for x, size in zip(steps.T, torus.inner, strict=True)]
    weights = reduce(
        lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), (w for _, w in stencils)
    )
    corners = np.array(list(np.ndindex(*np.minimum(torus.inner, 2)))) * torus.spacing
    lacking = np.maximum(1 - _variances(covariance, corners, weights), 0)
    return StencilReader(torus.inner, stencils), lacking


def _variances(covariance: Covariance, nodes: Floats, weights: Floats) -> Floats:
    """Of each row's weighted sum of the field at the nodes."""
    return np.einsum("pi,pi->p", weights @ covariance(nodes[:, None] - nodes), weights)
