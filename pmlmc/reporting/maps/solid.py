"""A body, shown by one slice in plan and one in section."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from pmlmc.arrays import Floats, Ints
from pmlmc.reporting.maps import plane
from pmlmc.reporting.maps.scene import Layer, Painter, Scene
from pmlmc.reporting.wording import with_unit

_ACROSS = 2, 1  # the axes that the plan and the section cut
_NUDGE = 1e-6 * np.pi  # of the extent, so that no node lies on a slice

# The triangles that a plane cuts from a tetrahedron, by its count of corners below the plane. The
# corners are sorted upwards, and each pair is an edge that is cut.
_CUTS = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}


class Slice(NamedTuple):
    """A slice is the 2D scene that a plane cuts from a tetrahedral mesh."""

    title: str
    scene: Scene
    ends: Ints  # the two nodes of the edge that each point lies on
    shares: Floats  # how far along that edge it lies, from 0 to 1
    cells: Ints  # the tetrahedron that each triangle lies in

    def of(self, layer: Layer) -> Layer:
        """Return a layer of the 3D mesh, interpolated onto this slice."""
        if layer.on_cells:
            return layer._replace(values=layer.values[self.cells], at_boreholes=None)
        low, high = layer.values[self.ends.T]
        return layer._replace(values=low + self.shares * (high - low), at_boreholes=None)


def cut(scene: Scene, axis: int, at: float) -> Slice:
    """Cut a 3D scene with the plane on which coordinate `axis` equals `at`."""
    heights = scene.points[:, axis] - at
    below = (heights < 0)[scene.cells].sum(axis=1)
    edges = []
    owners = []
    for count, triangles in _CUTS.items():
        corners = scene.cells[own := np.flatnonzero(below == count)]
        corners = np.take_along_axis(corners, np.argsort(heights[corners], axis=1), axis=1)
        edges.append(corners[:, triangles].reshape(-1, 2))
        owners.append(np.repeat(own, len(triangles)))
    ends, same = np.unique(np.vstack(edges), axis=0, return_inverse=True)
    shares = heights[ends[:, 0]] / -np.diff(heights[ends])[:, 0]
    cells = np.concatenate(owners)
    low, high = scene.points[ends.T]
    flat = Scene(
        np.delete(low + shares[:, None] * (high - low), axis, axis=1),
        same.reshape(-1, 3),
        scene.axes.replace(scene.axes[axis], ""),
        {name: _cut_facets(facets, axis, at) for name, facets in scene.boundaries.items()},
        {name: np.flatnonzero(np.isin(cells, own)) for name, own in scene.zones.items()},
        [each._replace(points=np.delete(each.points, axis, axis=1)) for each in scene.marks],
        scene.unit,
    )
    place = f"{at:.4g}" if abs(at) < 1000 else f"{at:.0f}"
    return Slice(with_unit(f"{scene.axes[axis]} = {place}", scene.unit), flat, ends, shares, cells)


def _cut_facets(facets: Floats, axis: int, at: float) -> Floats:
    """Return the segments, as (count, 2, 2), in which that plane cuts boundary triangles."""
    others = np.roll(facets, 1, axis=1)
    crossed = (facets[..., axis] < at) != (others[..., axis] < at)
    first = facets[crossed]
    second = others[crossed]
    shares = (at - first[:, axis]) / (second - first)[:, axis]
    return np.delete(first + shares[:, None] * (second - first), axis, axis=1).reshape(-1, 2, 2)


class Solid(Painter):
    """This painter draws a 3D scene as one horizontal and one vertical slice."""

    def fields(self, layers: list[Layer]) -> Figure:
        slices = self._slices()
        figure, rows = plane.map_grid([each.scene for each in slices], len(layers))
        for column, layer in enumerate(layers):
            shown = [each.of(layer) for each in slices]
            values = np.concatenate([each.values for each in shown])
            for row, each, own in zip(rows, slices, shown, strict=True):
                plane.paint(
                    row[column], each.scene, own, plane.colour_range(values), row is rows[0]
                )
                row[column].set_title(f"{layer.title}, at {each.title}")
        plane.add_legend(figure)
        return figure

    def meshes(self, finer: Scene | None) -> Figure:
        slices = self._slices()
        scene = self.scene
        figure, rows = plane.map_grid([each.scene for each in slices], 1)
        for (axes,), each in zip(rows, slices, strict=True):
            plane.draw_cells(axes, each.scene)
            plane.draw_features(axes, each.scene)
            axes.set_title(f"Level 1 ({len(scene.cells):,} cells), cut at {each.title}")
        plane.add_legend(figure)
        return figure

    def paths(self, lines: list[Floats], times: list[Floats]) -> Figure:
        slices = self._slices(lines[0][0])
        figure, rows = plane.map_grid([each.scene for each in slices], 1)
        for (axes,), each, axis in zip(rows, slices, _ACROSS, strict=True):
            plane.draw_zones(axes, each.scene)
            plane.draw_paths(
                axes, [np.delete(line, axis, axis=1) for line in lines], times, self.scene.time_unit
            )
            plane.draw_features(axes, each.scene)
            axes.set_title(
                f"Travel time, seen along {self.scene.axes[axis]}, over the slice at {each.title}"
            )
        plane.add_legend(figure)
        return figure

    def _slices(self, through: Floats | None = None) -> list[Slice]:
        """Return both slices through a point: by default a well or probe, or else the middle."""
        scene = self.scene
        low, high = scene.points.min(axis=0), scene.points.max(axis=0)
        if through is None:
            places = (each.points[0] for each in scene.marks if each.marker not in "oD")
            through = next(places, (low + high) / 2)
        nudge = _NUDGE * (high - low)
        at = np.clip(through + nudge, low + nudge, high - nudge)
        return [cut(scene, axis, within_a_cell(scene, axis, at[axis])) for axis in _ACROSS]


def within_a_cell(scene: Scene, axis: int, at: float) -> float:
    """Return `at` if a plane there cuts any cell, and otherwise a position that does."""
    heights = scene.points[:, axis]
    below = (heights < at)[scene.cells].sum(axis=1)
    return at if np.any(below % 4) else float(heights[scene.cells[0]].mean())
