"""Eigenpairs of exp(-|x - y|_1), which factors into one exponential for each axis."""

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.field.axes import Waves, axes_for
from pmlmc.field.covariance import Covariance
from pmlmc.field.expansion import Expansion, falling_order


def closed_form_expansion(
    covariance: Covariance, extent: tuple[float, ...], modes: int
) -> Expansion:
    pairs = [_on_an_interval(*axis, modes) for axis in zip(extent, covariance.lengths, strict=True)]
    products = _candidates(len(extent), modes)
    eigenvalues = np.prod([values[products[:, a]] for a, (values, _) in enumerate(pairs)], axis=0)
    kept = falling_order(eigenvalues)[:modes]
    axes = axes_for(products[kept], (waves for _, waves in pairs))
    return Expansion(eigenvalues[kept], axes, products[kept])


def _candidates(dimension: int, modes: int) -> Ints:
    """(i + 1)(j + 1)... products are at least as large as product (i, j, ...)."""
    products = np.zeros((1, 0), int)
    for _ in range(dimension):
        counts = modes // np.prod(products + 1, axis=1)
        following = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        products = np.column_stack([np.repeat(products, counts, axis=0), following])
    return products


def _on_an_interval(length: float, correlation_length: float, count: int) -> tuple[Floats, Waves]:
    """Frequency n, counted from 0, solves w L = n pi + 2 arctan(1 / (w l)).

    Its eigenfunction is a cosine about the middle for even n, and a sine for odd n.
    """
    n = np.arange(count)
    low, high = n * np.pi / length, (n + 1) * np.pi / length
    for _ in range(100):
        middle = (low + high) / 2
        above = middle * length > n * np.pi + 2 * np.arctan2(1, middle * correlation_length)
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    eigenvalues = 2 * correlation_length / (1 + (high * correlation_length) ** 2)
    amplitudes = np.sqrt(2 / (length + eigenvalues))
    return eigenvalues, Waves(length, high, n % 2 * np.pi / 2, amplitudes)
