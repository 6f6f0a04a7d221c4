"""Pictures of meshes, and of fields on them, in the user's coordinates."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from pmlmc.arrays import Floats
from pmlmc.mesh.mesh import Mesh
from pmlmc.reporting.canvas import label, panels
from pmlmc.study.study import Study

_ZONE_COLOURS = "#f3e2b3", "#c9d6df", "#d5e8c8", "#ecd0d9", "#dcd3ee", "#f5d3bc"
_NODES_ON_A_LINE = 33
_MOST_NAMED_MARKS = 30


class Layer(NamedTuple):
    title: str
    values: Floats
    colours: str
    on_cells: bool = False


def meshes(study: Study, levels: list[Mesh]) -> Figure:
    if levels[0].dimension == 1:
        return _line_meshes(levels)
    figure, all_axes = _map_panels(levels[0], len(levels))
    for level, (axes, mesh) in enumerate(zip(all_axes, levels, strict=True), 1):
        points = mesh.frame.to_user(mesh.points)
        for index, (name, cells) in enumerate(mesh.zones.items()):
            colour, corners = _ZONE_COLOURS[index % len(_ZONE_COLOURS)], points[mesh.cells[cells]]
            axes.add_collection(PolyCollection(list(corners), color=colour, label=f"zone {name}"))
        axes.triplot(
            _triangles(mesh), color="#555555", linewidth=min(0.5, 14 / len(mesh.cells) ** 0.5)
        )
        for index, (name, facets) in enumerate(mesh.boundaries.items()):
            lines = list(points[facets])
            axes.add_collection(
                LineCollection(lines, color=f"C{index}", linewidth=2.5, label=f" {name}")
            )
        axes.set_title(f"Level {level}: {len(mesh.points):,} nodes, {len(mesh.cells):,} cells")
        _mark_places(axes, study, named=level == 1)
    figure.legend(*all_axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=8)
    return figure


def fields(study: Study, mesh: Mesh, layers: list[Layer]) -> Figure:
    figure, all_axes = (
        panels(len(layers)) if mesh.dimension == 1 else _map_panels(mesh, len(layers))
    )
    for axes, layer in zip(all_axes, layers, strict=True):
        if mesh.dimension == 1:
            x = (mesh.centroids if layer.on_cells else mesh.points)[:, 0]
            axes.plot(np.sort(x), layer.values[np.argsort(x)], linewidth=0.9)
            label(axes, "x", "")
        else:
            _paint(figure, axes, _triangles(mesh), layer)
            _mark_places(axes, study, named=False)
        axes.set_title(layer.title)
    return figure


def _paint(figure: Figure, axes: Axes, triangles: Triangulation, layer: Layer) -> None:
    values, colours = layer.values, layer.colours
    painted: Any
    if layer.on_cells:
        painted = axes.tripcolor(triangles, facecolors=values, cmap=colours, rasterized=True)
    elif np.ptp(values) <= 1e-12 * abs(values).max():
        painted = axes.tripcolor(triangles, 0 * values + values[0], cmap=colours, rasterized=True)
    else:
        painted = axes.tricontourf(triangles, values, levels=14, cmap=colours)
        axes.tricontour(triangles, values, painted.levels, colors="black", linewidths=0.3)
    figure.colorbar(painted, cax=axes.inset_axes((1.03, 0, 0.035, 1)))


def _map_panels(mesh: Mesh, count: int) -> tuple[Figure, list[Axes]]:
    width, height = np.ptp(mesh.frame.to_user(mesh.points), axis=0)
    figure, all_axes = panels(count, 0.9 + 3.9 * min(max(height / width, 0.35), 1))
    for axes in all_axes:
        x, y = ("xyz"[axis] for axis in mesh.frame.named_axes)
        axes.set(xlabel=x, ylabel=y, aspect="equal" if 0.1 < height / width < 10 else "auto")
        axes.locator_params(nbins=5)
    return figure, all_axes


def _triangles(mesh: Mesh) -> Triangulation:
    x, y = mesh.frame.to_user(mesh.points).T
    return Triangulation(x, y, mesh.cells)


def _mark_places(axes: Axes, study: Study, named: bool) -> None:
    for kind, marker, places in (
        ("borehole", "o", study.measurements),
        ("point well", "v", study.settings.flow.wells),
    ):
        if places:
            x, y = np.transpose([place.at for place in places])
            axes.plot(
                x, y, marker, color="white", markeredgecolor="black", markersize=4.5, label=kind
            )
        for place in places if named and len(places) <= _MOST_NAMED_MARKS else ():
            axes.annotate(
                place.name,
                (place.at[0], place.at[1]),
                (4, 3),
                textcoords="offset points",
                fontsize=7,
            )


def _line_meshes(levels: list[Mesh]) -> Figure:
    figure, (axes,) = panels(height=2.0)
    end = np.sort(levels[0].points[:, 0])[:_NODES_ON_A_LINE][-1]
    for level, mesh in enumerate(levels, 1):
        x = np.sort(mesh.points[mesh.points <= end])
        axes.plot(x, 0 * x + level, "-|", linewidth=0.8)
    names = [f"level {level}: {len(mesh.cells):,} cells" for level, mesh in enumerate(levels, 1)]
    axes.set_yticks(range(1, len(levels) + 1), names)
    axes.set(xlabel="x" if end == 1 else "x, near the left end", ylim=(len(levels) + 0.6, 0.4))
    axes.locator_params(axis="x", nbins=5)
    return figure
