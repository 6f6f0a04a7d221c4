"""The layout of the circulant embedding: each level's grid, and the normals that it takes."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.field.circulant.split import CovarianceSplit
from pmlmc.field.circulant.torus import Torus, width_needed
from pmlmc.field.covariance import Covariance

# The box grows to hold boreholes outside the mesh, by no more than either of these.
_WIDEST_MARGIN = 0.15  # as a share of its side
_FARTHEST = 4.0  # correlation lengths

_MOST_POINTS = 48  # on the torus, for each point that the mesh needs
_MODES_PER_POINT = 2
_FEWEST_MODES = 32
_WIDEST_CELL = 1.1  # correlation lengths; on wider ones, errors of opposite signs hide the bias


@dataclass(frozen=True)
class Footprint:
    """A box of equal grid cells that covers a mesh, along the covariance's principal axes.

    This is all that the embedding needs to know of the mesh and its boreholes. `cell` holds a grid
    cell's sides, and `cells` their number along each axis. The attributes are hashed into the
    cache's keys.
    """

    origin: tuple[float, ...]
    cell: tuple[float, ...]
    cells: tuple[int, ...]
    filled: int  # the number of grid cells that the mesh's volume would fill

    @classmethod
    def of(
        cls, covariance: Covariance, nodes: Floats, simplices: Floats, count: int, boreholes: Floats
    ) -> "Footprint":
        """Return the box around the `nodes`, widened a little towards any boreholes outside it.

        The mesh has `count` cells of the size and shape of `simplices`, an array of (cells,
        corners, axes).
        """
        nodes = covariance.principal(nodes)
        boreholes = covariance.principal(boreholes)
        low = nodes.min(axis=0)
        high = nodes.max(axis=0)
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
    """Return the sides of a box with the simplices' typical proportions and size.

    It would split into simplices of their mean volume. The proportions are weighted by volume, so
    that many small cells at a well hardly change them.
    """
    volumes = abs(np.linalg.det(simplices[:, 1:] - simplices[:, :1]))
    sides = np.exp(np.average(np.log(np.ptp(simplices, axis=1)), axis=0, weights=volumes))
    return sides * (volumes.mean() / sides.prod()) ** (1 / len(sides))


class Embedding:
    """The grids on which the whole field is sampled, and the order of a sample's normals.

    The grid runs along the covariance's principal axes, and each level halves its spacing. Normals
    come level by level: first for the long-range modes that a level adds, and then for its waves.
    The `extra` normals, which the conditioning takes, follow those of level 1.

    `split` holds the covariance's two parts, in the grid's axes, and `first` is level 1's periodic
    grid. Samples are valid in the region from 0 to `box`. `coarsened` is the largest ratio of the
    grid's spacing to the size of the mesh's cells.
    """

    def __init__(self, covariance: Covariance, footprint: Footprint, extra: int = 0) -> None:
        self.covariance = covariance
        self.footprint = footprint
        self._extra = extra
        self.split, self.first = _lay_out(covariance, footprint)
        self.box = self.first.inner * self.first.spacing
        self.coarsened = round(max(self.first.spacing / footprint.cell))
        self.extra_inputs = slice(self.inputs(1) - extra, self.inputs(1))

    def local(self, points: Floats) -> Floats:
        """Return the points in the grid's coordinates, which run from 0 to `box`."""
        return self.covariance.principal(points) - self.footprint.origin

    def torus(self, level: int) -> Torus:
        """Return a level's periodic grid."""
        return self.first.refined(level - 1)

    def spacing(self, level: int) -> Floats:
        """Return a level's resolution on each axis: the coarser of the grid's and the mesh's."""
        return np.maximum(self.first.spacing, self.footprint.cell) / 2 ** (level - 1)

    def modes(self, level: int) -> int:
        """Return the number of long-range modes on a level, which its grid's size limits."""
        if not level:
            return 0
        points = math.prod(self.torus(level).inner.tolist())
        return min(self.split.modes, max(_MODES_PER_POINT * points, _FEWEST_MODES))

    def waves(self, level: int) -> int:
        """Return the number of Fourier modes on a level."""
        return self.torus(level).size if level and self.split.has_short_part else 0

    def inputs(self, level: int) -> int:
        """Return the number of normals that one sample takes on a level."""
        return self.modes(level) + self.waves(level) + self._extra if level else 0

    def mode_inputs(self, level: int) -> Ints:
        """Return the indices of the normals that a level's long-range modes take."""
        added = [
            np.arange(self.inputs(below), self.first_wave_input(below + 1))
            for below in range(level)
        ]
        return np.concatenate(added)

    def first_wave_input(self, level: int) -> int:
        """Return the index of the first normal of the Fourier modes that this level adds."""
        return self.inputs(level - 1) + self.modes(level) - self.modes(level - 1)

    def share_kept(self, level: int) -> float:
        """Return the variance of the field's mean over one grid cell, as a share of its variance.

        For a cell with sides h, this is the integral of C(h t) prod_a 2 (1 - t_a) over the unit
        cube of t.
        """
        nodes, weights = np.polynomial.legendre.leggauss(24)
        root = (nodes + 1) / 2  # t is its fourth power, since C may die out at once
        lags = root**4
        weights = 4 * root**3 * weights * (1 - root**4)
        along = np.meshgrid(*np.outer(self.spacing(level), lags), indexing="ij")
        share = self.split.covariance(np.stack(along, axis=-1))
        for _ in along:
            share = share @ weights
        return min(float(share), 1.0)

    @property
    def first_resolved_level(self) -> int:
        """Return the first level whose spacing is within about one correlation length.

        A grid that is coarser than the mesh must also have four points along some axis.
        """
        widest = max(self.spacing(1) / self.covariance.lengths) / _WIDEST_CELL
        if self.coarsened > 1:
            widest = max(widest, 4 / self.first.inner.max())
        return 1 + max(math.ceil(math.log2(widest) - 1e-9), 0)


@lru_cache(maxsize=16)
def _lay_out(covariance: Covariance, footprint: Footprint) -> tuple[CovarianceSplit, Torus]:
    """Return the covariance's split and level 1's periodic grid. Callers must not modify them.

    The grid is as fine as the mesh's cells, unless it would then have far more points than the
    mesh. In that case it is coarsened along the axis where the field changes least from cell to
    cell.
    """
    aligned = replace(covariance, rotation=0.0)
    lengths = np.array(covariance.lengths)
    spacing = np.array(footprint.cell)
    box = spacing * footprint.cells
    across = covariance.layered_axis(spacing)
    if across is not None:
        # The centroids of a box's simplices lie at as many heights as it has dimensions. Giving
        # each height its own value cuts the bias severalfold.
        spacing[across] /= len(box)
    width = width_needed(CovarianceSplit.of(aligned, box))
    while True:
        inner = np.maximum(np.ceil(box / spacing - 1e-6), 1).astype(int)
        split = CovarianceSplit.of(aligned, inner * spacing)
        torus = Torus.around(split, spacing, inner, width)
        if torus.size <= max(_MOST_POINTS * footprint.filled, 4 ** len(box)):
            break
        spacing[np.argmin(np.where(torus.points > 2, spacing / lengths, np.inf))] *= 2
    if split.has_short_part:
        split = split.within(np.min(torus.margins / lengths))
    return split, torus
