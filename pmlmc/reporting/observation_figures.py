"""The figures that show how well the observations are matched, and what they say about ln k."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from pmlmc.arrays import Floats
from pmlmc.posterior.records import Impact
from pmlmc.reporting.canvas import label, panels
from pmlmc.reporting.maps import painter_for, plane
from pmlmc.reporting.maps.scene import Layer, Scene
from pmlmc.reporting.maps.solid import cut
from pmlmc.reporting.wording import Wording, axis_label

_MISFIT_RANGE = 3  # of the colours, in errors
_MOST_NAMED = 5  # of the heads whose misfit is above 2
_MISFIT = "(modelled - measured) / error"


def crossplot(rows: list[dict], wording: Wording) -> Figure:
    """Draw the modelled heads, with bars of two standard deviations, against the measured ones.

    `rows` are the heads' rows of the table `observations`.
    """
    figure, all_axes = panels(2, height=3.4, width=3.4)
    measured = [row["measured"] for row in rows]
    for axes, when in zip(all_axes, ("before", "after"), strict=True):
        means = [row[f"mean_{when}"] for row in rows]
        reaches = [2 * row[f"standard_deviation_{when}"] for row in rows]
        axes.axline((measured[0], measured[0]), slope=1, color="#777777", linewidth=0.8)
        axes.errorbar(measured, means, reaches, fmt="o", ms=3, elinewidth=0.7)
        axes.set_title(f"{when.capitalize()}: mean and two standard deviations")
        unit = wording.head_unit
        label(axes, axis_label("measured head", unit), axis_label("modelled head", unit))
    limits = np.array([axes.get_ylim() for axes in all_axes])
    for axes in all_axes:
        axes.set_ylim(limits.min(), limits.max())
    return figure


def misfit_map(scene: Scene, points: Floats, rows: list[dict]) -> Figure:
    """Draw each head's misfit at its place: along the line in 1D, and otherwise seen from above.

    `points` has the heads' coordinates, and `rows` their rows of the table `observations`.
    """
    misfits = np.array([row["misfit"] for row in rows])
    if len(scene.axes) == 1:
        figure, (axes,) = panels()
        axes.axhline(0, color="#777777", linewidth=0.8)
        axes.plot(points[:, 0], misfits, "D", markersize=4)
        reach = max(_MISFIT_RANGE, 1.1 * abs(misfits).max())
        axes.set_ylim(-reach, reach)
        label(axes, scene.label(0), _MISFIT)
        return figure
    if len(scene.axes) == 3:
        scene = cut(scene, 2, points[:, 2].mean()).scene
    scene = replace(scene, marks=[each for each in scene.marks if each.marker == "v"])
    figure, ((axes,),) = plane.map_grid([scene], 1)
    plane.draw_zones(axes, scene)
    plane.draw_features(axes, scene)
    order = np.argsort(abs(misfits))
    x, y = points[order, :2].T
    # The screens of a nest share a place, so each is drawn smaller than the one beneath it.
    sizes = [45 * np.sum((x[n:] == x[n]) & (y[n:] == y[n])) ** 2 for n in range(len(x))]
    look = {"cmap": "RdBu_r", "vmin": -_MISFIT_RANGE, "vmax": _MISFIT_RANGE, "zorder": 5}
    dots = axes.scatter(x, y, sizes, misfits[order], marker="D", edgecolors="k", lw=0.5, **look)  # type: ignore[arg-type]
    plane.add_colour_bar(axes, dots, extend="both", label=_MISFIT)
    for index in order[abs(misfits[order]) > 2][-_MOST_NAMED:]:
        place = tuple(points[index, :2])
        axes.annotate(rows[index]["name"], place, (7, 6), textcoords="offset points", fontsize=7)
    axes.set_title("Red: the model lies above the measurement")
    return plane.with_legend(figure)


def log_conductivity(scene: Scene, impact: Impact, wording: Wording) -> Figure:
    """Draw the mean and the standard deviation of ln k, given the observations."""
    mean, spread = impact.field_after
    unit = f"ln k, with k in {wording.conductivity_unit}" if wording.conductivity_unit else ""
    sides = {
        name: facets for name, facets in scene.boundaries.items() if not name.endswith("closed")
    }
    before = f"it was about {np.sqrt(np.mean(impact.field_before[1] ** 2)):.2g} without the data"
    layers = [
        Layer("Mean of ln k", mean, "YlGnBu_r", on_cells=True, unit=unit),
        Layer("Standard deviation of ln k", spread, "magma", on_cells=True, caveat=before),
    ]
    return painter_for(replace(scene, boundaries=sides, zones={})).fields(layers)
