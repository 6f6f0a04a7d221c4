"""What a map shows, whatever its dimension."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from pmlmc.arrays import Floats, Ints, Mask
from pmlmc.mesh.cell_types import simplices_of
from pmlmc.mesh.mesh import Mesh
from pmlmc.reporting.wording import axis_label

_SURROUNDINGS = 0.25  # of the longer side of what a map zooms to


class Layer(NamedTuple):
    """A layer is one field to draw, with its title and its colour map."""

    title: str
    values: Floats
    colours: str
    on_cells: bool = False
    steps: Sequence[float] = ()  # fixed limits between the colours, in place of automatic ones
    outlined: bool = True  # whether to draw contour lines, which clutter a noisy field
    at_boreholes: Floats | None = None
    unit: str = ""
    caveat: str = ""  # shown beside the colour bar
    is_log10: bool = False  # the values are logarithms, and the scale shows their powers of 10
    lines: Sequence[float] = ()  # values whose contours are labelled, and which the map zooms to


class Marks(NamedTuple):
    """Marks are points of one kind, such as boreholes, that share a symbol in the legend."""

    kind: str
    marker: str
    points: Floats
    names: Sequence[str] = ()


@dataclass(frozen=True)
class Scene:
    """A scene is a mesh in the user's coordinates, with its boundaries, zones and marks."""

    points: Floats
    cells: Ints
    axes: str  # the axes' names, as in "xz"
    boundaries: dict[str, Floats] = field(default_factory=dict)  # (facets, corners, axes)
    zones: dict[str, Ints] = field(default_factory=dict)
    marks: Sequence[Marks] = ()
    unit: str = ""  # of the coordinates
    time_unit: str = ""
    window: tuple[Floats, Floats] | None = None  # the corners of the part to show, if not all

    def label(self, axis: int) -> str:
        """Return an axis's label, as in "x (m)"."""
        return axis_label(self.axes[axis], self.unit)

    def bounds(self) -> tuple[Floats, Floats]:
        """Return the lowest and the highest coordinate on each axis."""
        return self.window or (self.points.min(axis=0), self.points.max(axis=0))

    def zoomed(self, is_wanted: Mask) -> "Scene":
        """Return the scene with a window around the cells of some nodes, if there are any."""
        if not is_wanted.any():
            return self
        points = self.points[self.cells[is_wanted[self.cells].any(axis=1)].ravel()]
        margin = _SURROUNDINGS * np.ptp(points, axis=0).max()
        window = np.clip([points.min(axis=0) - margin, points.max(axis=0) + margin], *self.bounds())
        return replace(self, window=tuple(window))

    @classmethod
    def of(cls, mesh: Mesh) -> "Scene":
        """Return a mesh's scene, with all of its boundaries and zones."""
        points = mesh.frame.to_user(mesh.points)
        sides = {name: points[facets] for name, facets in mesh.boundaries.items()}
        axes = "".join("xyz"[axis] for axis in mesh.frame.named_axes)
        return cls(points, mesh.cells, axes, sides, mesh.zones)

    @classmethod
    def in_space(cls, points: Floats, cells: Ints) -> "Scene":
        """Return the scene of a mesh in 3D coordinates, along the axes where it is widest.

        Of a surface that hides part of itself, such as a pipe, it holds the nearer half.
        """
        cells = simplices_of(points, cells)
        axes = np.sort(
            np.argsort(-np.ptp(points, axis=0), kind="stable")[: max(cells.shape[1] - 1, 1)]
        )
        if len(axes) == 2 and _is_folded(points[:, axes], cells):
            depths = np.delete(points, axes, axis=1)[cells].mean(axis=(1, 2))
            cells = cells[depths >= np.median(depths)]
        return cls(points[:, axes], cells, "".join("xyz"[axis] for axis in axes))


def _is_folded(points: Floats, triangles: Ints) -> bool:
    """Tell whether triangles in a plane cover more than the area of their convex hull."""
    corners = points[triangles]
    area = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / 2
    return bool(area > 1.1 * ConvexHull(points, qhull_options="QJ").volume)
