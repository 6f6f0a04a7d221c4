"""The part of the whole field that is computed once and cached: its long-range modes."""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.field.circulant.embedding import Embedding, Footprint
from pmlmc.field.circulant.split import CovarianceSplit
from pmlmc.field.circulant.torus import wavenumbers
from pmlmc.field.covariance import Covariance
from pmlmc.field.karhunen_loeve.expansion import Expansion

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
    """All that a whole field's spectrum depends on. Its attributes are hashed into the keys.

    It stands where `Eigenproblem` does for a truncated field.
    """

    covariance: Covariance
    footprint: Footprint

    def solve(self) -> CirculantSpectrum:
        """Return the long-range modes, and the leading eigenvalues of both parts together."""
        embedding = Embedding(self.covariance, self.footprint)
        split = embedding.split
        long = long_modes(split) if split.modes else None
        eigenvalues = [long.eigenvalues] if long else []
        if split.has_short_part:
            torus = embedding.first
            while torus.size < _WAVES:
                torus = torus.refined(1)
            every = np.ix_(*(abs(wavenumbers(points)) for points in torus.points))
            eigenvalues.append(torus.variances(split)[every].ravel() * embedding.box.prod())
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
    factors = []  # for each axis, each Gaussian's matrix: (Gaussians, functions, functions)
    for axis in axes:
        distances = split.covariance.scaled(axis.lags).sum(axis=1)
        gaussians = np.exp(-((distances[:, None] / split.scales[: split.cut]) ** 2))
        factors.append(np.moveaxis(axis.all_pairs(axis.count) @ gaussians, -1, 0).copy())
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
    lower = np.zeros((len(products),) * 2)
    lower[rows, columns] = sum(
        weight * math.prod(map(np.take, matrices, pairs))
        for weight, *matrices in zip(weights, *factors, strict=True)
    )
    return expansion_from(axes, products, lower, split.modes)
