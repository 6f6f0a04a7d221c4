"""Which bands each cell takes, and the patches on which the finer ones are sampled.

Lattice 0 has about the spacing of a typical cell on level 1, and each further one halves it. Band b
is the octave that lattice b adds to lattice b - 1. A cell's *octave* is the number of the lattice
that is nearest to its own size, and it takes all bands up to that one. Each level adds one to it.
"""

import math
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from pmlmc.arrays import Floats, Ints, Mask
from pmlmc.field.bands.band import Band, WaveBand, margin_of, reach_of
from pmlmc.field.bands.long_band import LongBand
from pmlmc.field.covariance import Covariance

_MOST_FUNCTIONS = {1: 70, 2: 1000, 3: 1800}  # in the long band, by dimension
_SPARE_FUNCTIONS = 4  # on each axis, beyond its lattice's steps
_POINTS_PER_CELL = 8  # the most that a patch may have, unless it is small
_SMALL_PATCH = 4096  # points
_TILES = 4  # along the distance within which two cells are linked


class Patch(NamedTuple):
    """A patch is one band, sampled for a group of level 1 cells and the boreholes among them."""

    band: Band
    octave: int
    cells: Mask
    boreholes: Ints


def long_octave(cell: Floats, sides: Floats) -> int:
    """Return the finest lattice whose waves are few enough to be the long band of a box."""
    octave = math.floor(math.log2(min(cell / sides)))
    most = _MOST_FUNCTIONS[len(cell)]
    while np.prod(sides / cell * 2.0 ** (octave + 1) + _SPARE_FUNCTIONS) <= most:
        octave += 1
    return octave


def typical_spacing(covariance: Covariance, cell: Floats) -> Floats:
    """Return the steps of lattice 0, for a grid cell with these sides.

    They are its sides, except in a layered field. There the cell's simplices tell as many heights
    apart as it has dimensions, and half as many steps along long layers are enough.
    """
    across = covariance.layered_axis(cell)
    if across is None:
        return cell
    widths = cell / covariance.lengths
    spacing = np.where(4 * widths <= widths[across], 2 * cell, cell)
    spacing[across] /= len(cell)
    return spacing


def reading_points(corners: Floats, across: int | None) -> Floats:
    """Return where simplices read the field, from corners of shape (cells, corners, axes).

    That is the centroid, moved `across` any layers so that a grid cell's heights are evenly spaced:
    from 1/3 and 2/3 to 1/4 and 3/4. Uneven heights would alias thin layers into the cell's mean.
    """
    points = corners.mean(axis=1)
    if across is not None:
        heights = corners[..., across]
        middle = (heights.min(axis=1) + heights.max(axis=1)) / 2
        points[:, across] += (points[:, across] - middle) / corners.shape[2]
    return points


class BandLayout:
    """The bands of a mesh hierarchy, from its level 1 cells' corners and the boreholes.

    Both are given along the covariance's principal axes: the `corners` as (cells, corners, axes).
    `cell` holds the sides of a box that would split into typical cells.
    """

    def __init__(
        self, covariance: Covariance, cell: Floats, corners: Floats, boreholes: Floats
    ) -> None:
        self.covariance = covariance
        self.boreholes = boreholes
        self.across = covariance.layered_axis(cell)
        self._steps = typical_spacing(covariance, cell)
        # The bounding boxes of the cells, and then of the boreholes.
        self._low = np.vstack([corners.min(axis=1), boreholes])
        self._high = np.vstack([corners.max(axis=1), boreholes])
        self._first = long_octave(self._steps, self._high.max(axis=0) - self._low.min(axis=0))
        volumes = abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / cell.prod()
        self._octaves = np.floor(0.5 - np.log2(volumes) / len(cell)).astype(int)
        self._margins = cache(lambda octave: margin_of(covariance, self.spacing(octave)))
        self._coarsen_sparse_patches()
        self.patches = cache(self._lay_out)

    def spacing(self, octave: int) -> Floats:
        """Return the steps of a lattice."""
        return self._steps / 2.0**octave

    def octaves(self, level: int) -> Ints:
        """Return, for each level 1 cell, the octave of its descendants on a level."""
        return np.maximum(self._octaves + level - 1, self._first)

    @cached_property
    def _long_patch(self) -> Patch:
        ends = self._low.min(axis=0), self._high.max(axis=0)
        band = LongBand(self.covariance, self.spacing(self._first), *ends)
        return Patch(
            band, self._first, np.ones(len(self._octaves), bool), np.arange(len(self.boreholes))
        )

    def _lay_out(self, level: int) -> list[Patch]:
        """Return the patches that a level's cells take, coarsest first. `patches` caches this."""
        patches = [self._long_patch]
        octaves = self.octaves(level)
        for octave in range(self._first + 1, octaves.max() + 1):
            for cells, boreholes, sides in self._groups(octave, octaves >= octave):
                band = WaveBand(self.covariance, self.spacing(octave), sides, self._margins(octave))
                if band.inputs:
                    patches.append(Patch(band, octave, cells, boreholes))
        return patches

    def _coarsen_sparse_patches(self) -> None:
        """Lower the octaves of small cells that fill little of their patch, as along a river."""
        most = max(_POINTS_PER_CELL * len(self._octaves), _SMALL_PATCH)
        for octave in range(1, self._octaves.max() + 1):
            for cells, _, sides in self._groups(octave, self._octaves >= octave):
                if np.prod(sides / self.spacing(octave)) > most:
                    self._octaves[cells] = octave - 1

    def _groups(self, octave: int, cells: Mask) -> list[tuple[Mask, Ints, Floats]]:
        """Split cells into groups that are too far apart for a band to correlate them.

        Return each group's cells, its boreholes, and the sides of the box around them all.
        """
        from scipy.sparse.csgraph import connected_components
        from scipy.spatial import KDTree

        if not cells.any():
            return []
        members = np.flatnonzero(np.append(cells, np.ones(len(self.boreholes), bool)))
        low = self._low[members]
        high = self._high[members]
        reach = reach_of(self.covariance, self.spacing(octave), self._margins(octave))
        # Members that share a small tile are linked as one, which bounds the number of links.
        places = (low - low.min(axis=0)) / (reach + (high - low).max(axis=0)) * _TILES
        tiles, tile_of = np.unique(places.astype(int), axis=0, return_inverse=True)
        tree = KDTree(tiles)
        links = tree.sparse_distance_matrix(tree, _TILES + 0.5, p=np.inf, output_type="coo_matrix")
        labels = connected_components(links, directed=False)[1][tile_of]
        groups: list[tuple[Mask, Ints, Floats]] = []
        for label in np.unique(labels[: cells.sum()]):
            own = labels == label
            is_member = np.zeros(len(self._low), bool)
            is_member[members[own]] = True
            sides = high[own].max(axis=0) - low[own].min(axis=0)
            groups.append((is_member[: len(cells)], np.flatnonzero(is_member[len(cells) :]), sides))
        return groups
