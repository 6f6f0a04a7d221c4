"""Families of functions along one axis of the bounding box.

Each family can be evaluated directly, and also as a short weighted sum of values on a uniform
grid. The second form is what makes a field cheap on a large mesh.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from pmlmc.arrays import Floats, Ints

SPLINE_DEGREE = 7


class Stencil(NamedTuple):
    """f_n(x_i) is the sum over w of weights[i, w] * grid[first[i] + w, n]."""

    first: Ints
    weights: Floats


class Window(NamedTuple):
    """The non-uniform FFT's identity: a wave sampled on a grid and smoothed by a window is the same
    wave, times the window's Fourier transform.

    This is Barnett, Magland and af Klinteberg's exponential of a semicircle.
    """

    oversampling: float
    width: int

    def __call__(self, steps: Floats) -> Floats:
        sharpness = 0.976 * np.pi * self.width * (1 - 0.5 / self.oversampling)
        return np.exp(sharpness * (np.sqrt(np.maximum(1 - (2 * steps / self.width) ** 2, 0)) - 1))

    def transform(self, radians_per_step: Floats) -> Floats:
        nodes, weights = np.multiply(leggauss(4 * self.width), self.width / 2)
        return np.cos(np.outer(radians_per_step, nodes)) @ (weights * self(nodes))


# By dimension. They alias about 1e-11 of a wave, and 1e-7 in 3D. A window costs width ** dimension
# for each point, so 1D can afford a wider one and a coarser grid.
_WINDOWS = {1: Window(1.25, 20), 2: Window(2.0, 12), 3: Window(2.0, 8)}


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
        size = int(oversampling * self.frequencies.max() * self.length / np.pi) + width
        return size + (size % 2 if dimension == 1 else 0), width  # even, for `TransformedHalf`

    def in_steps(self, dimension: int) -> "Waves":
        """The waves to sample at 0, 1, 2 and so on, which the stencils smooth into these."""
        size, _ = self.grid_shape(dimension)
        frequencies = self.frequencies * self._step(dimension)
        amplitudes = self.amplitudes / _WINDOWS[dimension].transform(frequencies)
        return Waves(size - 1, frequencies, self.phases, amplitudes)

    def grid(self, dimension: int) -> Floats:
        return self.in_steps(dimension)(np.arange(float(self.grid_shape(dimension)[0])))

    def stencil(self, x: Floats, dimension: int) -> Stencil:
        (size, width), steps = self.grid_shape(dimension), x / self._step(dimension)
        first = np.clip(steps.astype(np.int32), 0, size - width)
        distances = (steps - first)[:, None] - (np.arange(float(width)) - (width // 2 - 1))
        return Stencil(first, _WINDOWS[dimension](distances))

    def _step(self, dimension: int) -> float:
        size, width = self.grid_shape(dimension)
        return self.length / (size - width + 1)  # the grid is symmetric about the middle


@dataclass(frozen=True)
class Splines:
    """Sums of B-splines on uniform knots."""

    length: float
    coefficients: Floats  # (B-splines, functions)

    def __call__(self, x: Floats) -> Floats:
        grid, (first, weights) = self.coefficients, self.stencil(x, 1)
        return sum((w[:, None] * grid[first + k] for k, w in enumerate(weights.T)), np.zeros(1))

    def leading(self, count: int) -> "Splines":
        return Splines(self.length, self.coefficients[:, :count].copy())

    def grid_shape(self, dimension: int) -> tuple[int, int]:
        return len(self.coefficients), SPLINE_DEGREE + 1

    def grid(self, dimension: int) -> Floats:
        return self.coefficients

    def stencil(self, x: Floats, dimension: int) -> Stencil:
        """By de Boor's recurrence."""
        intervals = len(self.coefficients) - SPLINE_DEGREE
        steps = x / self.length * intervals
        first = np.clip(steps.astype(np.int32), 0, intervals - 1)
        within, weights = (steps - first)[:, None], np.ones((len(x), 1))
        for degree in range(1, SPLINE_DEGREE + 1):
            rising = weights * (within + np.arange(degree)[::-1]) / degree
            weights = np.pad(weights - rising, [(0, 0), (0, 1)]) + np.pad(rising, [(0, 0), (1, 0)])
        return Stencil(first, weights)


def axes_for(products: Ints, axes: Iterable[Waves | Splines]) -> tuple[Waves | Splines, ...]:
    """Without the functions beyond those that the products use."""
    used = products.max(axis=0) + 1
    return tuple(axis.leading(count) for axis, count in zip(axes, used, strict=True))
