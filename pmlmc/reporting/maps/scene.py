"""What a map shows, whatever its dimension."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from pmlmc.arrays import Floats, Ints
from pmlmc.mesh.mesh import Mesh
from pmlmc.reporting.wording import axis_label


class Layer(NamedTuple):
    title: str
    values: Floats
    colours: str
    on_cells: bool = False
    steps: Sequence[float] = ()  # of the colours, where they are not to follow the values
    outlined: bool = True  # with contour lines, which a noisy field is better without
    at_boreholes: Floats | None = None
    unit: str = ""
    is_log10: bool = False  # the values are logarithms, and the scale shows their powers of 10


class Marks(NamedTuple):
    kind: str
    marker: str
    points: Floats
    names: Sequence[str] = ()


@dataclass(frozen=True)
class Scene:
    points: Floats
    cells: Ints
    axes: str  # their names, as in "xz"
    boundaries: dict[str, Floats] = field(default_factory=dict)  # (facets, corners, axes)
    zones: dict[str, Ints] = field(default_factory=dict)
    marks: Sequence[Marks] = ()
    unit: str = ""  # of the coordinates
    time_unit: str = ""

    def label(self, axis: int) -> str:
        return axis_label(self.axes[axis], self.unit)

    @classmethod
    def of(cls, mesh: Mesh) -> "Scene":
        points = mesh.frame.to_user(mesh.points)
        sides = {name: points[facets] for name, facets in mesh.boundaries.items()}
        axes = "".join("xyz"[axis] for axis in mesh.frame.named_axes)
        return cls(points, mesh.cells, axes, sides, mesh.zones)

    @classmethod
    def in_space(cls, points: Floats, cells: Ints) -> "Scene":
        """Along the axes that the points spread over most. Bare points lie on a line."""
        axes = np.sort(
            np.argsort(-np.ptp(points, axis=0), kind="stable")[: max(cells.shape[1] - 1, 1)]
        )
        return cls(points[:, axes], cells, "".join("xyz"[axis] for axis in axes))

    def welded(self, layers: list[Layer]) -> tuple["Scene", list[Layer]]:
        """Contours need cells that join. A broken field gets its mean at each corner."""
        if len(self.points) < self.cells.size or self.cells.shape[1] < 3:
            return self, layers
        points, same = np.unique(self.points, axis=0, return_inverse=True)
        same = same.ravel()

        def averaged(layer: Layer) -> Layer:
            if layer.on_cells:
                return layer
            return layer._replace(values=np.bincount(same, layer.values) / np.bincount(same))

        return replace(self, points=points, cells=same[self.cells]), list(map(averaged, layers))


class Painter(ABC):
    def __init__(self, scene: Scene) -> None:
        self.scene = scene

    @abstractmethod
    def fields(self, layers: list[Layer]) -> Figure:
        """Side by side."""

    @abstractmethod
    def meshes(self, finer: Scene | None) -> Figure:
        """The scene's own, which is level 1, and the next."""

    @abstractmethod
    def paths(self, lines: list[Floats], times: list[Floats]) -> Figure:
        """Each line has a time for each of its points."""
