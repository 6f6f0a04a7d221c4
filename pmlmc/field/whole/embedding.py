"""Where the whole field's grids lie, and which normals each level takes."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.field.covariance import Covariance
from pmlmc.field.whole.footprint import Footprint
from pmlmc.field.whole.split import Split
from pmlmc.field.whole.torus import Torus, width_needed

_MOST_POINTS = 48  # on the torus, for each point that the mesh needs
_MODES_PER_POINT = 2
_FEWEST_MODES = 32
_LAYERED = 2.1  # the anisotropy, over that of the cells, from which a field counts as layered
_WIDEST_CELL = 1.1  # correlation lengths; on wider ones, errors of opposite signs hide the bias


@dataclass(frozen=True)
class Embedding:
    """The grid runs along the covariance's principal axes, and each level halves its spacing.

    A sample's normals come level by level: the long modes that a level adds, then its waves.
    The `extra` normals, which are the boreholes', follow those of level 1.
    """

    covariance: Covariance
    footprint: Footprint
    extra: int = 0

    @property
    def split(self) -> Split:
        return _lay_out(self.covariance, self.footprint)[0]

    @property
    def first(self) -> Torus:
        return _lay_out(self.covariance, self.footprint)[1]

    @property
    def coarsened(self) -> int:
        """How many times wider than the cells the grid is, at worst."""
        return round(max(self.first.spacing / self.footprint.cell))

    @property
    def box(self) -> Floats:
        return self.first.inner * self.first.spacing

    def local(self, points: Floats) -> Floats:
        """In the grid's coordinates, which run from 0 to `box`."""
        return self.covariance.principal(points) - self.footprint.origin

    def torus(self, level: int) -> Torus:
        return self.first.refined(level - 1)

    def spacing(self, level: int) -> Floats:
        """Of the grid or of the mesh, whichever is coarser."""
        return np.maximum(self.first.spacing, self.footprint.cell) / 2 ** (level - 1)

    def modes(self, level: int) -> int:
        """Long ones. A coarse grid could not tell more of them apart."""
        if not level:
            return 0
        points = math.prod(self.torus(level).inner.tolist())
        return min(self.split.modes, max(_MODES_PER_POINT * points, _FEWEST_MODES))

    def waves(self, level: int) -> int:
        return self.torus(level).size if level and self.split.has_short_part else 0

    def inputs(self, level: int) -> int:
        return self.modes(level) + self.waves(level) + self.extra if level else 0

    def mode_inputs(self, level: int) -> Ints:
        """Which of the normals are the long modes'."""
        added = (
            self.inputs(below) + np.arange(self.modes(below + 1) - self.modes(below))
            for below in range(level)
        )
        return np.concatenate(list(added))

    def first_wave_input(self, level: int) -> int:
        """Of the waves that this level adds."""
        return self.inputs(level - 1) + self.modes(level) - self.modes(level - 1)

    @property
    def extra_inputs(self) -> slice:
        return slice(self.inputs(1) - self.extra, self.inputs(1))

    def share_kept(self, level: int) -> float:
        """The variance of the field's mean over a box whose sides h are the spacing:

        the integral of C(h t) times the product of 2 (1 - t_a), over the unit cube of t.
        """
        nodes, weights = np.polynomial.legendre.leggauss(24)
        root = (nodes + 1) / 2  # t is its fourth power, since C may die out at once
        lags, weights = root**4, 4 * root**3 * weights * (1 - root**4)
        along = np.meshgrid(*np.outer(self.spacing(level), lags), indexing="ij")
        share = self.split.covariance(np.stack(along, axis=-1))
        for _ in along:
            share = share @ weights
        return min(float(share), 1.0)

    @property
    def first_resolved_level(self) -> int:
        """Its grid is about as fine as the correlation lengths, and has several points."""
        widest = max(self.spacing(1) / self.covariance.lengths) / _WIDEST_CELL
        if self.coarsened > 1:
            widest = max(widest, 4 / self.first.inner.max())
        return 1 + max(math.ceil(math.log2(widest) - 1e-9), 0)


@lru_cache(maxsize=16)
def _lay_out(covariance: Covariance, footprint: Footprint) -> tuple[Split, Torus]:
    """Level 1's grid is as fine as the cells, unless its torus would then dwarf the mesh. Then it
    gives way along the axis where the field changes least from cell to cell."""
    aligned, lengths = replace(covariance, rotation=0.0), np.array(covariance.lengths)
    spacing, box = np.array(footprint.cell), np.multiply(footprint.cell, footprint.cells)
    spacing = _across_layers(spacing, lengths)
    width = width_needed(Split.of(aligned, box))
    while True:
        inner = np.ceil(box / spacing - 1e-6).astype(int)
        split = Split.of(aligned, inner * spacing)
        torus = Torus.around(split, spacing, inner, width)
        if torus.size <= max(_MOST_POINTS * footprint.filled, 4 ** len(box)):
            break
        spacing[np.argmin(np.where(torus.points > 2, spacing / lengths, np.inf))] *= 2
    return split.within(np.min(torus.margins / lengths)) if split.has_short_part else split, torus


def _across_layers(cell: Floats, lengths: Floats) -> Floats:
    """The centroids of a box's simplices lie at as many heights as it has dimensions. Where the
    field is layered, giving each height its own value cuts the bias severalfold."""
    spacing, steps = cell.copy(), cell / lengths
    if np.sum(steps * _LAYERED >= steps.max()) == 1:
        spacing[steps.argmax()] /= len(cell)
    return spacing
