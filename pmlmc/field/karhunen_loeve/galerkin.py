"""Eigenpairs of any stationary covariance on a box, by Galerkin's method.

Each axis gets spline approximations to the eigenfunctions of the covariance along that axis. The
basis consists of those products of them that hold the most variance. In 2D, stationarity turns an
entry of the Galerkin matrix from a fourfold integral into a sum over lags:

    A[(p, q), (p', q')] = sum over s, t of X[p, p', s] C(s, t) Y[q, q', t],

where X and Y are the cross-correlations of each axis's functions. A third axis adds a factor.
Integrals use the midpoint rule.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import fft, linalg

from pmlmc.arrays import Floats, Ints
from pmlmc.field.covariance import Covariance
from pmlmc.field.karhunen_loeve.expansion import (
    SPLINE_DEGREE,
    Expansion,
    Splines,
    descending_order,
    used_axes,
)

_KNOTS_PER_FUNCTION = 1.25
_MOST_POINTS = 16_000

_FEWEST_PRODUCTS = 600
_PRODUCTS_PER_MODE = 2.5
_EVERY = slice(None)


def galerkin_expansion(covariance: Covariance, extent: tuple[float, ...], modes: int) -> Expansion:
    """Return the leading `modes` eigenpairs of the covariance on a box with sides `extent`."""
    project = (_on_a_line, _on_a_rectangle, _on_a_box)[len(extent) - 1]
    return expansion_from(*project(covariance, extent, modes), modes, bool(covariance.rotation))


class FittedAxis:
    """The first `count` eigenfunctions of a covariance along one direction, as splines.

    They are orthonormal on [0, length], and alternately even and odd about its middle. `values`
    holds them at the quadrature points, times the quadrature weight, and `lags` holds the vectors
    between those points.
    """

    def __init__(
        self,
        covariance: Callable[[Floats], Floats],
        direction: Floats,
        length: float,
        count: int,
        fewest_points: int = 600,
        points_per_knot: int = 6,
    ) -> None:
        knots = int(_KNOTS_PER_FUNCTION * count) // 2 * 2 + 2 * SPLINE_DEGREE + 2
        points = min(max(points_per_knot * knots, fewest_points), _MOST_POINTS)
        step = length / points
        self.lags = np.outer(np.arange(1 - points, points) * step, direction)
        b_splines = Splines(length, np.eye(knots))((np.arange(points) + 0.5) * step)
        self._section = covariance(self.lags[points - 1 :])
        coefficients = np.empty((knots, count))
        half = np.eye(knots)[:, : knots // 2]
        for parity, sign in enumerate((1, -1)):
            mirrored = half + sign * half[::-1]
            basis = b_splines @ mirrored
            _, vectors = linalg.eigh(basis.T @ self.convolve(basis), basis.T @ basis * step)
            coefficients[:, parity::2] = mirrored @ vectors[:, ::-1][:, : (count + 1 - parity) // 2]
        self.splines = Splines(length, coefficients)
        self.values = b_splines @ coefficients * step  # with the quadrature's weight

    def convolve(self, values: Floats) -> Floats:
        """Return the covariance matrix of the quadrature points times `values`."""
        return linalg.matmul_toeplitz(self._section, values)

    @cached_property
    def _spectra(self) -> Floats:
        """Return the zero-padded Fourier transform of each function."""
        return fft.rfft(self.values.T, 2 * len(self.values))

    def correlations(self, first: int | slice, second: slice) -> Floats:
        """Return the sum over x of f(x) g(x + lag) for every lag, along the last axis.

        `first` selects the functions f and `second` the functions g. Two slices are paired in
        order.
        """
        circular = fft.irfft(self._spectra[first].conj() * self._spectra[second])
        return np.roll(circular, len(self.values) - 1, axis=-1)[..., :-1]


def expansion_from(
    axes: list[FittedAxis], products: Ints, lower: Floats, modes: int, rotated: bool = False
) -> Expansion:
    """Return the leading eigenpairs of a Galerkin matrix, given as its `lower` triangle."""
    eigenvalues, vectors = _solve_by_symmetry(lower, products, rotated)
    order = descending_order(eigenvalues)
    splines = used_axes(products, (axis.splines for axis in axes))
    return Expansion(eigenvalues[order], splines, products, vectors[:, order]).canonical(modes)


def leading_products(variances: Floats, size: int) -> Ints:
    """Return the indices of the `size` largest `variances`, as rows in lexical order."""
    ranked = descending_order(np.maximum(variances, 1e-15 * variances.max()).ravel())
    return np.column_stack(np.unravel_index(np.sort(ranked[:size]), variances.shape))


def _solve_by_symmetry(lower: Floats, products: Ints, rotated: bool) -> tuple[Floats, Floats]:
    """Return the eigenvalues and eigenvectors of the Galerkin matrix, one block at a time.

    Products of different parity are uncorrelated, so the matrix is block diagonal. A rotated
    covariance keeps only the joint parity of the first two axes.
    """
    parities = products % 2
    if rotated:
        parities = np.column_stack([parities[:, 0] ^ parities[:, 1], parities[:, 2:]])
    block = parities @ 2 ** np.arange(parities.shape[1])
    eigenvalues = np.zeros(len(lower))
    vectors = np.zeros_like(lower)
    for label in np.unique(block):
        members = np.flatnonzero(block == label)
        square = np.ix_(members, members)
        eigenvalues[members], vectors[square] = linalg.eigh(lower[square], driver="evd")
    return np.maximum(eigenvalues, 0), vectors


Projection = tuple[list[FittedAxis], Ints, Floats]  # axes, products and their matrix


def _on_a_line(covariance: Covariance, extent: tuple[float, ...], modes: int) -> Projection:
    """Return the fitted axis, the basis and the Galerkin matrix for an interval."""
    axis = FittedAxis(covariance, np.ones(1), extent[0], max(2 * modes, 100))
    products = np.arange(axis.values.shape[1])[:, None]
    return [axis], products, axis.values.T @ axis.convolve(axis.values)


def _on_a_rectangle(covariance: Covariance, extent: tuple[float, ...], modes: int) -> Projection:
    """Return the fitted axes, the basis and the Galerkin matrix for a rectangle."""
    size = _basis_size(modes)
    spans = _spans(covariance, extent)
    aspect = math.sqrt(np.clip(spans[0] / spans[1], 1 / 50, 50))
    # A norm with corners, or a tilted ellipse, reaches further along the axes than a disc does.
    reach = math.sqrt(size) * (1.4 if covariance.norm == 2 and not covariance.rotation else 2.4)
    counts = int(reach * aspect) + 2, int(reach / aspect) + 2
    x, y = (FittedAxis(covariance, *axis) for axis in zip(np.eye(2), extent, counts, strict=True))
    return [x, y], *_project_in_2d(covariance, x, y, size)


def _on_a_box(covariance: Covariance, extent: tuple[float, ...], modes: int) -> Projection:
    """Return the fitted axes, the basis and the Galerkin matrix for a 3D box."""
    size = _basis_size(modes)
    spans = np.array(_spans(covariance, extent))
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
    """Return each side of the box, divided by the covariance's integral scale along it."""
    return [
        length / float(np.trapezoid(covariance(np.outer(lags, direction)), lags))
        for direction, length in zip(np.eye(len(extent)), extent, strict=True)
        for lags in [length * np.linspace(0, 1, 1000) ** 4]
    ]


