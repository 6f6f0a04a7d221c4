"""The charts of how estimates converge: with the level, and with the tolerance."""

import json
import math
from collections.abc import Callable
from functools import partial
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
from pmlmc.reporting.canvas import STYLE, grid, label
from pmlmc.reporting.charts import line, style_of
from pmlmc.reporting.table import Table

_WIDTH = 2.45  # in inches: with its margins, a panel fills a journal's column
_HEIGHT = 1.75
_LEGEND_LINE = 0.18
_MARKERS = "os^Dv<>p"
# Each has its own dashes, so that the curves can be told apart in grey.
_CURVES: dict[str, dict[str, Any]] = {
    "quantity": {"color": "black", "linestyle": "--"},
    "difference": {"color": "C0", "linestyle": "-"},
    "detail": {"color": "C1", "linestyle": "-."},
    "gap": {"color": "C2", "linestyle": ":"},
    "fitted slope": {"color": "0.82", "linewidth": 4, "zorder": 1, "marker": ""},
}
_COLUMNS = {  # of each curve's variance and mean, in a projected method's levels
    "quantity": ("plain_variance", "plain_mean"),
    "difference": ("difference_variance", "difference_mean"),
    "detail": ("variance", "detail_mean"),
    "gap": ("coupled_variance", "coupled_mean"),
}


@matplotlib.rc_context(STYLE)
def convergence(estimates: Estimates) -> Figure:
    """Plot the variance, mean, consistency and kurtosis by level, as in Giles (2015).

    `estimates` holds the JSON of one or a few estimates of the same thing. Each has a marker.
    """
    foot = _LEGEND_LINE * (len(estimates) + 2)
    figure, (top, bottom) = grid(2, [_HEIGHT, 0.6 * _HEIGHT], _WIDTH, foot=foot)
    keys = []
    shown = set()
    for (name, estimate), marker in zip(estimates.items(), cycle(_MARKERS)):
        look: dict[str, Any] = {"marker": marker, "markersize": 5, "markerfacecolor": "none"}
        shown |= _plot_curves(top, estimate, look)
        steps = estimate["levels"][1:]
        for axes, column in zip(bottom, ("consistency", "kurtosis"), strict=True):
            line(axes, steps, "level", column, color="black", linewidth=0.8, **look)
        text = _with_rates(name, estimate)
        keys.append(Line2D([], [], color="black", linestyle="", label=text, **look))
    bottom[0].axhline(1, color="grey", linewidth=0.8)
    levels = [row["level"] for estimate in estimates.values() for row in estimate["levels"]]
    is_field = any(estimate["norm"] for estimate in estimates.values())
    for axes in *top, *bottom:
        _show_levels(axes, min(levels), max(levels))
    label(top[0], "level", "variance", "y")
    label(top[1], "level", "norm of the mean" if is_field else "|mean|", "y")
    for axes, title in zip(bottom, ("consistency", "kurtosis"), strict=True):
        label(axes, "level", title)
        axes.set_ylim(0, 1.1 * max(axes.dataLim.y1, 1))
    curves = [Line2D([], [], label=kind, **_CURVES[kind]) for kind in _CURVES if kind in shown]
    _legend_below(figure, foot, curves, ncols=len(_CURVES), handlelength=3)
    figure.legend(handles=keys, loc="lower center")
    return figure


def _plot_curves(pair: list[Axes], estimate: EstimateJson, look: dict[str, Any]) -> set[str]:
    """Plot an estimate's variances and means on a pair of axes, and return the curves' kinds."""
    levels = estimate["levels"]
    columns = _COLUMNS
    if levels[-1].get("detail_mean") is None:
        columns = {"quantity": _COLUMNS["quantity"], "difference": ("variance", "mean")}
    shown = set()
    for kind, names in columns.items():
        for axes, column in zip(pair, names, strict=True):
            sizes = _sizes(levels if kind == "quantity" else levels[1:], column)
            if sizes:
                axes.plot(list(sizes), list(sizes.values()), linewidth=1.2, **look, **_CURVES[kind])
                shown.add(kind)
    for axes, column, name in zip(pair, ("variance", "mean"), ("beta", "alpha"), strict=True):
        rate = estimate["rates"][name]
        if rate is not None:
            sizes = _sizes(levels[1:], column)
            falls = 2.0 ** (-rate * np.array(list(sizes)))
            scale = np.median(np.array(list(sizes.values())) / falls)
            axes.plot(list(sizes), scale * falls, **_CURVES["fitted slope"])
            shown.add("fitted slope")
    return shown


def _sizes(levels: list[dict[str, Any]], column: str) -> dict[int, float]:
    """Return a column's absolute values by level, without zeros and blanks."""
    return {row["level"]: abs(row[column]) for row in levels if row.get(column)}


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


