"""What a mesh file holds: nodes, cells of any kind, and the groups that they belong to."""

from collections.abc import Collection, Mapping, Sequence
from enum import IntEnum

import numpy as np

from pmlmc.arrays import Floats, Ints, Mask
from pmlmc.errors import PmlmcError
from pmlmc.readers.meshes.ragged import EMPTY, NO_ROWS, Ragged
from pmlmc.readers.units import Unit

_LARGEST_COORDINATE = 1e30


class Kind(IntEnum):
    """A cell's kind is its shape, whatever its polynomial order and whatever a format calls it.

    Corners come in VTK's order, which is also Gmsh's and XDMF's.
    """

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


# These are indexed by kind. If a kind has no fixed number of corners, all its nodes are corners.
DIMENSIONS = np.array([0, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3, 3])
FEWEST_CORNERS = np.array([1, 2, 2, 3, 4, 3, 3, 4, 5, 6, 8, 4])
HAS_FIXED_CORNERS = np.array([0, 1, 0, 1, 1, 0, 0, 1, 1, 1, 1, 0], bool)


def unsupported_cell_error(cell_type: object) -> PmlmcError:
    """Return the error that refuses a type of cell."""
    return PmlmcError(
        f"has cells of type {cell_type}, which pmlmc does not read; "
        "mesh it with triangles, quadrilaterals, tetrahedra, prisms or hexahedra"
    )


def kinds_of(types: Ints, table: Mapping[Kind, Collection[int]]) -> Ints:
    """Translate a format's type numbers to kinds. `table` lists each kind's; refuse any other."""
    kinds = np.full(len(types), -1, np.int8)
    for kind, numbers in table.items():
        kinds[np.isin(types, list(numbers))] = kind
    if np.any(kinds < 0):
        raise unsupported_cell_error(types[kinds < 0].min())
    return kinds


class RawMesh:
    """A raw mesh holds a file's cells of every kind and dimension, before they become simplices.

    It starts as one piece: a part of the file with its own list of nodes, such as one process's
    partition. `points` must still have the file's own type of float, from which the rounding is
    found. `kinds`, `blocks` and `nodes` have an entry for each cell. The readers add the rest.
    """

    def __init__(self, points: Floats, kinds: Ints, blocks: Ints, nodes: Ragged) -> None:
        self.kinds = kinds  # each cell's Kind
        self.blocks = blocks  # for each cell, a label that changes where a block of the file starts
        self.corners = nodes  # each cell's corner nodes
        self.faces = NO_ROWS  # the nodes of each face of the polyhedra
        self.face_cells = EMPTY  # the cell of each of those faces
        self.arrays: dict[str, Floats] = {}  # whole numbers by cell, or NaN
        self.members = EMPTY  # cells, once for each of their groups
        self.groups = EMPTY  # the number of each member's group
        self.names: dict[tuple[int, int], str] = {}  # of the groups, by (dimension, number)
        self.notices = []
        self.unit = ""  # of the coordinates, if the file states one

        if points.ndim != 2 or not 1 <= points.shape[1] <= 3:
            raise ValueError("its nodes do not have 1, 2 or 3 coordinates")
        if np.any(nodes.sizes < FEWEST_CORNERS[kinds]):
            raise ValueError("a cell has too few nodes for its type")
        sizes = np.where(HAS_FIXED_CORNERS[kinds], FEWEST_CORNERS[kinds], nodes.sizes)
        if np.any(sizes < nodes.sizes):
            self.corners = Ragged.cut(nodes.values, nodes.starts, sizes)
            self.notices.append("only the corner nodes of its higher-order cells are used.")
        used = self.corners.values
        if np.any((used < 0) | (used >= len(points))):
            raise ValueError("a cell's node is missing")
        precision = np.finfo(points.dtype if points.dtype.kind == "f" else float).eps
        points = np.pad(points.astype(float), [(0, 0), (0, 3 - points.shape[1])])
        sound = np.all(abs(points) < _LARGEST_COORDINATE, axis=1)
        if not sound[used].all():
            raise ValueError("a node's coordinate is not a number, or is beyond 1e30")
        points[~sound] = 0  # no cell uses them
        self.points = points  # (nodes, 3)
        # How far the file's precision may have moved a node along x, y and z.
        self.rounding = float(precision) / 2 * abs(points).max(axis=0, initial=0)
        self.pieces = np.zeros(len(points), np.int64)  # the piece that each node belongs to

    @property
    def dimensions(self) -> Ints:
        """Return the dimension of each cell."""
        return DIMENSIONS[self.kinds]

    @property
    def dimension(self) -> int:
        """Return the highest dimension of any cell."""
        return int(self.dimensions.max(initial=0))

    def renumber(self, new_node: Ints) -> None:
        """Let the cells and faces refer to `new_node[n]` in place of node n."""
        self.corners = Ragged(self.corners.sizes, new_node[self.corners.values])
        self.faces = Ragged(self.faces.sizes, new_node[self.faces.values])

    def drop_cells(self, dropped: Mask) -> None:
        """Leave out the cells for which `dropped` is true. Call it before groups are set."""
        cells = np.flatnonzero(~dropped)
        faces = np.flatnonzero(~dropped[self.face_cells])
        self.kinds = self.kinds[cells]
        self.blocks = self.blocks[cells]
        self.corners = self.corners.take(cells)
        self.faces = self.faces.take(faces)
        self.face_cells = np.searchsorted(cells, self.face_cells[faces])
        self.arrays = {name: values[cells] for name, values in self.arrays.items()}


def stack_meshes(parts: Sequence[RawMesh], same_nodes: bool = False) -> RawMesh:
    """Combine raw meshes into one, in which each is a piece of its own. The parts are used up.

    With `same_nodes`, they all refer to one list of nodes, and make up a single piece.
    """
    whole = RawMesh(np.zeros((0, 3)), EMPTY, EMPTY, NO_ROWS)
    if len(parts) < 2:
        return parts[0] if parts else whole
    units = sorted({Unit.named(part.unit).name for part in parts if part.unit})
    if len(units) > 1:
        raise PmlmcError(f"its pieces differ in their Units ({', '.join(units)}); give them one")
    whole.unit = "".join(units)
    first_node = 0
    first_cell = 0
    first_piece = 0
    for part in parts:
        part.renumber(first_node + np.arange(len(part.points)))
        part.face_cells = part.face_cells + first_cell
        part.pieces += first_piece
        first_cell += len(part.kinds)
        if not same_nodes:
            first_node += len(part.points)
            first_piece = part.pieces.max(initial=first_piece) + 1
        whole.rounding = np.maximum(whole.rounding, part.rounding)
        whole.names |= part.names
        whole.notices += [notice for notice in part.notices if notice not in whole.notices]
    with_nodes = parts[:1] if same_nodes else parts
    whole.points = np.vstack([part.points for part in with_nodes])
    whole.pieces = np.hstack([part.pieces for part in with_nodes])
    whole.kinds = np.hstack([part.kinds for part in parts])
    whole.blocks = np.hstack([part.blocks for part in parts])
    whole.corners = Ragged.stack([part.corners for part in parts])
    whole.faces = Ragged.stack([part.faces for part in parts])
    whole.face_cells = np.hstack([part.face_cells for part in parts])
    for name in dict.fromkeys(name for part in parts for name in part.arrays):
        arrays = [part.arrays.get(name, np.full(len(part.kinds), np.nan)) for part in parts]
        whole.arrays[name] = np.hstack(arrays)
    return whole
