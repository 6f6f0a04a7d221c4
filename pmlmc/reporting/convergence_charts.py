"""The charts of how estimates converge: with the level, and with the tolerance."""

import json
import math
from collections.abc import Callable
from itertools import cycle
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from pmlmc.estimators.digits import rounded
from pmlmc.reporting.answers import EstimateJson, Estimates
from pmlmc.reporting.canvas import MARKERS, PANEL_WIDTH, STYLE, grid, label, legend_below
from pmlmc.reporting.charts import line, style_of
from pmlmc.reporting.table import Row, Table, grouped

_HEIGHT = 1.75  # in inches
# Each has its own dashes, so that the curves can be told apart in grey.
_CURVES: dict[str, dict[str, Any]] = {
    "quantity": {"color": "black", "linestyle": "--"},
    "difference": {"color": "C0", "linestyle": "-"},
    "detail": {"color": "C1", "linestyle": "-."},
    "gap": {"color": "C2", "linestyle": ":"},
    "fitted slope": {"color": "0.82", "linewidth": 4, "zorder": 1, "marker": ""},
}


@matplotlib.rc_context(STYLE)
def convergence(estimates: Estimates) -> Figure:
    """Plot the variance, mean, consistency and kurtosis by level, as in Giles (2015).

    `estimates` holds the JSON of one or a few estimates of the same thing. Each has a marker.
    """
    figure, (top, bottom) = grid(2, [_HEIGHT, 0.6 * _HEIGHT], PANEL_WIDTH)
    checks = dict(zip(("consistency", "kurtosis"), bottom, strict=True))
    keys = []
    for (name, estimate), marker in zip(estimates.items(), cycle(MARKERS)):
        look: dict[str, Any] = {"marker": marker, "markersize": 5, "markerfacecolor": "none"}
        _plot_curves(top[0], estimate, "variance", "beta", look)
        _plot_curves(top[1], estimate, "mean", "alpha", look)
        steps = estimate["levels"][1:]
        for column, axes in checks.items():
            line(axes, steps, "level", column, color="black", linewidth=0.8, **look)
        text = _with_rates(name, estimate)
        keys.append(Line2D([], [], color="black", linestyle="", label=text, **look))
    checks["consistency"].axhline(1, color="grey", linewidth=0.8)
    levels = [row["level"] for estimate in estimates.values() for row in estimate["levels"]]
    is_field = any(estimate["norm"] for estimate in estimates.values())
    for axes in figure.axes:
        _show_levels(axes, min(levels), max(levels))
    label(top[0], "level", "variance", "y")
    label(top[1], "level", "norm of the mean" if is_field else "|mean|", "y")
    for column, axes in checks.items():
        label(axes, "level", column)
        axes.set_ylim(0, 1.1 * max(axes.dataLim.y1, 1))
    shown = {curve.get_label() for axes in top for curve in axes.lines}
    curves = [Line2D([], [], label=kind, **_CURVES[kind]) for kind in _CURVES if kind in shown]
    legend_below(figure, curves, ncols=len(_CURVES), handlelength=3)
    legend_below(figure, keys)
    return figure


def _plot_curves(
    axes: Axes, estimate: EstimateJson, moment: str, rate_name: str, look: dict[str, Any]
) -> None:
    """Plot an estimate's means or variances, with their fitted slope. Each is labelled by kind."""
    levels = estimate["levels"]
    columns = {"quantity": f"plain_{moment}", "difference": moment}
    if levels[-1].get("detail_mean") is not None:  # the method is a projected one
        columns["difference"] = f"difference_{moment}"
        columns["detail"] = "detail_mean" if moment == "mean" else "variance"
        columns["gap"] = f"coupled_{moment}"
    for kind, column in columns.items():
        x, y = _sizes(levels if kind == "quantity" else levels[1:], column)
        if x:
            axes.plot(x, y, label=kind, linewidth=1.2, **look, **_CURVES[kind])
    rate = estimate["rates"][rate_name]
    if rate is not None:
        x, y = _sizes(levels[1:], moment)
        falls = 2.0 ** (-rate * np.array(x))
        axes.plot(x, np.median(y / falls) * falls, label="fitted slope", **_CURVES["fitted slope"])


def _sizes(rows: list[Row], column: str) -> tuple[list[int], list[float]]:
    """Return the levels and a column's absolute values, without zeros and blanks."""
    rows = [row for row in rows if row.get(column)]
    return [row["level"] for row in rows], [abs(row[column]) for row in rows]


