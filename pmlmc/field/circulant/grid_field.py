"""Sampling the whole field on one level's grid, and reading it at cells and boreholes.

Points are in the grid's coordinates. Each result is a batch that the next call overwrites.
"""

import math
from functools import reduce

import numpy as np
from scipy import fft

from pmlmc.arrays import Floats, Ints
from pmlmc.field.circulant.embedding import Embedding
from pmlmc.field.circulant.torus import Torus, wavenumbers
from pmlmc.field.covariance import Covariance
from pmlmc.field.grids import lagrange_stencil, stencil_reader, tensor_sum
from pmlmc.field.karhunen_loeve.evaluation import DenseSum
from pmlmc.field.karhunen_loeve.expansion import Expansion
from pmlmc.field.signatures import ArrayMap
from pmlmc.lanes.layout import Buffer, as_batch
from pmlmc.lanes.processor import LANES

_SORTED = 4096  # waves sorted on each level; the rest are read faster in the grid's order
_AT_ONCE = 2**15  # coefficients, so that a transform stays in the cache
_WIDEST_FOR_CUBICS = 0.5  # the grid's spacing, in correlation lengths


def circulant_field(
    embedding: Embedding, long: Expansion | None, level: int, deviation: float
) -> ArrayMap:
    """Return a map from rows of normals to a batch of the zero-mean field on one level's grid.

    That is the sum of its long-range part, whose expansion is `long`, and its short-range part,
    at the grid points within the box. Normals of finer levels are ignored.
    """
    sum_modes = _long_mode_sum(embedding, long, level, deviation) if long else None
    sum_waves = _wave_sum(embedding, level, deviation) if embedding.waves(level) else None
    buffer = Buffer(math.prod(embedding.torus(level).inner))

    def on_grid(normals: Floats) -> Floats:
        if sum_modes:
            grid = sum_modes(normals)
            if sum_waves:
                grid += sum_waves(normals)
        elif sum_waves:
            grid = buffer(len(normals) // LANES)
            grid[:] = sum_waves(normals)
        return grid

    return on_grid


def _long_mode_sum(embedding: Embedding, long: Expansion, level: int, deviation: float) -> ArrayMap:
    """Return the sum of a level's long-range modes, scaled up to the long part's full variance."""
    inputs = embedding.mode_inputs(level)
    torus = embedding.torus(level)
    long = long.leading(len(inputs))
    deviation *= math.sqrt(embedding.split.long_variance / long.share_kept)
    along = [(np.arange(n) + 0.5) * h for n, h in zip(torus.inner, torus.spacing, strict=True)]
    if math.prod(torus.inner) <= len(long.products):
        points = np.stack(np.meshgrid(*along, indexing="ij"), axis=-1).reshape(-1, len(along))
        at_points = DenseSum(deviation * long.scaled_modes(points))
        return lambda normals: at_points(normals.take(inputs, axis=1))
    assert long.mixing is not None
    mix = DenseSum(long.mixing * (deviation * np.sqrt(long.eigenvalues)))
    on_grid = tensor_sum([axis(x) for axis, x in zip(long.axes, along, strict=True)], long.products)
    return lambda normals: on_grid(mix(normals.take(inputs, axis=1)))


def _wave_sum(embedding: Embedding, level: int, deviation: float) -> ArrayMap:
    """Return the short-range part's sum on a level's grid, by FFT. Its batch is not contiguous.

    It is the sum over wave vectors w of a(w) xi(w) (cos w.x + sin w.x), where a^2 is the torus's
    spectrum.
    """
    torus = embedding.torus(level)
    *others, last = map(wavenumbers, torus.points)
    half = [*others, last[: len(last) // 2 + 1]]  # a real sum needs only these
    inputs = wave_inputs(embedding, level)
    own = inputs[np.ix_(*half)]
    opposite = inputs[np.ix_(*(-k for k in half))]
    pairs = np.stack([own, opposite], axis=-1).ravel()
    variances = torus.variances(embedding.split)[np.ix_(*map(abs, half))]
    shifts = reduce(np.multiply.outer, map(_half_step, half, torus.points))
    factors = deviation * np.sqrt(variances) * shifts * (1 - 1j) / 2
    work = np.zeros((max(_AT_ONCE // own.size, 1), pairs.size))
    buffer = Buffer(math.prod(torus.inner))

    def on_grid(normals: Floats) -> Floats:
        rows = buffer(len(normals) // LANES).reshape(len(normals), *torus.inner)
        for start in range(0, len(normals), len(work)):
            some = normals[start : start + len(work)]
            paired = some.take(pairs, axis=1, out=work[: len(some)], mode="clip")
            coefficients = paired.view(complex).reshape(-1, *factors.shape)
            coefficients *= factors
            rows[start : start + len(some)] = _sum_in_box(coefficients, torus)
        return as_batch(rows.reshape(len(normals), -1))

    return on_grid


def wave_inputs(embedding: Embedding, level: int) -> Ints:
    """Return the index of each Fourier mode's normal, over the torus in the FFT's order.

    Modes are numbered by the first level that has them, and then by rising wavenumber. So a mode
    has the same index on every level.
    """
    torus = embedding.torus(level)
    along = list(map(wavenumbers, torus.points))
    periods = torus.points * torus.spacing / embedding.covariance.lengths
    squares = reduce(np.add.outer, map(np.square, map(np.divide, along, periods))).ravel()
    inputs = np.empty(torus.size, np.intp)
    taken = np.zeros(torus.size, bool)
    for first in range(1, level + 1):
        ranges = map(wavenumbers, embedding.torus(first).points)
        present = reduce(np.logical_and.outer, map(np.isin, along, ranges)).ravel()
        added = np.flatnonzero(present & ~taken)
        taken = present
        keys = squares[added]
        if len(keys) > _SORTED:
            keys = np.minimum(keys, np.partition(keys, _SORTED)[_SORTED])
        numbers = embedding.first_wave_input(first) + np.arange(len(added))
        inputs[added[np.argsort(keys, kind="stable")]] = numbers
    return inputs.reshape(torus.points)


def _half_step(numbers: Ints, points: int) -> Floats:
    """Return the phase factors that shift an axis by half a step, which aligns the levels.

    The highest wavenumber is its own opposite, and must stay real.
    """
    return np.where(2 * abs(numbers) == points, 1, np.exp(1j * np.pi * numbers / points))


def _sum_in_box(coefficients: Floats, torus: Torus) -> Floats:
    """Return the inverse FFT within the box, dropping each axis's margin once it is done."""
    *others, last = torus.inner
    for axis, inner in enumerate(others, 1):
        summed = fft.ifft(coefficients, axis=axis, norm="forward", overwrite_x=True)
        coefficients = summed[(slice(None),) * axis + (slice(inner),)]
    return fft.irfft(coefficients, torus.points[-1], norm="forward")[..., :last]


def cell_reader(covariance: Covariance, torus: Torus, points: Floats) -> ArrayMap:
    """Return a function that maps a batch on the grid to its values at the cells' `points`.

    Interpolating a rough field would lose variance, so there the nearest grid point is read. A
    smooth field is interpolated by cubics, with the weights scaled to keep its variance along each
    axis.
    """
    steps = points / torus.spacing
    if not covariance.is_smooth or max(torus.spacing / covariance.lengths) > _WIDEST_FOR_CUBICS:
        nearest = (steps + 1e-9).astype(np.int32)  # so that rounding settles no tie
        entries = np.ravel_multi_index(nearest.T, torus.inner, mode="clip")
        buffer = Buffer(len(points))
        return lambda grid: grid.take(entries, axis=1, out=buffer(len(grid)), mode="clip")
    stencils = list(map(lagrange_stencil, steps.T - 0.5, torus.inner))
    for (_, weights), step in zip(stencils, np.diag(torus.spacing), strict=True):
        nodes = np.outer(range(weights.shape[1]), step)
        weights /= np.sqrt(_variances(covariance, nodes, weights))[:, None]
    return stencil_reader(torus.inner, stencils)


def borehole_reader(
    covariance: Covariance, torus: Torus, points: Floats
) -> tuple[ArrayMap, Floats]:
    """Return a function that reads the grid at boreholes, and the share of variance each misses.

    The conditioning adds that share back as noise. Kriging spreads a reading far, so it should
    change little from level to level, and a multilinear one changes least. A field smoother than
    the exponential is read as at the cells, because its kriging weights would magnify the noise.
    """
    if covariance.nu > 0.5:
        return cell_reader(covariance, torus, points), np.zeros(len(points))
    steps = np.clip(points / torus.spacing - 0.5, 0, torus.inner - 1)
    stencils = [lagrange_stencil(x, size, 2) for x, size in zip(steps.T, torus.inner, strict=True)]
    corners = np.array(list(np.ndindex(*np.minimum(torus.inner, 2))))
    weights = np.prod([w[:, ends] for (_, w), ends in zip(stencils, corners.T, strict=True)], 0)
    missing = np.maximum(1 - _variances(covariance, corners * torus.spacing, weights), 0)
    return stencil_reader(torus.inner, stencils), missing


def _variances(covariance: Covariance, nodes: Floats, weights: Floats) -> Floats:
    """Return the variance of the field's weighted sum over the nodes, for each row of weights."""
    return np.einsum("pi,pi->p", weights @ covariance(nodes[:, None] - nodes), weights)
