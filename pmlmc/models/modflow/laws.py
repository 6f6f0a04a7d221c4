"""How the flow of each kind of boundary follows from its values and from the head.

Wells and recharge are prescribed. Rivers, drains, general heads and evapotranspiration are made of
*leaks*, each of which takes conductance * (clip(head, low, high) - level) out of its cell.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from pmlmc.arrays import Floats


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

    def outflows(self, heads: Floats) -> Floats:
        """Return each boundary's flow out of the aquifer, at these heads in their cells."""
        if self.kind == "wel":
            return -self.column("multiplier") * self.column("q")
        if self.kind == "rch":
            return -self.column("multiplier") * self.column("recharge") * self.areas
        flows = (c * (np.clip(heads, low, high) - level) for c, low, high, level in self.leaks())
        total = sum(map(np.nan_to_num, flows), 0 * heads)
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
        elif self.kind == "sfr":  # its stage is no input, and must come from a run
            conductance = column("rhk") * column("rlen") * column("rwid") / column("rbth")
            yield Leak(conductance, column("rtp") - column("rbth"), np.inf, column("stage"))
        elif self.kind == "evt":
            inner = range(1, self.segments)
            depths: list[Floats | int] = [0, *(column(f"pxdp{n}") for n in inner), 1]
            shares: list[Floats | int] = [1, *(column(f"petm{n}") for n in inner), 0]
            levels = [column("surface") - column("depth") * each for each in depths]
            for n in range(self.segments):
                top, bottom = levels[n : n + 2]
                loss = column("multiplier") * self.areas * column("rate")
                yield Leak(loss * (shares[n] - shares[n + 1]) / (top - bottom), bottom, top, bottom)
