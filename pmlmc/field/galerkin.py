"""Eigenpairs of any stationary covariance on a box, by Galerkin's method.

Each axis gets the spline functions that best carry the covariance's section along it. The basis
is the products of those that hold the most variance. Stationarity turns an entry of the matrix
from a fourfold integral into a sum over lags:

    A[(p, q), (p', q')] = sum over s, t of X[p, p', s] C(s, t) Y[q, q', t],

where X and Y are the cross-correlations of each axis's functions. A third axis adds a factor.
Integrals use the midpoint rule.
"""

import math

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.field.covariance import Covariance
from pmlmc.field.expansion import Expansion
from pmlmc.field.fitted_axis import FittedAxis, expansion_from, leading_products

_FEWEST_PRODUCTS = 600
_PRODUCTS_PER_MODE = 2.5
_EVERY = slice(None)

Projection = tuple[list[FittedAxis], Ints, Floats]  # axes, products and their matrix


def galerkin_expansion(covariance: Covariance, extent: tuple[float, ...], modes: int) -> Expansion:
    project = (_on_a_line, _on_a_rectangle, _on_a_box)[len(extent) - 1]
    return expansion_from(*project(covariance, extent, modes), modes, bool(covariance.rotation))


def _on_a_line(covariance: Covariance, extent: tuple[float, ...], modes: int) -> Projection:
    axis = FittedAxis(covariance, np.ones(1), extent[0], max(2 * modes, 100))
    products = np.arange(axis.values.shape[1])[:, None]
    return [axis], products, axis.values.T @ axis.convolve(axis.values)


def _on_a_rectangle(covariance: Covariance, extent: tuple[float, ...], modes: int) -> Projection:
    size, spans = _basis_size(modes), _spans(covariance, extent)
    aspect = math.sqrt(np.clip(spans[0] / spans[1], 1 / 50, 50))
    # A norm with corners, or a tilted ellipse, reaches further along the axes than a disc does.
    reach = math.sqrt(size) * (1.4 if covariance.norm == 2 and not covariance.rotation else 2.4)
    counts = int(reach * aspect) + 2, int(reach / aspect) + 2
    x, y = (FittedAxis(covariance, *axis) for axis in zip(np.eye(2), extent, counts, strict=True))
    return [x, y], *_project_in_2d(covariance, x, y, size)


def _on_a_box(covariance: Covariance, extent: tuple[float, ...], modes: int) -> Projection:
    size, spans = _basis_size(modes), np.array(_spans(covariance, extent))
    spans = np.maximum(spans, spans.max() / 30)
    reach = size ** (1 / 3) * (1.35 if covariance.norm == 2 and not covariance.rotation else 1.9)
    counts = (reach * spans / spans.prod() ** (1 / 3)).astype(int) + 2
    axes = [
        FittedAxis(covariance, *axis, fewest_points=80, points_per_knot=3)
        for axis in zip(np.eye(3), extent, counts, strict=True)
    ]
    order = np.argsort(-counts, kind="stable")  # all pairs of the last two are held at once
    products, matrix = _project_in_3d(covariance, [axes[axis] for axis in order], size)
    return axes, products[:, np.argsort(order)].copy(), matrix


def _basis_size(modes: int) -> int:
    return max(_FEWEST_PRODUCTS, int(_PRODUCTS_PER_MODE * modes))


def _spans(covariance: Covariance, extent: tuple[float, ...]) -> list[float]:
    """How many correlation lengths each side spans. The functions are shared out by these."""
    return [
        length / float(np.trapezoid(covariance(np.outer(lags, direction)), lags))
        for direction, length in zip(np.eye(len(extent)), extent, strict=True)
        for lags in [length * np.linspace(0, 1, 1000) ** 4]
    ]


def _project_in_2d(
    covariance: Covariance, x: FittedAxis, y: FittedAxis, size: int
) -> tuple[Ints, Floats]:
    """The `size` products with the most variance, and the covariance's matrix in their basis."""
    if x.values.shape[1] < y.values.shape[1]:  # all pairs of the second axis are held at once
        products, matrix = _project_in_2d(covariance, y, x, size)
        return products[:, ::-1].copy(), matrix
    half = np.array([covariance(lag + y.lags) for lag in x.lags[len(x.values) - 1 :]])
    table = np.vstack([half[:0:-1, ::-1], half])
    variances = x.correlations(_EVERY, _EVERY) @ table @ y.correlations(_EVERY, _EVERY).T
    products = leading_products(variances, size)
    p, q = products.T

    along_y, matrix = _all_pairs(y, q.max() + 1), np.zeros((len(p), len(p)))
    for function in np.unique(p):
        along_x = x.correlations(function, slice(function + 1)) @ table
        earlier = np.flatnonzero(p <= function)
        for row in np.flatnonzero(p == function):
            matrix[row, earlier] = (along_x @ along_y[q[row]].T)[p[earlier], q[earlier]]
    return products, matrix


def _project_in_3d(
    covariance: Covariance, axes: list[FittedAxis], size: int
) -> tuple[Ints, Floats]:
    x, y, z = axes
    across = y.lags[:, None] + z.lags
    half = np.array([covariance(lag + across) for lag in x.lags[len(x.values) - 1 :]])
    table = np.concatenate([half[:0:-1, ::-1, ::-1], half])
    own_x, own_y, own_z = (axis.correlations(_EVERY, _EVERY) for axis in axes)
    products = leading_products(own_y @ np.tensordot(own_x, table, 1) @ own_z.T, size)
    p, q, r = products.T

    along_y, along_z = _all_pairs(y, q.max() + 1), _all_pairs(z, r.max() + 1)
    matrix = np.zeros((len(p), len(p)))
    for function in np.unique(p):
        planes = np.tensordot(x.correlations(function, slice(function + 1)), table, 1)
        earlier = np.flatnonzero(p <= function)
        for second in np.unique(q[p == function]):
            lines = along_y[second] @ planes
            for row in np.flatnonzero((p == function) & (q == second)):
                matrix[row, earlier] = (lines @ along_z[r[row]].T)[tuple(products[earlier].T)]
    return products, matrix


def _all_pairs(axis: FittedAxis, count: int) -> Floats:
    return np.array([axis.correlations(function, slice(count)) for function in range(count)])
