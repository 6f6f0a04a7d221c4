"""The charts of how estimates converge: with the level, and with the tolerance."""

from functools import partial

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pmlmc.reporting.canvas import label, panels
from pmlmc.reporting.charts import line, style_of
from pmlmc.reporting.table import Table


def levels(table: Table) -> Figure:
    """Plot the mean, variance and cost of each level's term, relative to the first level's."""
    figure, all_axes = panels(3, height=2.5, width=2.5)
    for axes, column in zip(all_axes, ("mean", "variance", "seconds_per_sample"), strict=True):
        for name, own in table.by("estimate").items():
            first = own.rows[0][column] or 1
            scaled = [row | {"y": abs((row[column] or 0) / first)} for row in own.rows]
            line(axes, scaled, "level", "y", marker="o", label=f" {name}")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        label(axes, "level", f"{column.replace('_', ' ')}, over the first level's", "y")
    all_axes[-1].legend(loc="upper left")
    return figure


def complexity(table: Table) -> Figure:
    """Plot each method's CPU time against the tolerance, with a panel for each sampling."""
    samplings = table.by("sampling")
    figure, all_axes = panels(len(samplings), height=3.35)
    for axes, sampling in zip(all_axes, samplings, strict=True):
        axes.sharex(all_axes[0])
        axes.sharey(all_axes[0])
        for method, own in samplings[sampling].by("method").items():
            rows = own.rows
            look = style_of(method)
            reached = [row for row in rows if row["cost"] != "out of reach"]
            measured = [row for row in rows if row["cost"] == "measured"]
            plot = partial(line, axes, x="tolerance", y="cpu_seconds", **look)
            plot(rows=reached, linestyle=":", markerfacecolor="white")
            plot(rows=measured, label=method)
            floor = rows[-1]["projection_bias"]
            if floor:
                axes.axvline(
                    floor, color=look["color"], linestyle="--", label=f"{method}'s bias floor"
                )
        axes.plot([], [], ":o", color="grey", markerfacecolor="white", label="predicted, not run")
        axes.set_title(f"Sampling: {sampling}")
        axes.legend(loc="upper right", frameon=True, framealpha=1)
    for axes in all_axes:
        label(axes, "tolerance", "CPU seconds", "xy")
    return figure
