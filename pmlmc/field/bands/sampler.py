"""Sampling ln k on the cells of one level, or of a pair, as a sum of bands.

A sample's normals are those of the long band, then one for each borehole, and then those of the
other patches. The coarse member of a pair reads the fine level's patches. So it has the same law
as that level alone, though on a graded mesh not the same normals.
"""

import math
from functools import reduce
from itertools import pairwise
from operator import iadd

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.field.bands.band import OFFSET, AxisSum, PointSum
from pmlmc.field.bands.layout import BandLayout, Patch
from pmlmc.field.boreholes.kriging import Kriging
from pmlmc.field.grids import AxisStencil, StencilReader
from pmlmc.lanes.exponential import exponentiate
from pmlmc.lanes.layout import Buffer, as_batch
from pmlmc.lanes.processor import LANES

_AT_ONCE = 2**17  # normals, so that the sums stay in the cache


class BandSampler:
    """Samples k = exp(mean + the bands that each cell takes), on the cells of some levels.

    The cells' reading `points` and their `means` are given for each of the `levels`, finest first.
    """

    def __init__(
        self,
        layout: BandLayout,
        variance: float,
        kriging: Kriging | None,
        levels: list[int],
        points: list[Floats],
        means: list[Floats],
    ) -> None:
        self._patches = layout.patches(levels[0])
        self._means = means
        deviation = math.sqrt(variance)
        boreholes = len(layout.boreholes)
        long, *others = (patch.band.inputs for patch in self._patches)
        edges = np.cumsum([0, long, boreholes, *others])
        self._normals = [slice(*ends) for ends in pairwise(edges)]
        self._noise = self._normals.pop(1)
        self._at_once = max(_AT_ONCE // edges[-1] // LANES, 1)
        self._condition = kriging and _Conditioning(kriging, self._patches, layout.boreholes)
        self._windows = [
            _windows(layout, self._patches, level, own, deviation)
            for level, own in zip(levels, points, strict=True)
        ]
        self._fields = [Buffer(len(own)) for own in points]

    def __call__(self, normals: Floats) -> list[Floats]:
        """Return a batch of k for each level, which the next call overwrites."""
        fields = [buffer(len(normals) // LANES) for buffer in self._fields]
        for first in range(0, len(fields[0]), self._at_once):
            rows = normals[first * LANES :][: self._at_once * LANES]
            coefficients = [
                patch.band.coefficients(rows[:, own])
                for patch, own in zip(self._patches, self._normals, strict=True)
            ]
            if self._condition:
                self._condition(coefficients, rows[:, self._noise])
            for field, windows, mean in zip(fields, self._windows, self._means, strict=True):
                part = field[first : first + self._at_once]
                for window in windows:
                    part[:, window.cells] = window(coefficients)
                exponentiate(part, mean)
        return fields


class _Window:
    """A window reads the cells that take the same `patches`, which are given by their numbers.

    It sums those on a piece of the cells' lattice, and interpolates by cubic B-splines.
    """

    def __init__(
        self,
        patches: dict[int, Patch],
        spacing: Floats,
        cells: Ints | slice,
        points: Floats,
        deviation: float,
    ) -> None:
        self.cells = cells
        self._sums: dict[int, list[AxisSum]] = {number: [] for number in patches}
        stencils = []
        shape = []
        for axis, (x, step) in enumerate(zip(points[cells].T, spacing, strict=True)):
            first, weights = _spline_stencil(x / step - OFFSET)
            nodes = np.arange(first.min(), first.max() + 4)
            stencils.append((first - nodes[0], weights * (1 if axis else deviation)))
            shape.append(len(nodes))
            for number, patch in patches.items():
                self._sums[number].append(patch.band.axis_sum(axis, nodes, step))
        self._read = StencilReader(np.array(shape), stencils)
        self._lattice = Buffer(math.prod(shape))

    def __call__(self, coefficients: list[Floats]) -> Floats:
        """Return a batch of ln k less its mean on the window's cells."""
        parts = (_on_lattice(coefficients[number], sums) for number, sums in self._sums.items())
        total = reduce(iadd, parts)
        lattice = self._lattice(len(total) // LANES)
        lattice[:] = as_batch(total)
        return self._read(lattice)


def _on_lattice(coefficients: Floats, sums: list[AxisSum]) -> Floats:
    """Sum a band's coefficients along each axis in turn, and return a row for each sample."""
    values = coefficients
    after = 1
    for axis_sum, functions in zip(sums[::-1], coefficients.shape[:0:-1], strict=True):
        values = axis_sum(values.reshape(-1, functions, after))
        after *= values.shape[1]
    return values.reshape(len(coefficients), -1)


def _windows(
    layout: BandLayout, patches: list[Patch], level: int, points: Floats, deviation: float
) -> list[_Window]:
    """Return the windows that together read all of a level's cells, at these points."""
    octaves = layout.octaves(level)
    taken = [patch.cells & (octaves >= patch.octave) for patch in patches]
    kinds, kind_of = np.unique(np.column_stack([octaves, *taken]), axis=0, return_inverse=True)
    kind_of = np.repeat(kind_of, len(points) // len(octaves))
    windows = []
    for kind, (octave, *takes) in enumerate(kinds):
        own = {number: patch for number, patch in enumerate(patches) if takes[number]}
        cells = np.flatnonzero(kind_of == kind) if len(kinds) > 1 else slice(None)
        windows.append(_Window(own, layout.spacing(octave), cells, points, deviation))
    return windows


def _spline_stencil(steps: Floats) -> AxisStencil:
    """Return the first node and the four weights of cubic B-splines, at places given in steps."""
    below = np.floor(steps)
    t = steps - below
    s = 1 - (steps - below)
    weights = [s * s * s, 4 - t * t * (6 - 3 * t), 4 - s * s * (6 - 3 * s), t * t * t]
    return below.astype(np.int32) - 1, np.column_stack(weights) / 6


class _Conditioning:
    """Conditions the bands' coefficients on the boreholes, which measure point values.

    A sample's value at a borehole is that of its bands, plus a noise that stands for all finer
    scales and for the measurement error. Its misfit is kriged into the coefficients. So each cell
    gets the weights from points to its own mean, and no matrix of cells by boreholes is formed.
    """

    def __init__(self, kriging: Kriging, patches: list[Patch], points: Floats) -> None:
        self._kriging = kriging
        self._measured = kriging.residuals / math.sqrt(kriging.variance)
        rest = kriging.covariance.between(kriging.points, kriging.points)
        rest += np.diag(kriging.errors**2 / kriging.variance)
        self._readings = []
        for number, (band, _, _, own) in enumerate(patches):
            if len(own):
                tables = [band.functions(*along) for along in enumerate(points[own].T)]
                self._readings.append((number, band, own, PointSum(tables)))
                rest[np.ix_(own, own)] -= band.covariance_among(points[own])
        variances, vectors = np.linalg.eigh(rest)
        self._root = vectors * np.sqrt(np.maximum(variances, 0)) @ vectors.T

    def __call__(self, coefficients: list[Floats], noise: Floats) -> None:
        """Condition each patch's coefficients in place, given a normal for each borehole."""
        misfits = self._measured - noise @ self._root
        for number, _, own, at_boreholes in self._readings:
            misfits[:, own] -= at_boreholes(coefficients[number])
        weights = self._kriging.solve(misfits)
        for number, band, own, at_boreholes in self._readings:
            coefficients[number] += band.times_covariance(at_boreholes.spread(weights[:, own]))
