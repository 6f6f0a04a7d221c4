"""Finding which cells lie on either side of each facet."""

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.mesh.simplices import in_batches, longest_edges, opposite_facets, signed_volumes

_FLAT = 1e-10  # a cell's size, over that of a cube on its longest edge


def flat_cells(points: Floats, cells: Ints) -> Ints:
    """Return the indices of the cells whose volume is negligible for their longest edge."""
    cubes = in_batches(longest_edges, points, cells) ** points.shape[1]
    return np.flatnonzero(abs(in_batches(signed_volumes, points, cells)) <= _FLAT * cubes)


def first_of_equal_rows(rows: Ints) -> Ints:
    """Return for each row of node numbers the index of the first row that equals it."""
    order, new = _sort_rows(rows)
    first = np.empty(len(rows), np.int64)
    first[order] = order[new][np.cumsum(new) - 1]
    return first


def _sort_rows(rows: Ints) -> tuple[Ints, Ints]:
    """Return a stable lexicographic order of the rows, and where in it each new row starts."""
    keys = [rows[:, i] << 32 | rows[:, i : i + 2][:, -1] for i in range(0, rows.shape[1], 2)]
    order = np.lexsort(keys[::-1])
    return order, np.any([np.diff(key[order], prepend=-1) != 0 for key in keys], axis=0)


class Adjacency:
    """This matches up the facets of some cells, to find the outer ones and the folded cells."""

    def __init__(self, points: Floats, cells: Ints) -> None:
        cells = np.sort(cells)
        corners = cells.shape[1]
        facets = opposite_facets(cells).reshape(-1, corners - 1)
        # Leaving out each sorted corner in turn flips the side that the cell is on.
        positive = in_batches(signed_volumes, points, cells) > 0
        side = (positive[:, None] ^ (np.arange(corners) % 2 == 1)).ravel()
        order, new = _sort_rows(facets)
        facet = np.cumsum(new) - 1
        lone = np.sort(order[np.bincount(facet)[facet] == 1])
        half = 2 * facet + side[order]
        # The cells that lie on the same side of a facet as another.
        self.folded = np.unique(order[np.bincount(half)[half] > 1] // corners)
        # The facets that belong to only one cell, as rows of sorted nodes.
        self.outer_facets = facets[lone]
        # Those rows, each followed by the other corner of its cell.
        self.outer = np.column_stack([self.outer_facets, cells.ravel()[lone]])
