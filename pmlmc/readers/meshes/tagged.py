"""What a mesh file holds: nodes, cells of any kind, and the groups that they belong to."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.readers.meshes.kinds import DIMENSIONS, FEWEST_CORNERS, IS_FIXED
from pmlmc.readers.meshes.ragged import Ragged, no_numbers

_LARGEST_COORDINATE = 1e30


@dataclass(frozen=True)
class TaggedMesh:
    points: Floats  # (nodes, 3)
    rounding: Floats  # (3,): how far the file's precision may have moved a node
    pieces: Ints  # of each node
    kinds: Ints  # of each cell
    blocks: Ints  # for each cell, a label that changes where a new block of the file starts
    corners: Ragged  # of each cell
    faces: Ragged = field(default_factory=Ragged)  # of the polyhedra
    face_cells: Ints = field(default_factory=no_numbers)
    arrays: dict[str, Floats] = field(default_factory=dict)  # whole numbers by cell, or NaN
    members: Ints = field(default_factory=no_numbers)  # cells, once for each of their groups
    groups: Ints = field(default_factory=no_numbers)  # the number of each member's group
    names: dict[tuple[int, int], str] = field(default_factory=dict)  # by (dimension, number)
    notices: tuple[str, ...] = ()

    @classmethod
    def of(cls, points: Floats, kinds: Ints, blocks: Ints, nodes: Ragged) -> "TaggedMesh":
        """One piece, from all its cells' nodes, in the precision of the file."""
        if points.ndim != 2 or not 1 <= points.shape[1] <= 3:
            raise ValueError("its nodes do not have 1, 2 or 3 coordinates")
        if np.any(nodes.sizes < FEWEST_CORNERS[kinds]):
            raise ValueError("a cell has too few nodes for its type")
        corners, notices = nodes, []
        if np.any(IS_FIXED[kinds] & (nodes.sizes > FEWEST_CORNERS[kinds])):
            sizes = np.where(IS_FIXED[kinds], FEWEST_CORNERS[kinds], nodes.sizes)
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
        return DIMENSIONS[self.kinds]

    @property
    def dimension(self) -> int:
        return int(self.dimensions.max(initial=0))

    def told(self, notice: str) -> "TaggedMesh":
        return replace(self, notices=(*self.notices, notice))

    def renumbered(self, new_node: Ints) -> "TaggedMesh":
        corners, faces = self.corners.renumbered(new_node), self.faces.renumbered(new_node)
        return replace(self, corners=corners, faces=faces)

    def only(self, cells: Ints) -> "TaggedMesh":
        """With these cells alone, before any group has members."""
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


def stack(parts: Sequence[TaggedMesh], same_nodes: bool = False) -> TaggedMesh:
    """All the parts' cells. Each part is a piece of its own, unless they have the same nodes."""
    if not parts:
        nothing = np.zeros(0, np.int8)
        return TaggedMesh.of(np.zeros((0, 3)), nothing, nothing, Ragged())
    if len(parts) == 1:
        return parts[0]
    with_nodes = parts[:1] if same_nodes else parts
    nodes = np.cumsum([0, *(0 if same_nodes else len(part.points) for part in parts[:-1])])
    cells = np.cumsum([0, *(len(part.kinds) for part in parts[:-1])])
    pieces = np.cumsum([0, *(part.pieces.max(initial=0) + 1 for part in with_nodes[:-1])])
    moved = [
        part.renumbered(first + np.arange(len(part.points)))
        for part, first in zip(parts, nodes, strict=True)
    ]
    return TaggedMesh(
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
    )
