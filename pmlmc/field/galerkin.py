"""Eigenpairs of any stationary covariance on a box, by Galerkin's method.

Each axis gets the spline functions that best carry the covariance's section along it. The basis
is the products of those that hold the most variance. Stationarity turns an entry of the matrix
from a fourfold integral into a sum over lags:

    A[(p, q), (p', q')] = sum over s, t of X[p, p', s] C(s, t) Y[q, q', t],

where X and Y are the cross-correlations of each axis's functions. Integrals use the midpoint rule.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import fft, linalg

from pmlmc.arrays import Floats, Ints
from pmlmc.field.axes import SPLINE_DEGREE, Splines
from pmlmc.field.covariance import Covariance
from pmlmc.field.expansion import Expansion, falling_order

_FEWEST_PRODUCTS = 600
_PRODUCTS_PER_MODE = 2.5
_KNOTS_PER_FUNCTION = 1.25
_POINTS_PER_KNOT = 6
_MOST_POINTS = 16_000


class _Axis:
    """Orthonormal functions on one axis, alternately even and odd about its middle."""

    def __init__(
        self, covariance: Covariance, direction: Floats, length: float, count: int
    ) -> None:
        knots = int(_KNOTS_PER_FUNCTION * count) // 2 * 2 + 2 * SPLINE_DEGREE + 2
        points = min(max(_POINTS_PER_KNOT * knots, 600), _MOST_POINTS)
        step = length / points
        self.lags = np.outer(np.arange(1 - points, points) * step, direction)
        b_splines = Splines(length, np.eye(knots))((np.arange(points) + 0.5) * step)
        self._section = covariance(self.lags[points - 1 :])
        coefficients, half = np.empty((knots, count)), np.eye(knots)[:, : knots // 2]
        for parity, sign in enumerate((1, -1)):
            mirrored = half + sign * half[::-1]
            basis = b_splines @ mirrored
            _, vectors = linalg.eigh(basis.T @ self.convolve(basis), basis.T @ basis * step)
            coefficients[:, parity::2] = mirrored @ vectors[:, ::-1][:, : (count + 1 - parity) // 2]
        self.splines = Splines(length, coefficients)
        self.values = b_splines @ coefficients * step  # with the quadrature's weight

    def convolve(self, values: Floats) -> Floats:
        return linalg.matmul_toeplitz(self._section, values)

    @cached_property
    def _spectra(self) -> Floats:
        return fft.rfft(self.values.T, 2 * len(self.values))

    def correlations(self, first: int | slice, second: slice) -> Floats:
        """Sums of f(x) g(x + lag), for the chosen functions f and g and every lag."""
        circular = fft.irfft(self._spectra[first].conj() * self._spectra[second])
        return np.roll(circular, len(self.values) - 1, axis=-1)[..., :-1]


def galerkin_expansion(covariance: Covariance, extent: tuple[float, ...], modes: int) -> Expansion:
    products: Ints
    matrix: Floats
    if len(extent) == 1:
        axis = _Axis(covariance, np.ones(1), extent[0], max(2 * modes, 100))
        axes, products = [axis], np.arange(axis.values.shape[1])[:, None]
        matrix = axis.values.T @ axis.convolve(axis.values)
    else:
        size = max(_FEWEST_PRODUCTS, int(_PRODUCTS_PER_MODE * modes))
        counts = _functions_per_axis(covariance, extent, size)
        axes = [_Axis(covariance, *axis) for axis in zip(np.eye(2), extent, counts, strict=True)]
        products, matrix = _project(covariance, axes[0], axes[1], size)
    eigenvalues, vectors = _solve_by_symmetry(matrix, products, bool(covariance.rotation))
    order = falling_order(eigenvalues)
    splines = tuple(
        replace(axis.splines, coefficients=axis.splines.coefficients[:, : used + 1].copy())
        for axis, used in zip(axes, products.max(axis=0), strict=True)
    )
    return Expansion(eigenvalues[order], splines, products, vectors[:, order]).settled(modes)


def _functions_per_axis(covariance: Covariance, extent: tuple[float, ...], size: int) -> list[int]:
    """Room for `size` products, shared by how many correlation lengths each side spans."""
    spans = [
        length / np.trapezoid(covariance(np.outer(lags, direction)), lags)
        for direction, length in zip(np.eye(2), extent, strict=True)
        for lags in [length * np.linspace(0, 1, 1000) ** 4]
    ]
    aspect = math.sqrt(np.clip(spans[0] / spans[1], 1 / 50, 50))
    # A norm with corners, or a tilted ellipse, reaches further along the axes than a disc does.
    reach = math.sqrt(size) * (1.4 if covariance.norm == 2 and not covariance.rotation else 2.4)
    return [int(reach * aspect) + 2, int(reach / aspect) + 2]


def _project(covariance: Covariance, x: _Axis, y: _Axis, size: int) -> tuple[Ints, Floats]:
    """The `size` products with the most variance, and the covariance's matrix in their basis."""
    if x.values.shape[1] < y.values.shape[1]:  # all pairs of the second axis are held at once
        products, matrix = _project(covariance, y, x, size)
        return products[:, ::-1].copy(), matrix
    every = slice(None)
    half = np.array([covariance(lag + y.lags) for lag in x.lags[len(x.values) - 1 :]])
    table = np.vstack([half[:0:-1, ::-1], half])
    variances = x.correlations(every, every) @ table @ y.correlations(every, every).T
    ranked = falling_order(np.maximum(variances, 1e-15 * variances.max()).ravel())
    p, q = np.divmod(np.sort(ranked[:size]), variances.shape[1])

    used = slice(q.max() + 1)
    along_y = np.array([y.correlations(function, used) for function in range(q.max() + 1)])
    matrix = np.zeros((len(p), len(p)))
    for function in np.unique(p):
        along_x = x.correlations(function, slice(function + 1)) @ table
        earlier = np.flatnonzero(p <= function)
        for row in np.flatnonzero(p == function):
            matrix[row, earlier] = (along_x @ along_y[q[row]].T)[p[earlier], q[earlier]]
    return np.column_stack([p, q]), matrix


def _solve_by_symmetry(lower: Floats, products: Ints, rotated: bool) -> tuple[Floats, Floats]:
    """Products of unlike parity are uncorrelated, so the matrix falls into blocks."""
    block = (
        products.sum(axis=1) % 2 if rotated else products % 2 @ 2 ** np.arange(products.shape[1])
    )
    eigenvalues, vectors = np.zeros(len(lower)), np.zeros_like(lower)
    for label in np.unique(block):
        members = np.flatnonzero(block == label)
        square = np.ix_(members, members)
        eigenvalues[members], vectors[square] = linalg.eigh(lower[square], driver="evd")
    return np.maximum(eigenvalues, 0), vectors
