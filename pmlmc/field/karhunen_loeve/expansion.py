"""The truncated Karhunen-Loève expansion, and the functions of one variable that it is built from.

The eigenfunctions are sums of products of one function for each axis of the bounding box: cosines
(`Waves`) in closed form, and `Splines` otherwise. Either family can be evaluated directly, or
interpolated from a uniform grid, which is much cheaper on a large mesh. With `first, weights =
stencil(x)`, function n at x[i] is the sum over w of weights[i, w] * grid()[first[i] + w, n].
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from pmlmc.arrays import Floats, Ints

SPLINE_DEGREE = 7

_TIE = 1e-13  # eigenvalues are equal if they differ by less than this share of the largest
_PROBES = 8  # points at which eigenfunctions are compared


class Window(NamedTuple):
    """The interpolation kernel of a non-uniform FFT, `width` grid steps wide.

    A cosine that is sampled on a grid and smoothed by the window is the same cosine, times the
    window's Fourier transform. This window is the "exponential of a semicircle" of Barnett, Magland
    and af Klinteberg (2019).
    """

    oversampling: float
    width: int

    def __call__(self, steps: Floats) -> Floats:
        """Return the window's values at distances from its centre, measured in grid steps."""
        sharpness = 0.976 * np.pi * self.width * (1 - 0.5 / self.oversampling)
        return np.exp(sharpness * (np.sqrt(np.maximum(1 - (2 * steps / self.width) ** 2, 0)) - 1))

    def transform(self, radians_per_step: Floats) -> Floats:
        """Return the window's Fourier transform at these frequencies, by Gauss quadrature."""
        nodes, weights = np.multiply(leggauss(4 * self.width), self.width / 2)
        return np.cos(np.outer(radians_per_step, nodes)) @ (weights * self(nodes))


# By dimension. They alias about 1e-11 of a wave, and 1e-7 in 3D. A window costs width ** dimension
# for each point, so 1D can afford a wider one and a coarser grid.
_WINDOWS = {1: Window(1.25, 20), 2: Window(2.0, 12), 3: Window(2.0, 8)}


