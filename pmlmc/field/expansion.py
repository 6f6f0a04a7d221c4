"""A truncated Karhunen-Loève expansion of unit variance, on the bounding box."""

import math
from dataclasses import dataclass

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.field.axes import Splines, Waves


@dataclass(frozen=True)
class Expansion:
    """Product j is the product over axes a of function `products[j, a]` of that axis.

    Mode n is the sum over j of `mixing[j, n]` times product j. Without a mixing it is product n.
    """

    eigenvalues: Floats
    axes: tuple[Waves | Splines, ...]
    products: Ints
    mixing: Floats | None = None

    @property
    def share_kept(self) -> float:
        """Of the variance, averaged over the box."""
        return float(self.eigenvalues.sum() / math.prod(axis.length for axis in self.axes))

    def scaled_modes(self, points: Floats) -> Floats:
        """sqrt(eigenvalue) * eigenfunction, as (points, modes)."""
        values = np.ones((len(points), len(self.products)))
        for axis, x, chosen in zip(self.axes, points.T, self.products.T, strict=True):
            values *= axis(x)[:, chosen]
        modes = values if self.mixing is None else values @ self.mixing
        return modes * np.sqrt(self.eigenvalues)


def falling_order(eigenvalues: Floats) -> Ints:
    """Largest first. Values that only rounding tells apart keep their order, on every machine."""
    order = np.argsort(-eigenvalues, kind="stable")
    falling = eigenvalues[order]
    tier = np.cumsum(np.concatenate([[False], falling[1:] < falling[:-1] * (1 - 1e-10)]))
    return order[np.lexsort((order, tier))]
