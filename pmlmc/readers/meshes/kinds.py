"""The kinds of cell, whatever their order and whatever a format calls them."""

from collections.abc import Mapping
from enum import IntEnum

import numpy as np

from pmlmc.arrays import Ints
from pmlmc.errors import PmlmcError


class Kind(IntEnum):
    """Corners come in VTK's order, which is also Gmsh's and XDMF's."""

    POINTS = 0
    LINE = 1
    POLYLINE = 2
    TRIANGLE = 3
    QUADRILATERAL = 4
    POLYGON = 5
    STRIP = 6
    TETRAHEDRON = 7
    PYRAMID = 8
    PRISM = 9
    HEXAHEDRON = 10
    POLYHEDRON = 11


# By kind. Where the number of corners is not fixed, every node is one.
DIMENSIONS = np.array([0, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3, 3])
FEWEST_CORNERS = np.array([1, 2, 2, 3, 4, 3, 3, 4, 5, 6, 8, 4])
IS_FIXED = np.array([0, 1, 0, 1, 1, 0, 0, 1, 1, 1, 1, 0], bool)


def unsupported(cell_type: object) -> PmlmcError:
    return PmlmcError(
        f"has cells of type {cell_type}, which pmlmc does not read; "
        "mesh it with triangles, quadrilaterals, tetrahedra, prisms or hexahedra"
    )


def kinds_of(types: Ints, table: Mapping[int, Kind]) -> Ints:
    """Translate a format's numbers for the types of cell."""
    present, which = np.unique(types, return_inverse=True)
    for number in present:
        if number not in table:
            raise unsupported(number)
    return np.array([table[number] for number in present], np.int8)[which]
