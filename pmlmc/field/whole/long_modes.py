"""The Karhunen-Loève modes of a covariance's long part, by Galerkin's method.

Each Gaussian of the mixture factors by axis, so its matrix is a product of one for each axis.
"""

import math
from functools import reduce

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.field.expansion import Expansion
from pmlmc.field.fitted_axis import FittedAxis, expansion_from, leading_products
from pmlmc.field.whole.split import Split

_PRODUCTS_PER_MODE = 1.25


def long_modes(split: Split) -> Expansion:
    box, counts = split.sides * split.covariance.lengths, np.ceil(split.functions).astype(int) + 2
    axes = [
        FittedAxis(split.long, *axis, fewest_points=200)
        for axis in zip(np.eye(len(box)), box, counts, strict=True)
    ]
    weights, factors = split.weights[: split.cut], [_matrices(split, axis) for axis in axes]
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
    entries, lower = np.zeros(len(rows)), np.zeros((len(products),) * 2)
    for weight, *matrices in zip(weights, *factors, strict=True):
        entries += weight * math.prod(map(np.take, matrices, pairs))
    lower[rows, columns] = entries
    return expansion_from(axes, products, lower, split.modes)


def _matrices(split: Split, axis: FittedAxis) -> Floats:
    """Of each Gaussian, in the basis of the axis's functions."""
    distances = split.covariance.scaled(axis.lags).sum(axis=1)
    gaussians = np.exp(-((distances[:, None] / split.scales[: split.cut]) ** 2))
    functions = range(axis.values.shape[1])
    pairs = np.array([axis.correlations(function, slice(None)) for function in functions])
    return np.moveaxis(pairs @ gaussians, -1, 0).copy()
