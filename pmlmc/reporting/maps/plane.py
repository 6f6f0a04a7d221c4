"""Maps and sections."""

import math
import textwrap
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import BoundaryNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator
from matplotlib.tri import Triangulation

from pmlmc.arrays import Floats
from pmlmc.mesh.simplices import signed_volumes
from pmlmc.reporting.canvas import grid
from pmlmc.reporting.maps.scene import Layer, Scene
from pmlmc.reporting.wording import axis_label

_ZONE_COLOURS = "#f3e2b3", "#c9d6df", "#d5e8c8", "#ecd0d9", "#dcd3ee", "#f5d3bc"
_MOST_NAMED_MARKS = 30
_NAME_LOOK: dict[str, Any] = {  # a white ground keeps a name readable on any colour
    "fontsize": 7,
    "zorder": 6,
    "bbox": {"boxstyle": "round,pad=0.2", "facecolor": "white", "alpha": 0.85, "linewidth": 0},
}
_SPIKE = 0.3  # an extreme is a spike if it lies this share of their range beyond the other values
_TITLE_WIDTH = 60  # characters in a line
_MARGIN = 0.02  # of the longer side


class View(NamedTuple):
    """A view is a flat scene that shows another, and `of` moves that one's layers onto it."""

    scene: Scene
    of: Callable[[Layer], Layer]
    place: str = ""  # where a slice lies, as in "z = 3 m"


@dataclass
class Plane:
    """This painter draws a 2D scene as maps."""

    scene: Scene

    def views(self) -> list[View]:
        """Return the views that show a field, each of which gets a row of the figure.

        Cells with separate nodes are joined, since contours need a continuous field. One that jumps
        between cells, as Crouzeix-Raviart's does, gets its mean at each corner.
        """
        scene = self.scene
        if len(scene.points) < scene.cells.size:
            return [View(scene, lambda layer: layer)]
        points, same = np.unique(scene.points, axis=0, return_inverse=True)
        same = same.ravel()

        def averaged(layer: Layer) -> Layer:
            if layer.on_cells:
                return layer
            return layer._replace(values=np.bincount(same, layer.values) / np.bincount(same))

        return [View(replace(scene, points=points, cells=same[scene.cells]), averaged)]

    def fields(self, layers: list[Layer]) -> Figure:
        """Draw the layers side by side."""
        views = self.views()
        first = layers[0]
        scenes = [view.scene for view in views]
        if first.lines:
            scenes = [view.scene.zoomed(view.of(first).values > first.lines[0]) for view in views]
        lines = max(len(textwrap.wrap(layer.title, _TITLE_WIDTH)) for layer in layers)
        figure, rows = map_grid(scenes, len(layers), head=0.18 * max(lines - 1, 0))
        for column, layer in enumerate(layers):
            shown = [view.of(layer) for view in views]
            parts = [_by_area(view.scene, own) for view, own in zip(views, shown, strict=True)]
            scale = _colour_scale(np.hstack(parts), layer.values)
            for row, scene, own in zip(rows, scenes, shown, strict=True):
                _paint(row[column], scene, own, scale, with_bar=row is rows[0])
        return with_legend(figure)

    def meshes(self, finer: Scene | None) -> Figure:
        """Draw the scene's mesh as level 1, and `finer` as level 2 if it is given."""
        levels = list(filter(None, [self.scene, finer]))
        figure, (all_axes,) = map_grid([self.scene], len(levels))
        for level, (axes, scene) in enumerate(zip(all_axes, levels, strict=True), 1):
            draw_cells(axes, scene, named=level == 1)
            axes.set_title(
                f"Level {level}: {len(scene.points):,} nodes, {len(scene.cells):,} cells"
            )
        return with_legend(figure)

    def paths(self, lines: list[Floats], times: list[Floats]) -> Figure:
        """Draw particles' paths. `times` gives the travel time at each point of each line."""
        figure, ((axes,),) = map_grid([self.scene], 1)
        draw_paths(axes, self.scene, lines, times)
        return with_legend(figure)


def map_grid(scenes: list[Scene], columns: int, head: float = 0) -> tuple[Figure, list[list[Axes]]]:
    """Return a figure with a row of axes for each scene, and room below for the legend."""
    width = 3.7 if columns > 1 else 5.2
    shapes = (np.ptp(scene.bounds(), axis=0) for scene in scenes)
    heights = [
        width * (min(y / x + 0.04, 1) if _is_true_to_scale(x, y) else 0.4) for x, y in shapes
    ]
    first = scenes[0]
    entries = len(first.boundaries) + len(first.zones) + len(first.marks) + 1
    lines = math.ceil(entries / _legend_columns(columns * (width + 1.55)))
    return grid(columns, heights, width, bars=True, foot=0.05 + 0.18 * lines, head=head)


