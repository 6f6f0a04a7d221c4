"""The size of every level, by arithmetic alone."""

from pydantic import BaseModel, ConfigDict

from pmlmc import limits


class Domain(BaseModel):
    """Enough about the level 1 mesh to plan a run without building it."""

    model_config = ConfigDict(frozen=True)

    extent: tuple[float, ...]  # of the bounding box
    cells: int  # for DistMesh, a prediction
    nodes: int
    digest: str  # of a mesh file's nodes, cells and groups

    @property
    def dimension(self) -> int:
        return len(self.extent)

    def cells_on(self, level: int) -> int:
        return self.cells << self.dimension * (level - 1)

    def nodes_on(self, level: int) -> int:
        """By Euler's formula, which misses one node for each hole and refinement."""
        nodes = self.nodes
        for coarser in range(1, level):
            nodes += self.cells_on(coarser) + (nodes - 1) * (self.dimension - 1)
        return nodes

    def fits(self, level: int) -> bool:
        return self.nodes_on(level) <= limits.UNKNOWNS
