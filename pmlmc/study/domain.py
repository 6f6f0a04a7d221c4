"""The numbers of cells and nodes on every level, found without building a mesh."""

import math
from typing import Self

from pydantic import BaseModel

from pmlmc import limits


class Domain(BaseModel, frozen=True):
    """A domain records the level 1 mesh's sizes, which are enough to plan a run."""

    extent: tuple[float, ...]  # of the bounding box
    cells: int  # for DistMesh, a prediction
    nodes: int
    digest: str  # of a mesh file's nodes, cells and groups, or of a box's corners and grid
    edges: int = 0  # edges and faces are counted in 3D only
    faces: int = 0
    grading: float = 1.0  # half the volume is in cells at least this many times the typical width
    unit: str = ""  # of the coordinates, if a mesh file states one

    @classmethod
    def of_grid(cls, extent: tuple[float, ...], grid: tuple[int, ...], digest: str) -> Self:
        """Return the sizes of Kuhn's triangulation of a box with `grid` cells along its axes."""
        cells = math.factorial(len(grid)) * math.prod(grid)
        nodes = math.prod(count + 1 for count in grid)
        edges = 0
        faces = 0
        if len(grid) == 3:
            edges = math.prod(2 * count + 1 for count in grid) - nodes  # each edge adds a node
            faces = 1 - nodes + edges + cells
        return cls(extent=extent, cells=cells, nodes=nodes, digest=digest, edges=edges, faces=faces)

    @property
    def dimension(self) -> int:
        """Return the number of axes."""
        return len(self.extent)

    def cells_on(self, level: int) -> int:
        """Return the number of cells on a level. Each refinement halves their sides."""
        return self.cells << self.dimension * (level - 1)

    def nodes_on(self, level: int) -> int:
        """Return the number of nodes on a level. Each refinement adds one for each edge.

        In 2D, the edges are counted by Euler's formula, which misses one for each hole.
        """
        nodes = self.nodes
        edges = self.edges
        faces = self.faces
        for cells in map(self.cells_on, range(1, level)):
            nodes += (cells, cells + nodes - 1, edges)[self.dimension - 1]
            edges = 2 * edges + 3 * faces + cells
            faces = 4 * faces + 8 * cells
        return nodes

    def fits(self, level: int) -> bool:
        """Return whether a level's number of nodes is within the limit on unknowns."""
        return self.nodes_on(level) <= limits.UNKNOWNS