def _is_true_to_scale(width: float, height: float) -> bool:
    """Tell whether a domain is square enough to draw with one scale on both axes."""
    return bool(0.1 < height / width < 10)


def _legend_columns(inches: float) -> int:
    return max(round(inches / 2.1), 2)


class _Scale(NamedTuple):
    """A scale runs from the least value to the greatest. Its `steps` part the colours."""

    low: float
    high: float
    steps: Floats
    has_spike: bool


def _by_area(scene: Scene, layer: Layer) -> Floats:
    """Return a row of the layer's values and one of their areas, by cell or by cell's corner."""
    areas = abs(signed_volumes(scene.points[scene.cells]))
    if layer.on_cells:
        return np.array([layer.values, areas])
    return np.array([layer.values[scene.cells].ravel(), np.repeat(areas, 3)])


def _colour_scale(shown: Floats, whole: Floats) -> _Scale:
    """Return a scale that suits the values `shown`, and reaches the extremes of the `whole` field.

    A spike, such as that at a well, gets one step of its own, so that the rest stays readable.
    `shown` has a row of values and one of their areas, since most nodes may lie at that well.
    """
    least = whole.min()
    most = whole.max()
    values, areas = shown
    low, high = np.quantile(values, [0.002, 0.998], weights=areas, method="inverted_cdf")
    reach = _SPIKE * (high - low) or np.inf
    bottom = low if low - least > reach else least
    top = high if most - high > reach else most
    steps = np.array(MaxNLocator(14, steps=[1, 2, 2.5, 5, 10]).tick_values(bottom, top))
    unit = steps[1] - steps[0]
    # An extreme is rounded outwards to whole steps, which leaves a scale without a spike as it is.
    ends = np.floor(least / unit + 1e-6) * unit, np.ceil(most / unit - 1e-6) * unit
    beyond = [end for end in ends if abs(steps - end).min() > unit / 2]
    return _Scale(least, most, np.union1d(steps, beyond), bool(beyond))


def _paint(axes: Axes, scene: Scene, layer: Layer, scale: _Scale, with_bar: bool) -> None:
    """Draw a layer on the axes, in the colours of a scale, and the scene's features."""
    triangles = _triangles(scene)
    values = layer.values
    low, high, steps, has_spike = scale
    steps = np.array(layer.steps or steps)
    colours = colormaps[layer.colours]
    look: dict[str, Any] = {"cmap": colours, "norm": BoundaryNorm(steps, colours.N)}
    painted: Any
    if layer.on_cells:
        if not (layer.steps or has_spike):
            look["norm"] = Normalize(low, high)
        painted = axes.tripcolor(triangles, facecolors=values, rasterized=True, **look)
    elif high - low <= 1e-12 * abs(high) and not layer.steps:
        painted = axes.tripcolor(triangles, 0 * values + high, cmap=layer.colours, rasterized=True)
    else:
        inside = values.clip(*(steps[[0, -1]] + 1e-9 * np.ptp(steps) * np.array([1, -1])))
        painted = axes.tricontourf(triangles, inside, steps, **look)
        if layer.outlined:
            axes.tricontour(triangles, inside, steps[1:-1], colors="black", linewidths=0.3)
    for value in layer.lines:
        _draw_contour(axes, scene, layer, value)
    if with_bar:
        ticks = [steps[0], *steps[2:-2:2], steps[-1]] if has_spike else None
        bar = add_colour_bar(
            axes,
            ScalarMappable(painted.norm, painted.cmap),
            ticks=layer.steps or ticks,
            label="; ".join(filter(None, [layer.unit, layer.caveat])),
        )
        if layer.is_log10:
            _label_powers_of_ten(bar)
    axes.set_title(textwrap.fill(layer.title, _TITLE_WIDTH))
    draw_features(axes, scene)
    if layer.at_boreholes is not None:
        x, y = scene.marks[0].points.T
        size = (_mark_size(len(x)) + 1) ** 2
        axes.scatter(x, y, size, layer.at_boreholes, edgecolors="black", lw=0.5, zorder=4, **look)


def _draw_contour(axes: Axes, scene: Scene, layer: Layer, value: float) -> None:
    """Draw a value's contour, with its label far from the peak, where the contours lie apart."""
    lines = contour_lines(scene, layer.values, value)
    if not lines:
        return
    axes.add_collection(LineCollection(lines, color="black", linewidth=1))
    line = max(lines, key=len)
    distances = np.linalg.norm(line - scene.points[layer.values.argmax()], axis=1)
    place = line[np.argsort(distances)[int(0.8 * len(line))]]  # the farthest may be on the rim
    axes.annotate(f"{value:g}{layer.unit}", tuple(place), ha="center", va="center", **_NAME_LOOK)


def contour_lines(scene: Scene, values: Floats, value: float) -> list[Floats]:
    """Return the lines on which a nodal field has a value. Each is closed, or ends on the rim."""
    contours = Figure().add_subplot().tricontour(_triangles(scene), values, [value])
    return [line for line in contours.allsegs[0] if len(line) > 1]


