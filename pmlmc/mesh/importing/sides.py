"""Which cells lie on either side of each facet."""

from dataclasses import dataclass

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.mesh.simplices import in_batches, longest_edges, opposite_facets, signed_volumes

_FLAT = 1e-10  # a cell's size, over that of a cube on its longest edge


def flat_cells(points: Floats, cells: Ints) -> Ints:
    cubes = in_batches(longest_edges, points, cells) ** points.shape[1]
    return np.flatnonzero(abs(in_batches(signed_volumes, points, cells)) <= _FLAT * cubes)


def first_of_equal_rows(rows: Ints) -> Ints:
    """For each row of node numbers, the first that has the same numbers in the same order."""
    order, new = _sorted(rows)
    first = np.empty(len(rows), np.int64)
    first[order] = order[new][np.cumsum(new) - 1]
    return first


def _sorted(rows: Ints) -> tuple[Ints, Ints]:
    """A stable order, and which rows in it differ from the one before."""
    keys = [rows[:, i] << 32 | rows[:, i : i + 2][:, -1] for i in range(0, rows.shape[1], 2)]
    order = np.lexsort(keys[::-1])
    return order, np.any([np.diff(key[order], prepend=-1) != 0 for key in keys], axis=0)


@dataclass(frozen=True)
class Sides:
    rim: Ints  # the cells that have a facet to themselves, each with that facet's corners first
    folded: Ints  # cells that lie on the same side of a facet as another

    @property
    def rim_facets(self) -> Ints:
        return self.rim[:, :-1]

    @classmethod
    def of(cls, points: Floats, cells: Ints) -> "Sides":
        cells = np.sort(cells)
        corners = cells.shape[1]
        facets = opposite_facets(cells).reshape(-1, corners - 1)
        # Leaving out each sorted corner in turn flips the side that the cell is on.
        positive = in_batches(signed_volumes, points, cells) > 0
        side = (positive[:, None] ^ (np.arange(corners) % 2 == 1)).ravel()
        order, new = _sorted(facets)
        facet = np.cumsum(new) - 1
        lone = np.sort(order[np.bincount(facet)[facet] == 1])
        half = 2 * facet + side[order]
        folded = np.unique(order[np.bincount(half)[half] > 1] // corners)
        return cls(np.column_stack([facets[lone], cells.ravel()[lone]]), folded)
