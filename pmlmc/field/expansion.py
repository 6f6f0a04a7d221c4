"""A truncated Karhunen-Loève expansion of unit variance, on the bounding box."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.field.axes import Splines, Waves

_TIE = 1e-13  # of the largest eigenvalue
_PROBES = 8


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
        return self._modes(points) * np.sqrt(self.eigenvalues)

    def settled(self, count: int) -> "Expansion":
        """The leading modes of a mixed expansion, the same on every machine.

        Rounding decides an eigenvector's sign, and its turn among those of an equal eigenvalue. So
        each such set is turned until its values at some fixed points form a positive triangle.
        """
        assert self.mixing is not None
        shares = np.sqrt(np.arange(_PROBES * len(self.axes)) + np.pi) % 1  # no symmetry hits these
        probed = self._modes(shares.reshape(_PROBES, -1) * [axis.length for axis in self.axes])
        mixing, start, values = self.mixing[:, : count + _PROBES].copy(), 0, self.eigenvalues
        while start < min(count, len(values)):
            tied = np.sum(values[start : start + _PROBES] >= values[start] - _TIE * values[0])
            turn, triangle = np.linalg.qr(probed[:tied, start : start + tied].T)
            mixing[:, start : start + tied] @= turn * np.copysign(1, np.diag(triangle))
            start += int(tied)
        return replace(self, eigenvalues=values[:count], mixing=mixing[:, :count].copy())

    def _modes(self, points: Floats) -> Floats:
        values = np.ones((len(points), len(self.products)))
        for axis, x, chosen in zip(self.axes, points.T, self.products.T, strict=True):
            values *= axis(x)[:, chosen]
        return values if self.mixing is None else values @ self.mixing


def falling_order(eigenvalues: Floats) -> Ints:
    """Largest first. Values that only rounding tells apart keep their order, on every machine."""
    order = np.argsort(-eigenvalues, kind="stable")
    falling = eigenvalues[order]
    tier = np.cumsum(np.concatenate([[False], falling[1:] < falling[:-1] * (1 - 1e-10)]))
    return order[np.lexsort((order, tier))]