def add_colour_bar(axes: Axes, colours: ScalarMappable, **look: Any) -> Axes:
    """Add a colour bar beside a map, and return the bar's own axes."""
    return axes.figure.colorbar(colours, cax=axes.inset_axes((1.03, 0, 0.03, 1)), **look).ax


def _label_powers_of_ten(bar: Axes) -> None:
    """Label a colour bar of base 10 logarithms with the round values that they stand for."""
    low, high = 10 ** np.array(bar.get_ylim())
    locator = LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,), numticks=12)
    ticks = (locator if high > 5 * low else MaxNLocator(6)).tick_values(low, high)
    ticks = [tick for tick in ticks if low <= tick <= high]
    bar.set_yticks(np.log10(ticks), [f"{tick:g}" for tick in ticks])


def draw_zones(axes: Axes, scene: Scene) -> None:
    """Fill the domain in grey, and each zone in a colour of its own."""
    corners = scene.points[scene.cells]
    axes.add_collection(PolyCollection(corners, color="#f1f1f1"))  # type: ignore[arg-type]
    for index, (name, cells) in enumerate(scene.zones.items()):
        colour = _ZONE_COLOURS[index % len(_ZONE_COLOURS)]
        axes.add_collection(
            PolyCollection(list(corners[cells]), color=colour, label=f"zone {name}")
        )


def draw_cells(axes: Axes, scene: Scene, named: bool = False) -> None:
    """Draw the zones, the edges of the cells over them, and what `draw_features` does."""
    draw_zones(axes, scene)
    width = min(0.5, 14 / len(scene.cells) ** 0.5)
    axes.triplot(_triangles(scene), color="#555555", linewidth=width)
    draw_features(axes, scene, named)


def draw_paths(axes: Axes, scene: Scene, lines: list[Floats], times: list[Floats]) -> None:
    """Draw each path over the scene in the colour of its total time, with the quickest on top."""
    draw_zones(axes, scene)
    totals = np.array([time[-1] for time in times])
    order = np.argsort(-totals)
    bundle = LineCollection([lines[i] for i in order], array=totals[order], cmap="plasma", lw=0.8)
    axes.add_collection(bundle)
    bar = add_colour_bar(axes, bundle, label=axis_label("time", scene.time_unit))
    bar.ticklabel_format(axis="y", scilimits=(-3, 4))
    axes.set_title("Travel time")
    axes.plot(*lines[0][0], "*", color="white", mec="black", ms=11, zorder=5, label="start")
    draw_features(axes, scene)


def draw_features(axes: Axes, scene: Scene, named: bool = False) -> None:
    """Draw the boundaries and the marks, and fit the labelled axes to the mesh.

    Wells are named. Boreholes are named only if `named` is set and they are few.
    """
    for index, (name, facets) in enumerate(scene.boundaries.items()):
        look = {"color": f"C{index}", "label": f" {name}", "capstyle": "round"}
        axes.add_collection(LineCollection(list(facets), linewidth=2.5, zorder=3, **look))
    for kind, marker, points, names in scene.marks:
        size = _mark_size(len(points))
        if marker not in "oD":  # wells and probes stand out from measurements
            size += 3.5
        axes.plot(*points.T, marker, c="white", mec="black", mew=0.6, ms=size, zorder=3, label=kind)
        for point, name in zip(points, names, strict=False):
            if name and len(points) <= _MOST_NAMED_MARKS and (named or marker != "o"):
                axes.annotate(name, tuple(point), (7, 6), textcoords="offset points", **_NAME_LOOK)
    low, high = scene.bounds()
    width, height = high - low
    true_to_scale = _is_true_to_scale(width, height)
    margin = _MARGIN * (max(width, height) if true_to_scale else high - low)
    x_limits, y_limits = np.column_stack([low - margin, high + margin])
    axes.set(xlabel=scene.label(0), ylabel=scene.label(1), xlim=x_limits, ylim=y_limits)
    axes.set_aspect("equal" if true_to_scale else "auto")
    axes.locator_params(nbins=5)


def with_legend(figure: Figure) -> Figure:
    """Add one legend at the foot of the figure, for all of its panels, and return the figure."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, names = axes.get_legend_handles_labels()
        entries |= dict(zip(names, handles, strict=True))
    if entries:
        columns = _legend_columns(figure.get_figwidth())
        figure.legend(list(entries.values()), list(entries), loc="lower center", ncols=columns)
    return figure


def _triangles(scene: Scene) -> Triangulation:
    x, y = scene.points.T
    return Triangulation(x, y, scene.cells)


def _mark_size(count: int) -> float:
    """Return the size in points of each of so many marks."""
    if count <= 100:
        return 4.5
    return 3.0 if count <= 1000 else 1.5