@dataclass(frozen=True)
class Waves:
    """The functions amplitude * cos(frequency * (x - length / 2) - phase) on [0, length].

    The cache stores the names of this class and of its attributes.
    """

    length: float
    frequencies: Floats
    phases: Floats
    amplitudes: Floats

    def __call__(self, x: Floats) -> Floats:
        """Return the functions' values, with shape (points, functions)."""
        angles = np.outer(x - self.length / 2, self.frequencies) - self.phases
        return self.amplitudes * np.cos(angles)

    def leading(self, count: int) -> "Waves":
        """Return the first `count` functions."""
        parts = self.frequencies, self.phases, self.amplitudes
        return Waves(self.length, *(part[:count] for part in parts))

    def grid_shape(self, dimension: int) -> tuple[int, int]:
        """Return the number of points in the interpolation grid, and in one stencil."""
        oversampling, width = _WINDOWS[dimension]
        size = int(oversampling * self.frequencies.max() * self.length / np.pi) + width
        if dimension == 1:
            size += size % 2  # so that one half mirrors the other
        return size, width

    def in_steps(self, dimension: int) -> "Waves":
        """Return the cosines whose values at 0, 1, 2, ... the stencils interpolate into these."""
        size, _ = self.grid_shape(dimension)
        frequencies = self.frequencies * self._step(dimension)
        amplitudes = self.amplitudes / _WINDOWS[dimension].transform(frequencies)
        return Waves(size - 1, frequencies, self.phases, amplitudes)

    def grid(self, dimension: int) -> Floats:
        """Return the table that the stencils apply to, with shape (grid points, functions)."""
        size, _ = self.grid_shape(dimension)
        return self.in_steps(dimension)(np.arange(float(size)))

    def stencil(self, x: Floats, dimension: int) -> tuple[Ints, Floats]:
        """Return each point's first grid index, and its interpolation weights from there on."""
        size, width = self.grid_shape(dimension)
        steps = x / self._step(dimension)
        first = np.clip(steps.astype(np.int32), 0, size - width)
        distances = (steps - first)[:, None] - (np.arange(float(width)) - (width // 2 - 1))
        return first, _WINDOWS[dimension](distances)

    def _step(self, dimension: int) -> float:
        """Return the spacing of the interpolation grid."""
        size, width = self.grid_shape(dimension)
        return self.length / (size - width + 1)  # the grid is symmetric about the middle


@dataclass(frozen=True)
class Splines:
    """Functions on [0, length] that are sums of B-splines on uniform knots.

    The cache stores the names of this class and of its attributes.
    """

    length: float
    coefficients: Floats  # (B-splines, functions)

    def __call__(self, x: Floats) -> Floats:
        """Return the functions' values, with shape (points, functions)."""
        first, weights = self.stencil(x, 1)
        terms = (w[:, None] * self.coefficients[first + k] for k, w in enumerate(weights.T))
        return np.asarray(sum(terms))

    def leading(self, count: int) -> "Splines":
        """Return the first `count` functions."""
        return Splines(self.length, self.coefficients[:, :count].copy())

    def grid_shape(self, dimension: int) -> tuple[int, int]:
        """Return the number of B-splines, and the number that are non-zero at a point."""
        return len(self.coefficients), SPLINE_DEGREE + 1

    def grid(self, dimension: int) -> Floats:
        """Return the table that the stencils apply to, which is the B-splines' coefficients."""
        return self.coefficients

    def stencil(self, x: Floats, dimension: int) -> tuple[Ints, Floats]:
        """Return each point's first non-zero B-spline, and de Boor's values from there on."""
        intervals = len(self.coefficients) - SPLINE_DEGREE
        steps = x / self.length * intervals
        first = np.clip(steps.astype(np.int32), 0, intervals - 1)
        within = (steps - first)[:, None]
        weights = np.ones((len(x), 1))
        for degree in range(1, SPLINE_DEGREE + 1):
            rising = weights * (within + np.arange(degree)[::-1]) / degree
            weights = np.pad(weights - rising, [(0, 0), (0, 1)]) + np.pad(rising, [(0, 0), (1, 0)])
        return first, weights


def used_axes(products: Ints, axes: Iterable[Waves | Splines]) -> tuple[Waves | Splines, ...]:
    """Return each axis's family of functions, cut off after the last that `products` uses."""
    used = products.max(axis=0) + 1
    return tuple(axis.leading(count) for axis, count in zip(axes, used, strict=True))


@dataclass(frozen=True)
class Expansion:
    """The leading eigenpairs of a covariance of unit variance, on the bounding box.

    The field is sum_n sqrt(eigenvalues[n]) phi_n(x) xi_n, for independent standard normal xi_n.
    Basis function j is the product over the axes a of function `products[j, a]` of `axes[a]`. The
    eigenfunction (or *mode*) phi_n is the sum over j of `mixing[j, n]` times basis function j.
    Where `mixing` is None, it is basis function n itself.
    """

    eigenvalues: Floats
    axes: tuple[Waves | Splines, ...]
    products: Ints
    mixing: Floats | None = None

    @property
    def share_kept(self) -> float:
        """Return the share of the field's variance that the modes hold, averaged over the box."""
        return float(self.eigenvalues.sum() / math.prod(axis.length for axis in self.axes))

    def scaled_modes(self, points: Floats) -> Floats:
        """Return sqrt(lambda_n) phi_n(x) at the points, with shape (points, modes)."""
        return self._modes(points) * np.sqrt(self.eigenvalues)

    def leading(self, count: int) -> "Expansion":
        """Return the first `count` modes of an expansion that has a `mixing`."""
        assert self.mixing is not None
        mixing = self.mixing[:, :count].copy()
        return replace(self, eigenvalues=self.eigenvalues[:count], mixing=mixing)

    def canonical(self, count: int) -> "Expansion":
        """Return the first `count` modes, in a form that is the same on every machine.

        Rounding decides an eigenvector's sign, and the basis of a repeated eigenvalue's eigenspace.
        So each such basis is rotated until its values at some fixed points form a triangular matrix
        with a positive diagonal.
        """
        assert self.mixing is not None
        shares = np.sqrt(np.arange(_PROBES * len(self.axes)) + np.pi) % 1  # no symmetry hits these
        probed = self._modes(shares.reshape(_PROBES, -1) * [axis.length for axis in self.axes])
        mixing = self.mixing[:, : count + _PROBES].copy()
        start = 0
        values = self.eigenvalues
        while start < min(count, len(values)):
            tied = np.sum(values[start : start + _PROBES] >= values[start] - _TIE * values[0])
            turn, triangle = np.linalg.qr(probed[:tied, start : start + tied].T)
            mixing[:, start : start + tied] @= turn * np.copysign(1, np.diag(triangle))
            start += int(tied)
        return replace(self, mixing=mixing).leading(count)

    def _modes(self, points: Floats) -> Floats:
        """Return phi_n(x) at the points, with shape (points, modes)."""
        values = np.ones((len(points), len(self.products)))
        for axis, x, chosen in zip(self.axes, points.T, self.products.T, strict=True):
            values *= axis(x)[:, chosen]
        return values if self.mixing is None else values @ self.mixing


def descending_order(eigenvalues: Floats) -> Ints:
    """Return the indices that sort the eigenvalues, largest first.

    Values that differ only by rounding keep their order, so that all machines agree.
    """
    order = np.argsort(-eigenvalues, kind="stable")
    falling = eigenvalues[order]
    tier = np.cumsum(np.append(False, falling[1:] < falling[:-1] * (1 - 1e-10)))
    return order[np.lexsort((order, tier))]
