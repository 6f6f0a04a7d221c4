"""Multiplying rows of numbers by a Vecchia factor, and by its transpose."""

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.field.covariance import Covariance
from pmlmc.field.vecchia.factor import VecchiaFactor
from pmlmc.lanes.compiler import Batch, Indices, Table, Values, kernel
from pmlmc.lanes.layout import as_batch
from pmlmc.lanes.processor import LANES
from pmlmc.lanes.vector import fma, item, load, splat, store


def multiply(factor: VecchiaFactor, normals: Floats) -> Floats:
    """Return F z for each row z, in the order of drawing. The rows are a multiple of LANES."""
    count = len(factor.leading)
    leading = normals[:, :count] @ factor.leading.T
    if not len(factor.weights):
        return leading
    batch = as_batch(np.hstack([leading, normals[:, count:]])).copy()
    _draw_in_turn(factor.neighbours.ravel(), factor.weights, factor.deviations, batch)
    return batch.transpose(0, 2, 1).reshape(normals.shape)


def multiply_transposed(factor: VecchiaFactor, values: Floats) -> Floats:
    """Return F^T x for each row x, in the order of drawing. The rows are a multiple of LANES."""
    batch = as_batch(values).copy()
    count = len(factor.leading)
    _gather_in_reverse(factor.neighbours.ravel(), factor.weights, factor.deviations, batch)
    rows = batch.transpose(0, 2, 1).reshape(values.shape)
    rows[:, :count] = rows[:, :count] @ factor.leading
    return rows


def correlation_error(factor: VecchiaFactor, covariance: Covariance, points: Floats) -> float:
    """Return the largest error in the sampled correlation between a few points and all others."""
    probes = np.linspace(0, len(points) - 1, 8 + 2).astype(int)[1:-1]
    units = np.zeros((len(probes) + -len(probes) % LANES, len(points)))
    units[np.arange(len(probes)), factor.rank[probes]] = 1
    sampled = multiply(factor, multiply_transposed(factor, units))[: len(probes), factor.rank]
    return float(abs(sampled - covariance.between(points[probes], points)).max())


@kernel
def _draw_in_turn(neighbours: Indices, weights: Table, deviations: Values, batch: Batch) -> None:
    """Replace each later point's normal by its value, given the values before it."""
    first = batch.shape[1] - len(deviations)
    width = weights.shape[1]
    for x in batch:
        for row in range(len(deviations)):
            value = splat(item(deviations, row)) * load(x, first + row)
            for entry in range(row * width, (row + 1) * width):
                value = fma(splat(item(weights, entry)), load(x, item(neighbours, entry)), value)
            store(x, first + row, value)


@kernel
def _gather_in_reverse(
    neighbours: Indices, weights: Table, deviations: Values, batch: Batch
) -> None:
    """Apply the transpose of `_draw_in_turn` in place."""
    first = batch.shape[1] - len(deviations)
    width = weights.shape[1]
    for x in batch:
        for row in range(len(deviations) - 1, -1, -1):
            value = load(x, first + row)
            for entry in range(row * width, (row + 1) * width):
                other = item(neighbours, entry)
                store(x, other, fma(splat(item(weights, entry)), value, load(x, other)))
            store(x, first + row, splat(item(deviations, row)) * value)
