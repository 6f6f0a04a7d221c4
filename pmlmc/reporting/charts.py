"""Line and bar charts of the tables."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pmlmc.reporting.answers import Estimates, statistic_of
from pmlmc.reporting.canvas import MARKERS, label, panels
from pmlmc.reporting.table import Row, Table
from pmlmc.study.requests import METHODS, SPREADS


def eigenvalues(table: Table) -> Figure:
    """Plot the field's eigenvalues against their mode numbers."""
    figure, (axes,) = panels()
    line(axes, table.rows, "mode", "eigenvalue", marker=".", markersize=3)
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
        if value is not None and kind in SPREADS:
            mean = estimate["outcomes"]["mean"]
            ends = mean + estimate["outcomes"]["standard_deviation"] * np.array([-1, 1])
            heights = 100 * np.interp([mean, mean], values, chances)
            axes.plot(ends, heights, "|-", label=f" {name}: mean ± standard deviation")
        elif value is not None:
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


def total_effects(rows: list[Row]) -> Figure:
    """Draw a bar for each input's total effect, with its error to either side."""
    figure, (axes,) = panels(height=0.3 * len(rows) + 0.2, width=5.4)
    effects = np.array([row["total_effect"] for row in rows])
    errors = np.array([row["error"] for row in rows], float)
    axes.barh(range(len(rows)), effects, height=0.65, color="#a6d1ee", xerr=errors, capsize=3)
    # The margin has no room for names, so they follow the bars, or lie within the long ones.
    for place, row in enumerate(rows):
        end = effects[place] + np.nan_to_num(errors[place])
        start = end if end < 0.6 else 0
        axes.text(start + 0.015, place, row["input"], va="center", parse_math=False)
    axes.set(xlim=(0, 1), ylim=(len(rows) - 0.4, -0.6), yticks=[], title="Which inputs matter")
    label(axes, "total effect: share of the variance", "")
    return figure


def style_of(method: str) -> dict[str, Any]:
    """Return the colour and the marker that a method has in every chart."""
    index = METHODS.index(method)
    return {"color": f"C{index}", "marker": MARKERS[index], "markersize": 5}


def line(axes: Axes, rows: list[Row], x: str, y: str, **look: Any) -> None:
    """Plot column `y` against `x`, without zeros and blanks."""
    rows = [row for row in rows if row[y]]
    axes.plot([row[x] for row in rows], [row[y] for row in rows], **look)
