"""The charts of the paper's comparison. Their panels are stacked, to fit a journal's column."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter

from pmlmc.reporting.canvas import grid, label
from pmlmc.reporting.charts import line, style_of
from pmlmc.reporting.table import Table

_DASHES = {"mc": ":", "mlmc": "-", "pmlmc": "--", "pmlmc-corrected": "-."}


def errors(table: Table) -> Figure:
    """Plot each method's error against its sample count, with a panel for each schedule."""
    schedules = table.by("schedule")
    has_published = any(row["published"] for row in table.rows)
    figure, all_axes = _column(len(schedules) + has_published, table)
    for axes, schedule in zip(all_axes, schedules, strict=False):
        for method, own in schedules[schedule].by("method").items():
            line(axes, own.rows, "samples", "error", **_look(method) | {"linestyle": ""})
            line(axes, own.rows, "samples", "predicted", **_look(method) | {"marker": "_"})
        name = f"Schedule: {schedule}\n" if len(schedules) > 1 else ""
        _name(axes, f"{name}Marks are measured, lines predicted", "H1 error", "xy")
    if has_published:
        _published(all_axes[-1], schedules[table.rows[0]["schedule"]], "H1 error", "xy")
    return figure


def times(table: Table) -> Figure:
    """Plot each method's CPU time against its sample count, and any saving with its error.

    The published times get a panel of their own, since they are thousands of times longer.
    """
    has_savings = "saving_percent" in table.columns
    has_published = any(row["published"] for row in table.rows)
    figure, all_axes = _column(1 + has_savings + has_published, table)
    for method, own in table.by("method").items():
        line(all_axes[0], own.rows, "samples", "cpu_seconds", **_look(method))
    _name(all_axes[0], "Measured here", "CPU seconds")
    if has_savings:
        _savings(all_axes[1], table)
    if has_published:
        _published(all_axes[-1], table, "CPU seconds")
    return figure


def _savings(axes: Axes, table: Table) -> None:
    """Plot the projected methods' savings with their intervals, beside any published ones."""
    for method, own in table.by("method").items():
        if method != "mlmc":
            columns = "samples", "saving_percent", "saving_error"
            x, y, error = ([row[column] for row in own.rows] for column in columns)
            axes.errorbar(x, y, error, capsize=2, **_look(method))
    title = "Saving over mlmc, with 95% intervals"
    if "published_saving_percent" in table.filled_columns():
        rows = table.by("method")["pmlmc"].rows
        line(axes, rows, "samples", "published_saving_percent", color="k", marker="x", linestyle="")
        title += "\nCrosses are pmlmc's, as published"
    axes.axhline(0, color=style_of("mlmc")["color"], linewidth=1)
    _name(axes, title, "saving, in %", "x")


def _published(axes: Axes, table: Table, what: str, logarithmic: str = "") -> None:
    for method, own in table.by("method").items():
        line(axes, own.rows, "samples", "published", **_look(method))
    _name(axes, "Published by Kim and Sim", what, logarithmic)


def _name(axes: Axes, title: str, what: str, logarithmic: str = "") -> None:
    """Give a finished panel its title and its labels."""
    axes.set_title(title, size="medium", pad=2)
    label(axes, "samples", what, logarithmic)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))  # whole counts would overlap


def _column(count: int, table: Table) -> tuple[Figure, list[Axes]]:
    """Return a figure with `count` panels one below another, and a legend of the methods."""
    figure, rows = grid(1, [1.7] * count, width=2.7, foot=0.45)
    handles = [Line2D([], [], label=method, **_look(method)) for method in table.by("method")]
    figure.legend(handles=handles, loc="lower center", ncols=2, handlelength=4)
    return figure, [axes for (axes,) in rows]


def _look(method: str) -> dict[str, Any]:
    """Return a method's style, with dashes and hollow marks that tell it apart in grey."""
    return style_of(method) | {"linestyle": _DASHES[method], "linewidth": 1, "fillstyle": "none"}
