"""How the flow of each kind of boundary follows from its values and from the head.

Recharge and most wells are prescribed. The other boundaries, and the wells that MODFLOW reduces,
are made of *leaks*. Each takes conductance * (clip(head, low, high) - level) out of its cell.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pmlmc.arrays import Floats

_KNOTS = 0, 0.05, 0.15, 0.3, 0.7, 0.85, 1  # shares of the range in which a well is reduced


class Leak(NamedTuple):
    """Each of a leak's parts is one number, or has one for each boundary of a package."""

    conductance: Any
    low: Any
    high: Any
    level: Any


class Law(NamedTuple):
    """This is the law of a package's boundaries, whose values `column` gives by their names.

    `areas` are those of the boundaries' cells. A value that cannot be read is NaN.
    """

    kind: str
    segments: int  # of evapotranspiration
    column: Callable[[str], Floats]
    areas: Floats
    has_petm0: bool = False
    reduction: tuple[Floats, Floats] | None = None  # the bottom and length of each well's range

    def outflows(self, heads: Floats) -> Floats:
        """Return each boundary's flow out of the aquifer, at these heads in their cells."""
        if self.kind == "rch":
            return -self.column("multiplier") * self.column("recharge") * self.areas
        flows = (c * (np.clip(heads, low, high) - level) for c, low, high, level in self.leaks())
        total = sum(map(np.nan_to_num, flows), 0 * heads)
        if self.kind == "wel":
            return np.where(self._reduced_rates() > 0, total, self._rates())
        if self.has_petm0:  # the share of the rate that a head above the surface loses
            return total * np.where(heads >= self.column("surface"), self.column("petm0"), 1)
        return total

    def fixed_heads(self) -> Floats:
        """Return the heads that a CHD package fixes."""
        return self.column("multiplier") * self.column("head")

    def leaks(self) -> Iterator[Leak]:
        """Yield the parts of the boundaries' dependence on the head."""
        column = self.column
        if self.kind in ("ghb", "riv", "drn"):
            low = {"riv": "rbot", "drn": "elev"}.get(self.kind)
            level = column({"ghb": "bhead", "riv": "stage", "drn": "elev"}[self.kind])
            conductance = column("multiplier") * column("cond")
            yield Leak(conductance, column(low) if low else -np.inf, np.inf, level)
        elif self.kind == "wel" and self.reduction:
            yield from smooth_ramp(self._reduced_rates(), *self.reduction)
        elif self.kind == "evt":
            inner = range(1, self.segments)
            depths: list[Floats | int] = [0, *(column(f"pxdp{n}") for n in inner), 1]
            shares: list[Floats | int] = [1, *(column(f"petm{n}") for n in inner), 0]
            levels = [column("surface") - column("depth") * each for each in depths]
            for n in range(self.segments):
                top, bottom = levels[n : n + 2]
                loss = column("multiplier") * self.areas * column("rate")
                yield Leak(loss * (shares[n] - shares[n + 1]) / (top - bottom), bottom, top, bottom)

    def _rates(self) -> Floats:
        return -self.column("multiplier") * self.column("q")

    def _reduced_rates(self) -> Floats:
        """Return what each well pumps at the most if MODFLOW may reduce that, or else 0."""
        is_reduced = self.reduction[1] > 0 if self.reduction else False
        return np.maximum(self._rates(), 0) * is_reduced


def smooth_ramp(rates: Any, bottoms: Any, lengths: Any) -> Iterator[Leak]:
    """Yield leaks that follow MODFLOW's cubic, by which rates rise from 0 over a range of head."""
    for start, stop in pairwise(_KNOTS):
        slope = 3 * (start + stop) - 2 * (start**2 + start * stop + stop**2)
        low = bottoms + start * lengths
        yield Leak(rates * slope / lengths, low, bottoms + stop * lengths, low)
