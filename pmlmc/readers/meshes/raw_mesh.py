"""What a mesh file holds: nodes, cells of any kind, and the groups that they belong to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.errors import PmlmcError
from pmlmc.readers.meshes.ragged import Ragged, empty_ints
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


def kinds_of(types: Ints, table: Mapping[int, Kind]) -> Ints:
    """Translate a format's cell type numbers to kinds by `table`, and refuse any not in it."""
    present, which = np.unique(types, return_inverse=True)
    for number in present:
        if number not in table:
            raise unsupported_cell_error(number)
    return np.array([table[number] for number in present], np.int8)[which]


@dataclass(frozen=True)
class RawMesh:
    """A raw mesh holds a file's cells of every kind and dimension, before they become simplices.

    A piece is a part of the file with its own list of nodes, such as one process's partition.
    """

    points: Floats  # (nodes, 3)
    rounding: Floats  # (3,): how far the file's precision may have moved a node
    pieces: Ints  # the piece that each node belongs to
    kinds: Ints  # each cell's Kind
    blocks: Ints  # for each cell, a label that changes where a new block of the file starts
    corners: Ragged  # each cell's corner nodes
    faces: Ragged = field(default_factory=Ragged)  # the nodes of each face of the polyhedra
    face_cells: Ints = field(default_factory=empty_ints)  # the cell of each of those faces
    arrays: dict[str, Floats] = field(default_factory=dict)  # whole numbers by cell, or NaN
    members: Ints = field(default_factory=empty_ints)  # cells, once for each of their groups
    groups: Ints = field(default_factory=empty_ints)  # the number of each member's group
    names: dict[tuple[int, int], str] = field(default_factory=dict)  # by (dimension, number)
    notices: tuple[str, ...] = ()
    unit: str = ""  # of the coordinates, if the file states one

    @classmethod
    def of(cls, points: Floats, kinds: Ints, blocks: Ints, nodes: Ragged) -> "RawMesh":
        """Check one piece's nodes and cells, and return it with only the cells' corner nodes.

        `points` must still have the file's own type of float, from which the rounding is found.
        """
        if points.ndim != 2 or not 1 <= points.shape[1] <= 3:
            raise ValueError("its nodes do not have 1, 2 or 3 coordinates")
        if np.any(nodes.sizes < FEWEST_CORNERS[kinds]):
            raise ValueError("a cell has too few nodes for its type")
        corners = nodes
        notices = []
        if np.any(HAS_FIXED_CORNERS[kinds] & (nodes.sizes > FEWEST_CORNERS[kinds])):
            sizes = np.where(HAS_FIXED_CORNERS[kinds], FEWEST_CORNERS[kinds], nodes.sizes)
            corners = Ragged.cut(nodes.values, nodes.starts, sizes)
            notices.append("only the corner nodes of its higher-order cells are used.")
        if np.any((corners.values < 0) | (corners.values >= len(points))):
            raise ValueError("a cell's node is missing")
        precision = np.finfo(points.dtype if points.dtype.kind == "f" else float).eps
        points = np.pad(points.astype(float), [(0, 0), (0, 3 - points.shape[1])])
        sound = np.all(abs(points) < _LARGEST_COORDINATE, axis=1)
        if not sound[corners.values].all():
            raise ValueError("a node's coordinate is not a number, or is beyond 1e30")
        points[~sound] = 0  # no cell uses them
        rounding = float(precision) / 2 * abs(points).max(axis=0, initial=0)
        pieces = np.zeros(len(points), np.int64)
        return cls(points, rounding, pieces, kinds, blocks, corners, notices=tuple(notices))

    @property
    def dimensions(self) -> Ints:
        """Return the dimension of each cell."""
        return DIMENSIONS[self.kinds]

    @property
    def dimension(self) -> int:
        """Return the highest dimension of any cell."""
        return int(self.dimensions.max(initial=0))

    def with_notice(self, notice: str) -> "RawMesh":
        """Return a copy with one more notice for the user."""
        return replace(self, notices=(*self.notices, notice))

    def renumbered(self, new_node: Ints) -> "RawMesh":
        """Return a copy whose cells and faces refer to `new_node[n]` in place of node n."""
        corners = self.corners.renumbered(new_node)
        faces = self.faces.renumbered(new_node)
        return replace(self, corners=corners, faces=faces)

    def select_cells(self, cells: Ints) -> "RawMesh":
        """Return a copy with only these cells, given in order. Call it before groups are set."""
        faces = np.flatnonzero(np.isin(self.face_cells, cells))
        return replace(
            self,
            kinds=self.kinds[cells],
            blocks=self.blocks[cells],
            corners=self.corners.take(cells),
            faces=self.faces.take(faces),
            face_cells=np.searchsorted(cells, self.face_cells[faces]),
            arrays={name: values[cells] for name, values in self.arrays.items()},
        )


def stack_meshes(parts: Sequence[RawMesh], same_nodes: bool = False) -> RawMesh:
    """Combine raw meshes into one, in which each is a piece of its own.

    With `same_nodes`, they all refer to one list of nodes, and make up a single piece.
    """
    if not parts:
        nothing = np.zeros(0, np.int8)
        return RawMesh.of(np.zeros((0, 3)), nothing, nothing, Ragged())
    if len(parts) == 1:
        return parts[0]
    units = sorted({Unit.named(part.unit).name for part in parts if part.unit})
    if len(units) > 1:
        raise PmlmcError(f"its pieces differ in their Units ({', '.join(units)}); give them one")
    with_nodes = parts[:1] if same_nodes else parts
    nodes = np.cumsum([0, *(0 if same_nodes else len(part.points) for part in parts[:-1])])
    cells = np.cumsum([0, *(len(part.kinds) for part in parts[:-1])])
    pieces = np.cumsum([0, *(part.pieces.max(initial=0) + 1 for part in with_nodes[:-1])])
    moved = [
        part.renumbered(first + np.arange(len(part.points)))
        for part, first in zip(parts, nodes, strict=True)
    ]
    return RawMesh(
        points=np.vstack([part.points for part in with_nodes]),
        rounding=np.max([part.rounding for part in parts], axis=0),
        pieces=np.concatenate([p.pieces + n for p, n in zip(with_nodes, pieces, strict=True)]),
        kinds=np.concatenate([part.kinds for part in parts]),
        blocks=np.concatenate([part.blocks for part in parts]),
        corners=Ragged.stack([part.corners for part in moved]),
        faces=Ragged.stack([part.faces for part in moved]),
        face_cells=np.concatenate([p.face_cells + n for p, n in zip(parts, cells, strict=True)]),
        arrays={
            name: np.concatenate([p.arrays.get(name, np.full(len(p.kinds), np.nan)) for p in parts])
            for name in dict.fromkeys(name for part in parts for name in part.arrays)
        },
        names={key: name for part in parts for key, name in part.names.items()},
        notices=tuple(dict.fromkeys(notice for part in parts for notice in part.notices)),
        unit=units[0] if units else "",
    )
