"""The coarsest band, which holds the field's long waves as Karhunen-Loève modes."""

import math
from functools import reduce
from itertools import product

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.field.bands.band import MARGIN, NEGLIGIBLE, Band, graded_rule, spline_gain
from pmlmc.field.bands.spectrum import decay_lengths, density, low_pass
from pmlmc.field.covariance import Covariance


class LongBand(Band):
    """All the waves that the coarsest lattice keeps, as Karhunen-Loève modes on a box.

    The modes come by falling variance, which suits Sobol' points. Each axis has a few even and odd
    functions, the leading singular vectors of its waves. Products of unlike parities are
    uncorrelated, so the eigenproblem falls into 2^dimension small ones.
    """

    def __init__(self, covariance: Covariance, spacing: Floats, low: Floats, high: Floats) -> None:
        self._middle = (low + high) / 2
        sides = high - low
        self._waves = []
        widths = []
        for step, side, decay in zip(spacing, sides, decay_lengths(covariance), strict=True):
            rule = graded_rule(step, side + MARGIN * step, decay, crowding=2)
            self._waves.append(rule.waves[rule.waves >= 0])
            widths.append(np.where(rule.waves > 0, 2 * rule.widths, rule.widths)[rule.waves >= 0])
        waves = np.meshgrid(*self._waves, indexing="ij", sparse=True)
        variances = density(covariance, waves) * low_pass(waves, spacing)
        variances *= reduce(np.multiply.outer, widths)
        # For each axis and parity: the functions in terms of the waves, and the waves in theirs.
        self._bases, spreads = zip(
            *(self._compress(axis, variances, side) for axis, side in enumerate(sides)), strict=True
        )
        self.shape = tuple(even.shape[1] + odd.shape[1] for even, odd in self._bases)
        size = math.prod(self.shape)
        halves = [(slice(even.shape[1]), slice(even.shape[1], None)) for even, _ in self._bases]
        blocks = []
        for part, own in zip(product(*halves), product(*spreads), strict=True):
            entries = np.arange(size).reshape(self.shape)[part].ravel()
            # Slightly unequal weights keep rounding from choosing among modes of equal variance.
            blocks.append((entries, *_modes(variances, own, 1 + 0.01 * entries / size)))
        places, sizes, modes = zip(*blocks, strict=True)
        ranks = np.argsort(np.argsort(-np.concatenate(sizes)))
        normals = np.split(ranks, np.cumsum([len(each) for each in sizes[:-1]]))
        self._blocks = list(zip(places, normals, modes, strict=True))
        self.inputs = len(ranks)

    def _compress(
        self, axis: int, variances: Floats, side: float
    ) -> tuple[list[Floats], list[Floats]]:
        """Return B and A for the cosines and for the sines, such that waves(x) = waves(x) B A^T."""
        waves = self._waves[axis]
        deviations = np.sqrt(np.moveaxis(variances, axis, 0).reshape(len(waves), -1).sum(axis=1))
        x = (np.arange(2 * len(waves)) + 0.5) * side / (4 * len(waves))
        bases = []
        spreads = []
        for wave in (np.cos, np.sin):
            table = wave(np.outer(x, waves)) / math.sqrt(len(x))
            left, sizes, right = np.linalg.svd(table * deviations, full_matrices=False)
            count = max(int(np.sum(sizes**2 > NEGLIGIBLE / 10)), 1)
            signs = np.where(left[-1, :count] < 0, -1, 1)
            bases.append((right[:count] * deviations).T * signs / np.maximum(sizes[:count], 1e-150))
            spreads.append(table.T @ left[:, :count] * signs)
        return bases, spreads

    def coefficients(self, normals: Floats) -> Floats:
        flat = np.empty((len(normals), math.prod(self.shape)))
        for entries, own, modes in self._blocks:
            flat[:, entries] = normals.take(own, axis=1) @ modes
        return flat.reshape(-1, *self.shape)

    def times_covariance(self, coefficients: Floats) -> Floats:
        flat = coefficients.reshape(len(coefficients), -1)
        normals = np.empty((len(flat), self.inputs))
        for entries, own, modes in self._blocks:
            normals[:, own] = flat.take(entries, axis=1) @ modes.T
        return self.coefficients(normals)

    def functions(self, axis: int, x: Floats, step: float = 0.0) -> Floats:
        waves = self._waves[axis]
        even, odd = self._bases[axis]
        phases = np.outer(x - self._middle[axis], waves)
        gain = spline_gain(waves, step)
        return np.hstack([np.cos(phases) / gain @ even, np.sin(phases) / gain @ odd])


def _modes(
    variances: Floats, spreads: tuple[Floats, ...], weights: Floats
) -> tuple[Floats, Floats]:
    """Return the variances of one parity's modes, and their coefficients as (modes, entries)."""
    matrix = variances
    for spread in spreads:  # each step replaces the first axis by two more at the end
        matrix = np.tensordot(matrix, spread[:, :, None] * spread[:, None], axes=(0, 0))
    axes = [*range(0, matrix.ndim, 2), *range(1, matrix.ndim, 2)]
    matrix = matrix.transpose(axes).reshape(len(weights), -1)
    sizes, vectors = np.linalg.eigh(weights[:, None] * matrix * weights)
    is_kept = np.cumsum(sizes) > NEGLIGIBLE
    sizes = sizes[is_kept]
    vectors = vectors[:, is_kept]
    return sizes, (vectors * np.sign(weights @ vectors) * np.sqrt(sizes)).T / weights
