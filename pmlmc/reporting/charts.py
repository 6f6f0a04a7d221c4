"""Line charts of the tables."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pmlmc.reporting.answers import Estimates, statistic_of
from pmlmc.reporting.canvas import label, panels
from pmlmc.reporting.table import Table
from pmlmc.study.requests import METHODS

_MARKERS = "osv^D"


def eigenvalues(table: Table) -> Figure:
    """Plot the field's eigenvalues against their mode numbers."""
    figure, (axes,) = panels()
    _line(axes, table.rows, "mode", "eigenvalue", marker=".", markersize=3)
    label(axes, "mode", "eigenvalue", "xy")
    return figure


def distribution(quantiles: list[list[float]], what: str, estimates: Estimates) -> Figure:
    """Plot a scalar's distribution function, and mark each of its estimates on the curve.

    `quantiles` holds pairs of probability and value, and `what` labels the x axis.
    """
    figure, (axes,) = panels(height=2.3, width=5.4)
    chances, values = np.transpose(quantiles)
    axes.plot(values, 100 * chances, color="black", linewidth=1.2)
    for name, estimate in estimates.items():
        kind, at = statistic_of(estimate)
        value = estimate["value"]
        if value is not None:
            x, y = {
                "mean": (value, np.interp(value, values, chances)),
                "quantile": (value, at),
                "below": (at, value),
                "above": (at, 1 - value),
            }[kind]
            axes.plot(x, 100 * y, "o", label=f" {name}")
    axes.set(ylim=(-3, 103), title="Spread of outcomes")
    if len(axes.lines) > 1:  # some estimate has a value
        axes.legend(loc="upper left")
    axes.ticklabel_format(axis="x", scilimits=(-3, 6))
    label(axes, what, "chance of less than this, in %")
    return figure


def errors(table: Table) -> Figure:
    """Plot each method's error against its sample count, with a panel for each schedule."""
    schedules = table.by("schedule")
    figure, all_axes = panels(len(schedules))
    for axes, schedule in zip(all_axes, schedules, strict=True):
        for method, own in schedules[schedule].by("method").items():
            look = _style_of(method)
            plot = partial(_line, axes, own.rows, "samples")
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
            _line(axes, own.rows, "samples", column, label=method, **_style_of(method))
        axes.set_title(titles[column])
        axes.legend(loc="upper left")
        label(axes, "samples", "CPU seconds")
    return figure


def levels(table: Table) -> Figure:
    """Plot the mean, variance and cost of each level's term, relative to the first level's."""
    figure, all_axes = panels(3, height=2.5, width=2.5)
    for axes, column in zip(all_axes, ("mean", "variance", "seconds_per_sample"), strict=True):
        for name, own in table.by("estimate").items():
            first = own.rows[0][column] or 1
            scaled = [row | {"y": abs((row[column] or 0) / first)} for row in own.rows]
            _line(axes, scaled, "level", "y", marker="o", label=f" {name}")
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
            look = _style_of(method)
            reached = [row for row in rows if row["cost"] != "out of reach"]
            measured = [row for row in rows if row["cost"] == "measured"]
            plot = partial(_line, axes, x="tolerance", y="cpu_seconds", **look)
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


def _style_of(method: str) -> dict[str, Any]:
    """Return the colour and the marker that a method has in every chart."""
    index = METHODS.index(method)
    return {"color": f"C{index}", "marker": _MARKERS[index % len(_MARKERS)], "markersize": 5}


def _line(axes: Axes, rows: list[dict[str, Any]], x: str, y: str, **look: Any) -> None:
    """Plot column `y` against `x`, without zeros and blanks."""
    rows = [row for row in rows if row[y]]
    axes.plot([row[x] for row in rows], [row[y] for row in rows], **look)
