"""The charts of the paper's comparison. Their panels are stacked, to fit a journal's column."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter

from pmlmc.reporting.canvas import grid, label, legend_below
from pmlmc.reporting.charts import line, style_of
from pmlmc.reporting.table import Row, Table, grouped

_DASHES = {"mc": ":", "mlmc": "-", "pmlmc": "--", "pmlmc-corrected": "-."}
_PUBLISHED = "Published by Kim and Sim"


def errors(table: Table) -> Figure:
    """Plot each method's error against its sample count, with a panel for each schedule."""
    schedules = grouped(table.rows, "schedule")
    has_published = any(row["published"] for row in table.rows)
    figure, all_axes = _column(len(schedules) + has_published, table)
    for axes, (schedule, rows) in zip(all_axes, schedules.items(), strict=False):
        _plot_methods(axes, rows, "error", linestyle="")
        _plot_methods(axes, rows, "predicted", marker="_")
        name = f"Schedule: {schedule}\n" if len(schedules) > 1 else ""
        _name(axes, f"{name}Marks are measured, lines predicted", "H1 error", "xy")
    if has_published:
        _plot_methods(all_axes[-1], schedules[table.rows[0]["schedule"]], "published")
        _name(all_axes[-1], _PUBLISHED, "H1 error", "xy")
    return figure


def times(table: Table) -> Figure:
    """Plot each method's CPU time against its sample count, and any saving with its error.

    The published times get a panel of their own, since they are thousands of times longer.
    """
    has_savings = "saving_percent" in table.columns
    has_published = any(row["published"] for row in table.rows)
    figure, all_axes = _column(1 + has_savings + has_published, table)
    _plot_methods(all_axes[0], table.rows, "cpu_seconds")
    _name(all_axes[0], "Measured here", "CPU seconds")
    if has_savings:
        _savings(all_axes[1], table)
    if has_published:
        _plot_methods(all_axes[-1], table.rows, "published")
        _name(all_axes[-1], _PUBLISHED, "CPU seconds")
    return figure


def _savings(axes: Axes, table: Table) -> None:
    """Plot the projected methods' savings with their intervals, beside any published ones."""
    for method, rows in grouped(table.rows, "method").items():
        if method != "mlmc":
            columns = "samples", "saving_percent", "saving_error"
            x, y, error = ([row[column] for row in rows] for column in columns)
            axes.errorbar(x, y, error, capsize=2, **_look(method))
    title = "Saving over mlmc, with 95% intervals"
    if "published_saving_percent" in table.filled_columns():
        rows = grouped(table.rows, "method")["pmlmc"]
        line(axes, rows, "samples", "published_saving_percent", color="k", marker="x", linestyle="")
        title += "\nCrosses are pmlmc's, as published"
    axes.axhline(0, color=style_of("mlmc")["color"], linewidth=1)
    _name(axes, title, "saving, in %", "x")


def _plot_methods(axes: Axes, rows: list[Row], column: str, **look: str) -> None:
    """Plot a column against the sample count, with a line for each method."""
    for method, own in grouped(rows, "method").items():
        line(axes, own, "samples", column, **_look(method) | look)


def _name(axes: Axes, title: str, what: str, logarithmic: str = "") -> None:
    """Give a finished panel its title and its labels."""
    axes.set_title(title, size="medium", pad=2)
    label(axes, "samples", what, logarithmic)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))  # whole counts would overlap


def _column(count: int, table: Table) -> tuple[Figure, list[Axes]]:
    """Return a figure with `count` panels one below another, and a legend of the methods."""
    figure, rows = grid(1, [1.7] * count, width=2.7)
    methods = grouped(table.rows, "method")
    handles = [Line2D([], [], label=method, **_look(method)) for method in methods]
    legend_below(figure, handles, ncols=2, handlelength=4)
    return figure, [axes for (axes,) in rows]


def _look(method: str) -> dict[str, Any]:
    """Return a method's style, with dashes and hollow marks that tell it apart in grey."""
    return style_of(method) | {"linestyle": _DASHES[method], "linewidth": 1, "fillstyle": "none"}