def _project_in_2d(
    covariance: Covariance, x: FittedAxis, y: FittedAxis, size: int
) -> tuple[Ints, Floats]:
    """Return the `size` products with the most variance, and their Galerkin matrix's lower
    triangle.
    """
    if x.values.shape[1] < y.values.shape[1]:  # all pairs of the second axis are held at once
        products, matrix = _project_in_2d(covariance, y, x, size)
        return products[:, ::-1].copy(), matrix
    half = np.array([covariance(lag + y.lags) for lag in x.lags[len(x.values) - 1 :]])
    table = np.vstack([half[:0:-1, ::-1], half])
    variances = x.correlations(_EVERY, _EVERY) @ table @ y.correlations(_EVERY, _EVERY).T
    products = leading_products(variances, size)
    p, q = products.T

    along_y = _all_pairs(y, q.max() + 1)
    matrix = np.zeros((len(p), len(p)))
    for function in np.unique(p):
        along_x = x.correlations(function, slice(function + 1)) @ table
        earlier = np.flatnonzero(p <= function)
        for row in np.flatnonzero(p == function):
            matrix[row, earlier] = (along_x @ along_y[q[row]].T)[p[earlier], q[earlier]]
    return products, matrix


def _project_in_3d(
    covariance: Covariance, axes: list[FittedAxis], size: int
) -> tuple[Ints, Floats]:
    """Return the `size` products with the most variance, and their Galerkin matrix's lower
    triangle.
    """
    x, y, z = axes
    across = y.lags[:, None] + z.lags
    half = np.array([covariance(lag + across) for lag in x.lags[len(x.values) - 1 :]])
    table = np.concatenate([half[:0:-1, ::-1, ::-1], half])
    own_x, own_y, own_z = (axis.correlations(_EVERY, _EVERY) for axis in axes)
    products = leading_products(own_y @ np.tensordot(own_x, table, 1) @ own_z.T, size)
    p, q, r = products.T

    along_y = _all_pairs(y, q.max() + 1)
    along_z = _all_pairs(z, r.max() + 1)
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
    """Return the cross-correlations of the first `count` functions, as (count, count, lags)."""
    return np.array([axis.correlations(function, slice(count)) for function in range(count)])
