"""The charts of a sweep: each estimate against each swept key."""

from collections.abc import Iterator
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pmlmc.reporting.canvas import label, panels
from pmlmc.reporting.figures import Picture
from pmlmc.reporting.sweep import Outcome, Row, figure_name, grouped, stated_error, sweep_rows
from pmlmc.reporting.wording import axis_label
from pmlmc.study.sweep import SEED

_MOST_LINES = 12  # more could not be told apart, so they get no legend
_MOST_TICKS = 8
_WIDE = 8  # the ratio of the largest value to the smallest that calls for a logarithmic axis


def sweep_figures(outcomes: list[Outcome]) -> Iterator[Picture]:
    """Yield a figure of each estimate against each key that takes several values."""
    paths = list(outcomes[0].values)
    for (name,), rows in grouped(sweep_rows(outcomes), ["estimate"]).items():
        varied = [path for path in paths if len(grouped(rows, [path])) > 1]
        for path in varied:
            others = [each for each in varied if each not in (path, SEED)]
            draw = partial(_against, rows, path, others)
            yield Picture(figure_name(name, path), f"{name} against {path}", draw)


def _against(rows: list[Row], path: str, others: list[str]) -> Figure:
    """Plot an estimate's value and error against one key, with a line for the `others`' values.

    A map has no single value, so it gets a panel for its error and one for its cost.
    """
    rows = [row | {"error": stated_error(row)} for row in rows]
    names = {"value": axis_label(f"{rows[0]['estimate']} ± its error", rows[0]["unit"])}
    if all(row["value"] is None for row in rows):
        names = {"error": f"error of {rows[0]['estimate']}", "cpu_seconds": "CPU seconds"}
    lines = grouped(rows, others)
    has_legend = 1 < len(lines) <= _MOST_LINES
    figure, all_axes = panels(len(names), height=2.0, width=2.35)
    for axes, column in zip(all_axes, names, strict=True):
        places = _lay_out(axes, [value for (value,) in grouped(rows, [path])])
        for (key, own), marker in zip(lines.items(), cycle("osv^DP"), strict=False):
            shown = [row for row in own if row[column] is not None]
            x = np.array([places[row[path]] for row in shown])
            _draw(axes, x, shown, column, marker, ", ".join(map(_text, key)), path != SEED)
        if column == "value":
            for reference in {row["reference"] for row in rows} - {None}:
                axes.axhline(reference, color="black", linestyle="--", linewidth=0.8)
        label(axes, path, names[column], "" if column == "value" else "y")
    if has_legend:
        title = ", ".join(each.rpartition(".")[2] for each in others)
        all_axes[-1].legend(title=title, fontsize=7, title_fontsize=7, ncols=-(-len(lines) // 4))
    if any(row["converged"] is False for row in rows):
        all_axes[0].set_title("Hollow: not converged", fontsize=8)
    return figure


def _draw(
    axes: Axes, x: Any, rows: list[Row], column: str, marker: str, name: str, is_joined: bool
) -> None:
    """Plot one line's points, and join their means at each place, which are over the seeds."""
    y = np.array([row[column] for row in rows])
    (points,) = axes.plot(x, y, marker, markersize=4, label=f" {name}", zorder=3)
    colour = points.get_color()
    if column == "value":
        errors = [row["error"] or 0 for row in rows]
        axes.errorbar(x, y, errors, fmt="none", color=colour, linewidth=0.8, capsize=2)
    if is_joined:
        places = np.unique(x)
        axes.plot(places, [y[x == each].mean() for each in places], color=colour, linewidth=0.8)
    short = np.array([row["converged"] is False for row in rows], bool)
    axes.plot(x[short], y[short], marker, color=colour, mfc="white", markersize=4, zorder=4)


def _lay_out(axes: Axes, values: list[Any]) -> dict[Any, float]:
    """Set up the x axis for a key's values, and return where each one lies. Words are in a row."""
    is_numeric = not any(isinstance(value, str | bool) for value in values)
    places = {value: value if is_numeric else index for index, value in enumerate(values)}
    if is_numeric and len(values) > _MOST_TICKS and all(isinstance(x, int) for x in values):
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    elif is_numeric and 0 < _WIDE * min(values) <= max(values):
        axes.set_xscale("log")
    if len(values) <= _MOST_TICKS or not is_numeric:
        axes.set_xticks(list(places.values()), list(map(_text, values)))
        axes.minorticks_off()
    return places


def _text(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
