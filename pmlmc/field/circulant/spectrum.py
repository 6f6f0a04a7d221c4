"""The part of the whole field that is computed once and cached: its long-range modes."""

import math
from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.field.circulant.embedding import Embedding, MeshBox
from pmlmc.field.circulant.split import CovarianceSplit
from pmlmc.field.circulant.torus import wavenumbers
from pmlmc.field.covariance import Covariance
from pmlmc.field.karhunen_loeve.expansion import Expansion

if TYPE_CHECKING:
    from pmlmc.field.karhunen_loeve.galerkin import FittedAxis

_LEADING = 1000  # eigenvalues that are reported
_WAVES = 2**16  # at least, so that little is folded into the leading ones

_PRODUCTS_PER_MODE = 1.25


@dataclass(frozen=True)
class CirculantSpectrum:
    """The expansion of the long-range part, if any, and the whole field's largest eigenvalues."""

    long: Expansion | None
    eigenvalues: Floats  # the leading ones: a mode's or a wave's variance, summed over the box


@dataclass(frozen=True)
class CirculantEigenproblem:
    """All that a whole field's spectrum depends on. It stands where `Eigenproblem` does for a
    truncated field.
    """

    covariance: Covariance
    footprint: MeshBox  # this attribute's name is hashed into the cache's keys

    def solve(self) -> CirculantSpectrum:
        """Return the long-range modes, and the leading eigenvalues of both parts together."""
        embedding = Embedding(self.covariance, self.footprint)
        long = long_modes(embedding.split) if embedding.split.modes else None
        eigenvalues = [long.eigenvalues] if long else []
        if embedding.split.has_short_part:
            torus = embedding.first
            while torus.size < _WAVES:
                torus = torus.refined(1)
            every = np.ix_(*(abs(wavenumbers(points)) for points in torus.points))
            eigenvalues.append(
                torus.variances(embedding.split)[every].ravel() * embedding.box.prod()
            )
        return CirculantSpectrum(long, np.sort(np.concatenate(eigenvalues))[::-1][:_LEADING].copy())


def long_modes(split: CovarianceSplit) -> Expansion:
    """Return the Karhunen-Loève expansion of the covariance's long part, by Galerkin's method.

    Each Gaussian of the mixture factors by axis, so its matrix is a product of one for each axis.
    """
    # Imported here so that planning does not load SciPy's linear algebra.
    from pmlmc.field.karhunen_loeve.galerkin import FittedAxis, expansion_from, leading_products

    box = split.sides * split.covariance.lengths
    counts = np.ceil(split.functions).astype(int) + 2
    axes = [
        FittedAxis(split.long, *axis, fewest_points=200)
        for axis in zip(np.eye(len(box)), box, counts, strict=True)
    ]
    weights = split.weights[: split.cut]
    factors = [_gaussian_matrices(split, axis) for axis in axes]
    variances = sum(
        weight * reduce(np.multiply.outer, map(np.diag, matrices))
        for weight, *matrices in zip(weights, *factors, strict=True)
    )
    products = leading_products(
        np.asarray(variances), math.ceil(_PRODUCTS_PER_MODE * split.modes) + 8
    )
    parities = products % 2
    rows, columns = np.nonzero(np.tril(np.all(parities[:, None] == parities, axis=-1)))
    pairs = (products[rows] * counts + products[columns]).T.copy()
    entries = np.zeros(len(rows))
    lower = np.zeros((len(products),) * 2)
    for weight, *matrices in zip(weights, *factors, strict=True):
        entries += weight * math.prod(map(np.take, matrices, pairs))
    lower[rows, columns] = entries
    return expansion_from(axes, products, lower, split.modes)


def _gaussian_matrices(split: CovarianceSplit, axis: "FittedAxis") -> Floats:
    """Return each Gaussian's Galerkin matrix on one axis, as (Gaussians, functions, functions)."""
    distances = split.covariance.scaled(axis.lags).sum(axis=1)
    gaussians = np.exp(-((distances[:, None] / split.scales[: split.cut]) ** 2))
    functions = range(axis.values.shape[1])
    pairs = np.array([axis.correlations(function, slice(None)) for function in functions])
    return np.moveaxis(pairs @ gaussians, -1, 0).copy()
