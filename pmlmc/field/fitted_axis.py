"""The spline functions that best carry a covariance's section along one axis."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import fft, linalg

from pmlmc.arrays import Floats, Ints
from pmlmc.field.axes import SPLINE_DEGREE, Splines, axes_for
from pmlmc.field.expansion import Expansion, falling_order

_KNOTS_PER_FUNCTION = 1.25
_MOST_POINTS = 16_000


class FittedAxis:
    """Orthonormal functions on one axis, alternately even and odd about its middle."""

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


def expansion_from(
    axes: list[FittedAxis], products: Ints, lower: Floats, modes: int, rotated: bool = False
) -> Expansion:
    """From the lower triangle of the covariance's matrix in the basis of the products."""
    eigenvalues, vectors = _solve_by_symmetry(lower, products, rotated)
    order = falling_order(eigenvalues)
    splines = axes_for(products, (axis.splines for axis in axes))
    return Expansion(eigenvalues[order], splines, products, vectors[:, order]).settled(modes)


def leading_products(variances: Floats, size: int) -> Ints:
    """The `size` entries with the most variance, as rows of indices in lexical order."""
    ranked = falling_order(np.maximum(variances, 1e-15 * variances.max()).ravel())
    return np.column_stack(np.unravel_index(np.sort(ranked[:size]), variances.shape))


def _solve_by_symmetry(lower: Floats, products: Ints, rotated: bool) -> tuple[Floats, Floats]:
    """Products of unlike parity are uncorrelated, so the matrix falls into blocks.

    A rotation leaves only the joint parity of the first two axes.
    """
    parities = products % 2
    if rotated:
        parities = np.column_stack([parities[:, 0] ^ parities[:, 1], parities[:, 2:]])
    block = parities @ 2 ** np.arange(parities.shape[1])
    eigenvalues, vectors = np.zeros(len(lower)), np.zeros_like(lower)
    for label in np.unique(block):
        members = np.flatnonzero(block == label)
        square = np.ix_(members, members)
        eigenvalues[members], vectors[square] = linalg.eigh(lower[square], driver="evd")
    return np.maximum(eigenvalues, 0), vectors
