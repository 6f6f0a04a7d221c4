"""The charts of the paper's comparison."""

from functools import partial

from matplotlib.figure import Figure

from pmlmc.reporting.canvas import label, panels
from pmlmc.reporting.charts import line, style_of
from pmlmc.reporting.table import Table


def errors(table: Table) -> Figure:
    """Plot each method's error against its sample count, with a panel for each schedule."""
    schedules = table.by("schedule")
    figure, all_axes = panels(len(schedules))
    for axes, schedule in zip(all_axes, schedules, strict=True):
        for method, own in schedules[schedule].by("method").items():
            look = style_of(method)
            plot = partial(line, axes, own.rows, "samples")
            plot("error", label=method, **look)
            plot("predicted", color=look["color"], linestyle="--", linewidth=0.8)
            plot("published", **look, linestyle=":", alpha=0.45)
        axes.plot([], [], "--", color="grey", linewidth=0.8, label="predicted")
        if any(row["published"] for row in table.rows):
            axes.plot([], [], ":", color="grey", label="published")
        axes.set_title(f"Schedule: {schedule}")
        axes.legend(loc="lower left")
        label(axes, "samples", "H1 error", "xy")
    return figure


def times(table: Table) -> Figure:
    """Plot each method's CPU time against its sample count.

    The published times get a panel of their own, since they are thousands of times longer.
    """
    titles = {"cpu_seconds": "Measured here", "published": "Published by Kim and Sim"}
    columns = [column for column in titles if any(row[column] for row in table.rows)]
    figure, all_axes = panels(len(columns))
    for axes, column in zip(all_axes, columns, strict=True):
        for method, own in table.by("method").items():
            line(axes, own.rows, "samples", column, label=method, **style_of(method))
        axes.set_title(titles[column])
        axes.legend(loc="upper left")
        label(axes, "samples", "CPU seconds")
    return figure
