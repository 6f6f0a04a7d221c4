"""Eigenpairs of any stationary covariance on a box, by Galerkin's method.

Each axis gets spline approximations to the eigenfunctions of the covariance along that axis. The
basis consists of those products of them that hold the most variance. In 2D, stationarity turns an
entry of the Galerkin matrix from a fourfold integral into a sum over lags:

    A[(p, q), (p', q')] = sum over s, t of X[p, p', s] C(s, t) Y[q, q', t],

where X and Y are the cross-correlations of each axis's functions. A third axis adds a factor.
Integrals use the midpoint rule.
"""

import math
from collections.abc import Iterator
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
from pmlmc.field.signatures import ArrayMap

_KNOTS_PER_FUNCTION = 1.25
_FEWEST_POINTS = 600  # of an axis's quadrature
_MOST_POINTS = 16_000

_FEWEST_PRODUCTS = 600
_PRODUCTS_PER_MODE = 2.5
_EVERY = slice(None)


def galerkin_expansion(covariance: Covariance, extent: tuple[float, ...], modes: int) -> Expansion:
    """Return the leading `modes` eigenpairs of the covariance on a box with sides `extent`."""
    if len(extent) == 1:
        axis = FittedAxis(covariance, np.ones(1), extent[0], max(2 * modes, 100), _FEWEST_POINTS)
        matrix = axis.values.T @ axis.convolve(axis.values)
        return expansion_from([axis], np.arange(axis.count)[:, None], matrix, modes)
    size = max(_FEWEST_PRODUCTS, int(_PRODUCTS_PER_MODE * modes))
    counts = _function_counts(covariance, extent, size)
    fewest_points = 80 if len(extent) == 3 else _FEWEST_POINTS
    points_per_knot = 3 if len(extent) == 3 else 6
    axes = [
        FittedAxis(covariance, direction, length, count, fewest_points, points_per_knot)
        for direction, length, count in zip(np.eye(len(extent)), extent, counts, strict=True)
    ]
    order = np.argsort(-counts, kind="stable")  # all pairs of the later axes are held at once
    products, lower = _project(covariance, [axes[axis] for axis in order], size)
    products = products.take(np.argsort(order), axis=1)
    return expansion_from(axes, products, lower, modes, bool(covariance.rotation))


class FittedAxis:
    """The first `count` eigenfunctions of a covariance along one direction, as splines.

    They are orthonormal on [0, length], and alternately even and odd about its middle. `values`
    holds them at the quadrature points, times the quadrature weight, and `lags` holds the vectors
    between those points. There are `points_per_knot` for each B-spline, and at least
    `fewest_points`.
    """

    def __init__(
        self,
        covariance: ArrayMap,
        direction: Floats,
        length: float,
        count: int,
        fewest_points: int,
        points_per_knot: int = 6,
    ) -> None:
        self.count = count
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

    def all_pairs(self, count: int) -> Floats:
        """Return the cross-correlations of the first `count` functions, as (count, count, lags)."""
        return np.array([self.correlations(function, slice(count)) for function in range(count)])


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


def _function_counts(covariance: Covariance, extent: tuple[float, ...], size: int) -> Ints:
    """Return how many functions each of 2 or 3 axes needs, for a basis of `size` products."""
    spans = np.array(extent, float)  # and then in integral scales
    for axis, direction in enumerate(np.eye(len(extent))):
        lags = extent[axis] * np.linspace(0, 1, 1000) ** 4
        spans[axis] /= np.trapezoid(covariance(np.outer(lags, direction)), lags)
    # A norm with corners, or a tilted ellipse, reaches further along the axes than a disc does.
    is_round = covariance.norm == 2 and not covariance.rotation
    if len(extent) == 2:
        aspect = math.sqrt(np.clip(spans[0] / spans[1], 1 / 50, 50))
        reach = math.sqrt(size) * (1.4 if is_round else 2.4)
        return np.array([reach * aspect, reach / aspect]).astype(int) + 2
    spans = np.maximum(spans, spans.max() / 30)
    reach = size ** (1 / 3) * (1.35 if is_round else 1.9)
    return (reach * spans / spans.prod() ** (1 / 3)).astype(int) + 2


def _project(covariance: Covariance, axes: list[FittedAxis], size: int) -> tuple[Ints, Floats]:
    """Return the `size` products with the most variance, and their matrix's lower triangle."""
    x, *middle, z = axes  # a rectangle has no middle axis
    across = middle[0].lags[:, None] + z.lags if middle else z.lags
    half = np.array([covariance(lag + across) for lag in x.lags[len(x.values) - 1 :]])
    table = np.concatenate([np.flip(half[1:]), half])
    variances = np.tensordot(x.correlations(_EVERY, _EVERY), table, 1)
    for y in middle:
        variances = y.correlations(_EVERY, _EVERY) @ variances
    products = leading_products(variances @ z.correlations(_EVERY, _EVERY).T, size)

    pairs = list(map(FittedAxis.all_pairs, axes[1:], products[:, 1:].max(axis=0) + 1))
    lower = np.zeros((len(products),) * 2)
    for function in np.unique(products[:, 0]):
        sums = np.tensordot(x.correlations(function, slice(function + 1)), table, 1)
        rows = np.flatnonzero(products[:, 0] == function)
        end = rows[-1] + 1
        for row, entries in zip(rows, _rows(sums, pairs, products[rows, 1:]), strict=True):
            lower[row, :end] = entries[tuple(products[:end].T)]
    return products, lower


def _rows(sums: Floats, pairs: list[Floats], products: Ints) -> Iterator[Floats]:
    """Yield each product's entries with all others, by summing over the remaining axes' lags.

    `pairs` holds those axes' cross-correlations, and `products` their functions, in lexical order.
    Products that begin alike share their sums.
    """
    own, *later = pairs
    for function in np.unique(products[:, 0]):
        if later:
            yield from _rows(own[function] @ sums, later, products[products[:, 0] == function, 1:])
        else:
            yield sums @ own[function].T
