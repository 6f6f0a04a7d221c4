"""The modes of a 3D expansion at many points, by way of tensor grids."""

import math

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.field.axes import axes_for
from pmlmc.field.expansion import Expansion
from pmlmc.field.tensor import StencilReader, TensorSum
from pmlmc.lanes.layout import as_batch

_LARGEST_GRID = 1_000_000  # points
_STENCIL_PENALTY = 2.0  # a stencil's multiply-add against a matrix product's


class VolumeSum:
    """As `GridSum`. Where the products hug the axes, each axis's *arm* has a thin grid."""

    def __init__(self, expansion: Expansion, deviation: float, point_sets: list[Floats]) -> None:
        self._scale, self._mixing = deviation * np.sqrt(expansion.eigenvalues), expansion.mixing
        self._arms = [_Arm(expansion, chosen, point_sets) for chosen in _arms(expansion)]

    def __call__(self, coefficients: Floats) -> list[Floats]:
        scaled = coefficients * self._scale
        batch = as_batch(scaled if self._mixing is None else scaled @ self._mixing.T)
        fields, *others = (arm(batch) for arm in self._arms)
        for parts in others:
            for field, part in zip(fields, parts, strict=True):
                field += part
        return fields

    @staticmethod
    def cost(expansion: Expansion, points: int) -> float:
        """In multiply-adds."""
        cost = 0.0 if expansion.mixing is None else expansion.mixing.size
        for chosen in _arms(expansion):
            products = expansion.products[chosen]
            shapes = (axis.grid_shape(3) for axis in axes_for(products, expansion.axes))
            sizes, widths = zip(*shapes, strict=True)
            cost += _STENCIL_PENALTY * points * math.prod(widths)
            cost += math.prod(sizes) * int(products.max(axis=0).sum())
        return cost


class _Arm:
    def __init__(self, expansion: Expansion, chosen: Ints, point_sets: list[Floats]) -> None:
        self._chosen, products = chosen, expansion.products[chosen]
        axes, self._readers = axes_for(products, expansion.axes), []
        tables = [axis.grid(3) for axis in axes]
        shape = np.array([len(table) for table in tables])
        for points in point_sets:
            stencils = [axis.stencil(x, 3) for axis, x in zip(axes, points.T, strict=True)]
            self._readers.append(StencilReader(shape, stencils))
        self._on_grid = TensorSum(tables, products)

    def __call__(self, coefficients: Floats) -> list[Floats]:
        grid = self._on_grid(coefficients[:, self._chosen])
        return [read(grid) for read in self._readers]


def _arms(expansion: Expansion) -> list[Ints]:
    """The products in each arm."""
    products, points = expansion.products, [axis.grid_shape(3)[0] for axis in expansion.axes]
    if math.prod(points) <= _LARGEST_GRID or expansion.mixing is not None:
        return [np.arange(len(products))]
    longest = np.argmax(products, axis=1)
    return [np.flatnonzero(longest == axis) for axis in np.unique(longest)]