def _with_rates(name: str, estimate: EstimateJson) -> str:
    """Return an estimate's name and method, with its fitted rates and their standard errors."""
    rates = estimate["rates"]
    parts = []
    for key, letter in ("alpha", "\N{GREEK SMALL LETTER ALPHA}"), ("beta", "β"):
        error = rates.get(f"{key}_error")
        if error:
            parts.append(f"{letter} = {rounded(rates[key], error / 2)} ± {error:.1g}")
        else:
            parts.append(f"{letter} not determined")
    return f" {name:.50} ({estimate['method']}): {', '.join(parts)}"


def _show_levels(axes: Axes, first: int, last: int) -> None:
    """Make the x axis run over these levels, with ticks at whole numbers."""
    axes.set_xlim(first - 0.3, last + 0.3)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def samples_by_level(table: Table) -> Figure:
    """Plot the samples on each level for each tolerance, with a panel for each kind of run.

    Plain Monte Carlo has only one level, so it is left out beside other methods.
    """
    methods = grouped(table.rows, "method")
    if len(methods) > 1:
        methods.pop("mc", None)
    tolerances = sorted(grouped(table.rows, "tolerance"))
    colours = matplotlib.colormaps["viridis"](np.linspace(0, 0.8, len(tolerances)))
    looks: dict[float, dict[str, Any]] = {
        tolerance: {"color": colour, "marker": marker, "markersize": 4}
        for tolerance, colour, marker in zip(tolerances, colours, cycle(MARKERS))
    }
    columns = len(grouped(table.rows, "sampling"))
    figure, panels = grid(columns, [0.8 * _HEIGHT] * len(methods), PANEL_WIDTH)
    for all_axes, (method, own) in zip(panels, methods.items(), strict=True):
        for axes, (sampling, rows) in zip(all_axes, grouped(own, "sampling").items(), strict=True):
            for row in rows:
                if row["cost"] != "out of reach":
                    counts = [count or math.nan for count in json.loads(row["samples"])]
                    dashes = ":" if row["cost"] == "predicted" else "-"
                    levels = range(1, len(counts) + 1)
                    axes.plot(levels, counts, linestyle=dashes, **looks[row["tolerance"]])
            axes.set_title(f"{method}, {sampling}")
            _show_levels(axes, 1, max(grouped(table.rows, "level")))
            label(axes, "level", "samples", "y")
    keys = [Line2D([], [], label=f"{each:g}", **look) for each, look in looks.items()]
    title = "tolerance (dotted if predicted, not run)"
    legend_below(figure, keys, ncols=3 * columns, title=title)
    return figure


def complexity(table: Table) -> Figure:
    """Plot each method's measured CPU time against the tolerance."""
    return _costs(table, "CPU seconds", lambda row: row["cpu_seconds"])


def scaled_cost(table: Table) -> Figure:
    """Plot tolerance^2 times the cost model's seconds, which is flat where MLMC is at its best."""
    title = "tolerance² \N{MULTIPLICATION SIGN} model seconds"
    return _costs(table, title, lambda row: row["tolerance"] ** 2 * row["model_seconds"])


def _costs(table: Table, title: str, cost: Callable[[Row], float]) -> Figure:
    """Plot each method's cost against the tolerance, with a panel for each sampling."""
    samplings = grouped([row | {"y": cost(row)} for row in table.rows], "sampling")
    figure, (all_axes,) = grid(len(samplings), [PANEL_WIDTH], PANEL_WIDTH)
    keys: dict[object, Any] = {}
    for axes, sampling in zip(all_axes, samplings, strict=True):
        axes.sharex(all_axes[0])
        axes.sharey(all_axes[0])
        for method, rows in grouped(samplings[sampling], "method").items():
            look = style_of(method)
            reached = [row for row in rows if row["cost"] != "out of reach"]
            measured = [row for row in rows if row["cost"] == "measured"]
            line(axes, reached, "tolerance", "y", linestyle=":", markerfacecolor="white", **look)
            line(axes, measured, "tolerance", "y", label=method, **look)
            floor = rows[-1]["projection_bias"]
            if floor:
                text = f"{method}'s bias floor"
                axes.axvline(floor, color=look["color"], linestyle="--", label=text)
        if "predicted" in grouped(table.rows, "cost"):
            axes.plot([], [], ":o", color="grey", mfc="white", label="predicted, not run")
        axes.set_title(f"Sampling: {sampling}")
        keys |= {key.get_label(): key for key in axes.get_legend_handles_labels()[0]}
    for axes in all_axes:
        label(axes, "tolerance", title, "xy")
    legend_below(figure, list(keys.values()), ncols=2 * len(samplings))
    return figure