def _legend_below(figure: Figure, foot: float, keys: list[Any], **look: Any) -> None:
    """Put a legend at the top of the `foot` inches that the figure has below its panels."""
    place = 0.5, foot / figure.get_figheight()
    figure.legend(handles=keys, loc="upper center", bbox_to_anchor=place, **look)


def _show_levels(axes: Axes, first: int, last: int) -> None:
    """Make the x axis run over these levels, with ticks at whole numbers."""
    axes.set_xlim(first - 0.3, last + 0.3)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def samples_by_level(table: Table) -> Figure:
    """Plot the samples on each level for each tolerance, with a panel for each kind of run.

    Plain Monte Carlo has only one level, so it is left out beside other methods.
    """
    methods = table.by("method")
    if len(methods) > 1:
        methods.pop("mc", None)
    tolerances = sorted(table.by("tolerance"))
    colours = matplotlib.colormaps["viridis"](np.linspace(0, 0.8, len(tolerances)))
    looks: dict[float, dict[str, Any]] = {
        tolerance: {"color": colour, "marker": marker, "markersize": 4}
        for tolerance, colour, marker in zip(tolerances, colours, cycle(_MARKERS))
    }
    columns = len(table.by("sampling"))
    foot = _LEGEND_LINE * (math.ceil(len(tolerances) / 3 / columns) + 2)
    figure, rows = grid(columns, [0.8 * _HEIGHT] * len(methods), _WIDTH, foot=foot)
    for all_axes, (method, of_method) in zip(rows, methods.items(), strict=True):
        for axes, (sampling, own) in zip(all_axes, of_method.by("sampling").items(), strict=True):
            for row in own.rows:
                if row["cost"] != "out of reach":
                    counts = [count or math.nan for count in json.loads(row["samples"])]
                    dashes = ":" if row["cost"] == "predicted" else "-"
                    levels = range(1, len(counts) + 1)
                    axes.plot(levels, counts, linestyle=dashes, **looks[row["tolerance"]])
            axes.set_title(f"{method}, {sampling}")
            _show_levels(axes, 1, max(table.by("level")))
            label(axes, "level", "samples", "y")
    keys = [Line2D([], [], label=f"{each:g}", **look) for each, look in looks.items()]
    title = "tolerance (dotted if predicted, not run)"
    _legend_below(figure, foot, keys, ncols=3 * columns, title=title)
    return figure


def complexity(table: Table) -> Figure:
    """Plot each method's measured CPU time against the tolerance."""
    return _costs(table, "CPU seconds", lambda row: row["cpu_seconds"])


def scaled_cost(table: Table) -> Figure:
    """Plot tolerance^2 times the cost model's seconds, which is flat where MLMC is at its best."""
    title = "tolerance² \N{MULTIPLICATION SIGN} model seconds"
    return _costs(table, title, lambda row: row["tolerance"] ** 2 * row["model_seconds"])


def _costs(table: Table, title: str, cost: Callable[[dict[str, Any]], float]) -> Figure:
    """Plot each method's cost against the tolerance, with a panel for each sampling."""
    samplings = table.by("sampling")
    foot = _LEGEND_LINE * (math.ceil((len(table.by("method")) + 2) / 2 / len(samplings)) + 0.5)
    figure, (all_axes,) = grid(len(samplings), [_WIDTH], _WIDTH, foot=foot)
    keys: dict[object, Any] = {}
    for axes, sampling in zip(all_axes, samplings, strict=True):
        axes.sharex(all_axes[0])
        axes.sharey(all_axes[0])
        for method, own in samplings[sampling].by("method").items():
            rows = [row | {"y": cost(row)} for row in own.rows]
            look = style_of(method)
            reached = [row for row in rows if row["cost"] != "out of reach"]
            measured = [row for row in rows if row["cost"] == "measured"]
            plot = partial(line, axes, x="tolerance", y="y", **look)
            plot(rows=reached, linestyle=":", markerfacecolor="white")
            plot(rows=measured, label=method)
            floor = rows[-1]["projection_bias"]
            if floor:
                axes.axvline(
                    floor, color=look["color"], linestyle="--", label=f"{method}'s bias floor"
                )
        if "predicted" in table.by("cost"):
            axes.plot([], [], ":o", color="grey", mfc="white", label="predicted, not run")
        axes.set_title(f"Sampling: {sampling}")
        keys |= {key.get_label(): key for key in axes.get_legend_handles_labels()[0]}
    for axes in all_axes:
        label(axes, "tolerance", title, "xy")
    _legend_below(figure, foot, list(keys.values()), ncols=2 * len(samplings))
    return figure
