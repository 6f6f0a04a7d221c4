"""Graphs over an interval."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from pmlmc.arrays import Floats
from pmlmc.reporting.canvas import label, panels
from pmlmc.reporting.maps.scene import Layer, Scene
from pmlmc.reporting.wording import axis_label

_NODES_SHOWN = 33


@dataclass
class Line:
    """This painter draws each field of a 1D scene as a graph."""

    scene: Scene

    def fields(self, layers: list[Layer]) -> Figure:
        figure, all_axes = panels(len(layers))
        nodes = self.scene.points[:, 0]
        for axes, layer in zip(all_axes, layers, strict=True):
            x = nodes[self.scene.cells].mean(axis=1) if layer.on_cells else nodes
            order = np.argsort(x, kind="stable")
            unscaled = (lambda values: 10**values) if layer.is_log10 else np.asarray
            axes.plot(x[order], unscaled(layer.values[order]), linewidth=0.9)
            if layer.at_boreholes is not None:
                axes.plot(
                    self.scene.marks[0].points[:, 0],
                    unscaled(layer.at_boreholes),
                    "o",
                    markersize=4,
                )
            is_wide = layer.is_log10 and np.ptp(layer.values) > 1
            label(axes, self.scene.label(0), layer.unit, "y" if is_wide else "")
            axes.set_title(layer.title)
        return figure

    def meshes(self, finer: Scene | None) -> Figure:
        figure, (axes,) = panels(height=1.15)
        levels = list(filter(None, [self.scene, finer]))
        nodes = np.sort(self.scene.points[:, 0])
        end = nodes[:_NODES_SHOWN][-1]
        for level, scene in enumerate(levels, 1):
            x = np.sort(scene.points[scene.points <= end])
            axes.plot(x, 0 * x + level, "-|", linewidth=0.8)
        names = [f"level {n}:\n{len(scene.cells):,} cells" for n, scene in enumerate(levels, 1)]
        axes.set_yticks(range(1, len(levels) + 1), names)
        where = "" if end == nodes[-1] else ", near the left end"
        axes.set(xlabel=self.scene.label(0) + where, ylim=(len(levels) + 0.6, 0.4))
        axes.locator_params(axis="x", nbins=5)
        return figure

    def paths(self, lines: list[Floats], times: list[Floats]) -> Figure:
        figure, (axes,) = panels()
        for line, time in zip(lines, times, strict=True):
            axes.plot(line[:, 0], time, color="C0", linewidth=0.6, alpha=0.5)
        label(axes, self.scene.label(0), axis_label("time", self.scene.time_unit))
        return figure
