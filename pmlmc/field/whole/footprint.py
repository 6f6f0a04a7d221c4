"""The little that the whole field needs to know of a mesh and its boreholes."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.field.covariance import Covariance

_WIDEST_MARGIN = 0.15  # of the box, for boreholes outside it
_FARTHEST = 4.0  # correlation lengths, likewise


@dataclass(frozen=True)
class Footprint:
    """A box of whole cells, along the covariance's principal axes."""

    origin: tuple[float, ...]
    cell: tuple[float, ...]
    cells: tuple[int, ...]
    filled: int  # how many of them the mesh's volume would fill

    @classmethod
    def of(
        cls, covariance: Covariance, nodes: Floats, simplices: Floats, count: int, boreholes: Floats
    ) -> "Footprint":
        """For a mesh of `count` cells like the `simplices`, which are (cells, corners, axes)."""
        nodes, boreholes = covariance.principal(nodes), covariance.principal(boreholes)
        low, high = nodes.min(axis=0), nodes.max(axis=0)
        typical = _typical_cell(covariance.principal(simplices))
        cells = np.maximum(np.rint((high - low) / typical + 1e-6), 1)
        cell = (high - low) / cells
        widest = np.minimum(_WIDEST_MARGIN * (high - low), _FARTHEST * np.array(covariance.lengths))
        below, above = (
            np.ceil(np.minimum(overhang.max(axis=0, initial=0), widest) / cell - 1e-6)
            for overhang in (low - boreholes, boreholes - high)
        )
        # Rounded, since they enter the cache's keys.
        cell = np.array([float(f"{side:.11g}") for side in cell])
        origin = (low / cell - below).round(7) * cell + 0.0
        cells = (cells + below + above).astype(int)
        filled = math.ceil(count / math.factorial(len(cell)))
        return cls(tuple(origin.tolist()), tuple(cell.tolist()), tuple(cells.tolist()), filled)

    @classmethod
    def from_json(cls, stored: Any) -> "Footprint":
        origin, cell, cells = (tuple(stored[name]) for name in ("origin", "cell", "cells"))
        return cls(origin, cell, cells, stored["filled"])


def _typical_cell(simplices: Floats) -> Floats:
    """The sides of a box of the cells' usual proportions, which would split into simplices of
    their mean volume. Many small cells at a well hardly change it."""
    volumes = abs(np.linalg.det(simplices[:, 1:] - simplices[:, :1]))
    sides = np.exp(np.average(np.log(np.ptp(simplices, axis=1)), axis=0, weights=volumes))
    return sides * (volumes.mean() / sides.prod()) ** (1 / len(sides))
