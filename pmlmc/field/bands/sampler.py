"""Sampling ln k on the cells of one level, or of a pair, as a sum of bands.

A sample's normals are those of the long band, then one for each borehole, and then those of the
other patches. The coarse member of a pair reads the fine level's patches. So it has the same law
as that level alone, though on a graded mesh not the same normals.
"""

import math
from collections.abc import Callable
from functools import reduce
from operator import iadd

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.field.bands.band import OFFSET
from pmlmc.field.bands.layout import BandLayout, Patch
from pmlmc.field.boreholes.coefficients import condition
from pmlmc.field.boreholes.kriging import Kriging
from pmlmc.field.grids import AxisStencil, stencil_reader
from pmlmc.field.signatures import ArrayMap, Sampler
from pmlmc.lanes.exponential import exponentiate
from pmlmc.lanes.layout import Buffer, as_batch
from pmlmc.lanes.processor import LANES

_AT_ONCE = 2**17  # normals, so that the sums stay in the cache

# A function from all patches' coefficients to a batch of ln k less its mean, on some cells.
_Reader = Callable[[list[Floats]], Floats]
_Window = tuple[Ints | slice, _Reader]  # some cells, and their reader


def band_sampler(
    layout: BandLayout,
    variance: float,
    kriging: Kriging | None,
    levels: list[int],
    points: list[Floats],
    means: list[Floats],
) -> Sampler:
    """Return a sampler of k = exp(mean + the bands that each cell takes), on some levels' cells.

    The cells' reading `points` and their `means` are given for each of the `levels`, finest first.
    """
    patches = layout.patches(levels[0])
    long, *others = (patch.band.inputs for patch in patches)
    *splits, inputs = np.cumsum([long, len(layout.boreholes), *others])
    at_once = max(_AT_ONCE // inputs // LANES, 1)
    conditioning = _conditioning(kriging, patches, layout.boreholes) if kriging else None
    by_level = [
        _windows(layout, patches, level, own, math.sqrt(variance))
        for level, own in zip(levels, points, strict=True)
    ]
    buffers = [Buffer(len(own)) for own in points]

    def sample(normals: Floats) -> list[Floats]:
        fields = [buffer(len(normals) // LANES) for buffer in buffers]
        for first in range(0, len(fields[0]), at_once):
            blocks = np.hsplit(normals[first * LANES :][: at_once * LANES], splits)
            noise = blocks.pop(1)
            coefficients = [
                patch.band.coefficients(block) for patch, block in zip(patches, blocks, strict=True)
            ]
            if conditioning:
                conditioning(coefficients, noise)
            for field, windows, mean in zip(fields, by_level, means, strict=True):
                part = field[first : first + at_once]
                for cells, read in windows:
                    part[:, cells] = read(coefficients)
                exponentiate(part, mean)
        return fields

    return sample


def _reader(
    patches: dict[int, Patch], spacing: Floats, points: Floats, deviation: float
) -> _Reader:
    """Return the reader of the cells at `points`, which all take these numbered `patches`.

    It sums those on a piece of the cells' lattice, and interpolates by cubic B-splines.
    """
    sums: dict[int, list[ArrayMap]] = {number: [] for number in patches}
    stencils = []
    shape = []
    for axis, (x, step) in enumerate(zip(points.T, spacing, strict=True)):
        first, weights = _spline_stencil(x / step - OFFSET)
        nodes = np.arange(first.min(), first.max() + 4)
        if axis == 0:
            weights *= deviation
        stencils.append((first - nodes[0], weights))
        shape.append(len(nodes))
        for number, patch in patches.items():
            sums[number].append(patch.band.axis_sum(axis, nodes, step))
    interpolate = stencil_reader(np.array(shape), stencils)
    buffer = Buffer(math.prod(shape))

    def read(coefficients: list[Floats]) -> Floats:
        total = reduce(iadd, (_on_lattice(coefficients[n], own) for n, own in sums.items()))
        lattice = buffer(len(total) // LANES)
        lattice[:] = as_batch(total)
        return interpolate(lattice)

    return read


def _on_lattice(coefficients: Floats, sums: list[ArrayMap]) -> Floats:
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
    """Return a level's cells in groups that take the same patches, each with its reader."""
    octaves = layout.octaves(level)
    taken = [patch.cells & (octaves >= patch.octave) for patch in patches]
    kinds, kind_of = np.unique(np.column_stack([octaves, *taken]), axis=0, return_inverse=True)
    kind_of = np.repeat(kind_of, len(points) // len(octaves))
    windows: list[_Window] = []
    for kind, (octave, *takes) in enumerate(kinds):
        own = {number: patch for number, patch in enumerate(patches) if takes[number]}
        cells = np.flatnonzero(kind_of == kind) if len(kinds) > 1 else slice(None)
        windows.append((cells, _reader(own, layout.spacing(octave), points[cells], deviation)))
    return windows


def _spline_stencil(steps: Floats) -> AxisStencil:
    """Return the first node and the four weights of cubic B-splines, at places given in steps."""
    below = np.floor(steps)
    t = steps - below
    s = 1 - t
    weights = [s * s * s, 4 - t * t * (6 - 3 * t), 4 - s * s * (6 - 3 * s), t * t * t]
    return below.astype(np.int32) - 1, np.column_stack(weights) / 6


def _conditioning(
    kriging: Kriging, patches: list[Patch], points: Floats
) -> Callable[[list[Floats], Floats], None]:
    """Return a function that conditions the patches' coefficients, given a normal for each point.

    The boreholes at those `points` measure point values. A sample's is that of its bands, plus a
    noise that stands for all finer scales and for the measurement error. Its misfit is kriged into
    the coefficients. So each cell gets the weights from points to its own mean.
    """
    measured = kriging.residuals / math.sqrt(kriging.variance)
    rest = kriging.covariance.between(kriging.points, kriging.points)
    rest += np.diag(kriging.errors**2 / kriging.variance)
    readings = {}
    for number, (band, _, _, own) in enumerate(patches):
        if len(own):
            readings[number] = own, *band.reading(points[own])
            rest[np.ix_(own, own)] -= band.covariance_among(points[own])
    variances, vectors = np.linalg.eigh(rest)
    root = vectors * np.sqrt(np.maximum(variances, 0)) @ vectors.T

    def apply(coefficients: list[Floats], noise: Floats) -> None:
        parts = [(coefficients[number], *reading) for number, reading in readings.items()]
        condition(parts, measured - noise @ root, kriging.solve)

    return apply
