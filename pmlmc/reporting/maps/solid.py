"""A body, shown by one slice in plan and one in section."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from pmlmc.arrays import Floats
from pmlmc.reporting.maps.plane import Plane, View, draw_cells, draw_paths, map_grid, with_legend
from pmlmc.reporting.maps.scene import Layer, Scene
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


def cut(scene: Scene, axis: int, at: float) -> View:
    """Return the slice of a 3D scene on which coordinate `axis` equals `at`.

    If that would miss every cell, the slice goes through the first cell instead.
    """
    heights = scene.points[:, axis] - at
    below = (heights < 0)[scene.cells].sum(axis=1)
    if not np.any(below % 4):
        return cut(scene, axis, scene.points[scene.cells[0], axis].mean())
    edges = []
    owners = []
    for count, triangles in _CUTS.items():
        own = np.flatnonzero(below == count)
        corners = scene.cells[own]
        corners = np.take_along_axis(corners, np.argsort(heights[corners], axis=1), axis=1)
        edges.append(corners[:, triangles].reshape(-1, 2))
        owners.append(np.repeat(own, len(triangles)))
    # Each point of the slice lies on an edge, at a share of the way between its two ends.
    ends, same = np.unique(np.vstack(edges), axis=0, return_inverse=True)
    shares = heights[ends[:, 0]] / -np.diff(heights[ends])[:, 0]
    cells = np.concatenate(owners)  # the tetrahedron that each triangle lies in
    low, high = scene.points[ends.T]
    flat = replace(
        scene,
        points=np.delete(low + shares[:, None] * (high - low), axis, axis=1),
        cells=same.reshape(-1, 3),
        axes=scene.axes.replace(scene.axes[axis], ""),
        boundaries={name: _cut_facets(each, axis, at) for name, each in scene.boundaries.items()},
        zones={name: np.flatnonzero(np.isin(cells, own)) for name, own in scene.zones.items()},
        marks=[each._replace(points=np.delete(each.points, axis, axis=1)) for each in scene.marks],
    )
    number = f"{at:.4g}" if abs(at) < 1000 else f"{at:.0f}"
    place = with_unit(f"{scene.axes[axis]} = {number}", scene.unit)

    def interpolated(layer: Layer) -> Layer:
        if layer.on_cells:
            values = layer.values[cells]
        else:
            low, high = layer.values[ends.T]
            values = low + shares * (high - low)
        return layer._replace(title=f"{layer.title}, at {place}", values=values, at_boreholes=None)

    return View(flat, interpolated, place)


def _cut_facets(facets: Floats, axis: int, at: float) -> Floats:
    """Return the segments, as (count, 2, 2), in which that plane cuts boundary triangles."""
    others = np.roll(facets, 1, axis=1)
    crossed = (facets[..., axis] < at) != (others[..., axis] < at)
    first = facets[crossed]
    second = others[crossed]
    shares = (at - first[:, axis]) / (second - first)[:, axis]
    return np.delete(first + shares[:, None] * (second - first), axis, axis=1).reshape(-1, 2, 2)


class Solid(Plane):
    """This painter draws a 3D scene as one horizontal and one vertical slice."""

    def views(self, through: Floats | None = None) -> list[View]:
        """Return both slices through a point: by default a well or probe, or else the middle."""
        low, high = self.scene.bounds()
        if through is None:
            places = (each.points[0] for each in self.scene.marks if each.marker not in "oD")
            through = next(places, (low + high) / 2)
        nudge = _NUDGE * (high - low)
        at = np.clip(through + nudge, low + nudge, high - nudge)
        return [cut(self.scene, axis, at[axis]) for axis in _ACROSS]

    def meshes(self, finer: Scene | None) -> Figure:
        views = self.views()
        figure, rows = map_grid([view.scene for view in views], 1)
        for (axes,), view in zip(rows, views, strict=True):
            draw_cells(axes, view.scene)
            axes.set_title(f"Level 1 ({len(self.scene.cells):,} cells), cut at {view.place}")
        return with_legend(figure)

    def paths(self, lines: list[Floats], times: list[Floats]) -> Figure:
        views = self.views(lines[0][0])
        figure, rows = map_grid([view.scene for view in views], 1)
        for (axes,), view, axis in zip(rows, views, _ACROSS, strict=True):
            draw_paths(axes, view.scene, [np.delete(line, axis, axis=1) for line in lines], times)
            axes.set_title(
                f"Travel time, seen along {self.scene.axes[axis]}, over the slice at {view.place}"
            )
        return with_legend(figure)
