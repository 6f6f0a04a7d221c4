"""Families of functions along one axis of the bounding box.

Each family can be evaluated directly, and also as a short weighted sum of values on a uniform
grid. The second form is what makes a field cheap on a large mesh.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pmlmc.arrays import Floats, Ints

SPLINE_DEGREE = 7

# Oversampling and window width by dimension. They alias about 1e-11 of a wave, and 1e-7 in 3D. A
# window costs width ** dimension for each point, so 1D can afford a wider one and a coarser grid.
_WINDOWS = {1: (1.25, 20), 2: (2.0, 12), 3: (2.0, 8)}


class Stencil(NamedTuple):
    """f_n(x_i) is the sum over w of weights[i, w] * grid[first[i] + w, n]."""

    grid: Floats
    first: Ints
    weights: Floats


@dataclass(frozen=True)
class Waves:
    """amplitude * cos(frequency * (x - length / 2) - phase)."""

    length: float
    frequencies: Floats
    phases: Floats
    amplitudes: Floats

    def __call__(self, x: Floats) -> Floats:
        angles = np.outer(x - self.length / 2, self.frequencies) - self.phases
        return self.amplitudes * np.cos(angles)

    def leading(self, count: int) -> "Waves":
        parts = self.frequencies, self.phases, self.amplitudes
        return Waves(self.length, *(part[:count] for part in parts))

    def grid_shape(self, dimension: int) -> tuple[int, int]:
        """The number of grid points, and of those in one stencil."""
        oversampling, width = _WINDOWS[dimension]
        return int(oversampling * self.frequencies.max() * self.length / np.pi) + width, width

    def stencil(self, x: Floats, dimension: int) -> Stencil:
        """The non-uniform FFT's identity: a wave sampled on a grid and smoothed by a window is the
        same wave, times the window's Fourier transform.

        The window is Barnett, Magland and af Klinteberg's exponential of a semicircle.
        """
        size, width = self.grid_shape(dimension)
        step = self.length / (size - width + 1)  # the grid is symmetric about the middle
        sharpness = 0.976 * np.pi * width * (1 - 0.5 / _WINDOWS[dimension][0])

        def window(steps: Floats) -> Floats:
            return np.exp(sharpness * (np.sqrt(np.maximum(1 - (2 * steps / width) ** 2, 0)) - 1))

        nodes, weights = np.multiply(np.polynomial.legendre.leggauss(4 * width), width / 2)
        transform = np.cos(np.outer(self.frequencies * step, nodes)) @ (weights * window(nodes))
        offsets = np.arange(size, dtype=float) - (width // 2 - 1)
        first = np.clip((x / step).astype(np.int32), 0, size - width)
        distances = (x / step - first)[:, None] - offsets[:width]
        return Stencil(self(offsets * step) / transform, first, window(distances))


@dataclass(frozen=True)
class Splines:
    """Sums of B-splines on uniform knots."""

    length: float
    coefficients: Floats  # (B-splines, functions)

    def __call__(self, x: Floats) -> Floats:
        grid, first, weights = self.stencil(x, 1)
        return sum((w[:, None] * grid[first + k] for k, w in enumerate(weights.T)), np.zeros(1))

    def leading(self, count: int) -> "Splines":
        return Splines(self.length, self.coefficients[:, :count].copy())

    def grid_shape(self, dimension: int) -> tuple[int, int]:
        return len(self.coefficients), SPLINE_DEGREE + 1

    def stencil(self, x: Floats, dimension: int) -> Stencil:
        """By de Boor's recurrence."""
        intervals = len(self.coefficients) - SPLINE_DEGREE
        steps = x / self.length * intervals
        first = np.clip(steps.astype(np.int32), 0, intervals - 1)
        within, weights = (steps - first)[:, None], np.ones((len(x), 1))
        for degree in range(1, SPLINE_DEGREE + 1):
            rising = weights * (within + np.arange(degree)[::-1]) / degree
            weights = np.pad(weights - rising, [(0, 0), (0, 1)]) + np.pad(rising, [(0, 0), (1, 0)])
        return Stencil(self.coefficients, first, weights)


def axes_for(products: Ints, axes: Iterable[Waves | Splines]) -> tuple[Waves | Splines, ...]:
    """Without the functions beyond those that the products use."""
    used = products.max(axis=0) + 1
    return tuple(axis.leading(count) for axis, count in zip(axes, used, strict=True))
