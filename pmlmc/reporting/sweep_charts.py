"""The charts of a sweep: each estimate against each swept key."""

from collections.abc import Iterator
from functools import partial
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pmlmc.reporting.canvas import MARKERS, PANEL_WIDTH, grid, label, legend_below
from pmlmc.reporting.figures import Picture
from pmlmc.reporting.sweep import Outcome, figure_name, sweep_rows
from pmlmc.reporting.table import Row, grouped
from pmlmc.reporting.wording import axis_label
from pmlmc.study.sweep import SEED

_TICK_LETTERS = 30  # that fit along an axis
_LEGEND_LETTERS = 52  # that fit below a panel
_WIDE = 8  # the ratio of the largest value to the smallest that calls for a logarithmic axis


def sweep_figures(outcomes: list[Outcome]) -> Iterator[Picture]:
    """Yield a figure of each estimate against each key that takes several values."""
    paths = list(outcomes[0].values)
    for name, rows in grouped(sweep_rows(outcomes), "estimate").items():
        varied = [path for path in paths if len(grouped(rows, path)) > 1]
        for path in varied:
            others = [each for each in varied if each not in (path, SEED)]
            draw = partial(_against, rows, path, others)
            yield Picture(figure_name(name, path), f"{name} against {path}", draw)


def _against(rows: list[Row], path: str, others: list[str]) -> Figure:
    """Plot an estimate's value and error against one key, with a line for the `others`' values.

    A map has no single value, so it gets a panel for its error and one for its cost.
    """
    error = "rmse" if all(row["rmse"] is not None for row in rows) else "sampling error"
    rows = [row | {"error": row[error.replace(" ", "_")]} for row in rows]
    names = {"value": axis_label(f"value ± {error}", rows[0]["unit"])}
    if all(row["value"] is None for row in rows):
        names = {"error": error, "cpu_seconds": "CPU seconds"}
    values = list(grouped(rows, path))
    has_words = any(isinstance(value, str | bool) for value in values)
    is_joined = not has_words and path != SEED
    lines = list(grouped(rows, *others).values()) if others else [rows]
    figure, (all_axes,) = grid(len(names), [2.0], PANEL_WIDTH, foot=0.18 if has_words else 0)
    for axes, column in zip(all_axes, names, strict=True):
        for index, own in enumerate(lines):
            # The points of one word or one seed are set side by side.
            shift = 0 if is_joined else ((index + 0.5) / len(lines) - 0.5) / 2
            points = {
                (values.index(value) if has_words else value) + shift: seeds
                for value, seeds in grouped(own, path).items()
            }
            name = " " + ", ".join(_text(own[0][each]) for each in others)
            _draw(axes, points, column, index, name, is_joined)
        if column == "value":
            for reference in {row["reference"] for row in rows} - {None}:
                axes.axhline(reference, color="black", linestyle="--", linewidth=0.8)
        if has_words:
            _show_words(axes, values)
        else:
            _show_numbers(axes, values)
        label(axes, path, names[column], "" if column == "value" else "y")
        axes.set_title(f"{rows[0]['estimate']:.36}", fontsize=9)
    _explain(figure, _notes(rows, path, others))
    return figure


def _explain(figure: Figure, notes: Iterator[str]) -> None:
    """Put the notes below a figure, and a key to its lines if they can be told apart."""
    letters = _LEGEND_LETTERS * len(figure.axes)
    handles, names = figure.axes[0].get_legend_handles_labels()
    legend_below(
        figure,
        handles if 1 < len(handles) <= len(MARKERS) else [],
        ncols=max(letters // (max(map(len, names)) + 8), 1),
        columnspacing=1,
        title="\n".join(fill(note, letters) for note in notes),
        title_fontsize=8,
    )


def _notes(rows: list[Row], path: str, others: list[str]) -> Iterator[str]:
    """Yield what the marks in a figure mean, and last the keys that tell its lines apart."""
    if len(rows) > len(grouped(rows, path, *others)):
        yield "Markers: means over the seeds. Dots: single seeds"
    if any(row["converged"] is False for row in rows):
        yield "Hollow: not converged"
    if any(None not in (row["reference"], row["value"]) for row in rows):
        yield "Dashed: reference"
    if others:
        keys = ", ".join(each.rpartition(".")[2].replace("_", " ") for each in others)
        has_a_key = len(grouped(rows, *others)) <= len(MARKERS)
        yield f"By {keys}:" if has_a_key else f"A series for each {keys}"


def _draw(
    axes: Axes, points: dict[float, list[Row]], column: str, index: int, name: str, is_joined: bool
) -> None:
    """Plot the line with this index. Each point is the mean of its seeds' rows."""
    look: dict[str, Any] = {"color": f"C{index}", "linewidth": 0.8, "markersize": 4.5}
    marker = MARKERS[index % len(MARKERS)]
    x = np.array(sorted(points))
    groups = [points[place] for place in x]
    y = np.array([_mean(seeds, column) for seeds in groups])
    axes.plot(x, y, marker + ("-" if is_joined else ""), label=name, **look)
    if column == "value":
        axes.errorbar(x, y, [_mean(seeds, "error") for seeds in groups], fmt=",", capsize=2, **look)
    for place, seeds in points.items():
        if len(seeds) > 1:
            each = np.array([row[column] for row in seeds], float)
            axes.scatter(np.full(len(each), place), each, 4, look["color"], alpha=0.6, linewidth=0)
    short = [any(row["converged"] is False for row in seeds) for seeds in groups]
    axes.plot(x[short], y[short], marker, markerfacecolor="white", zorder=4, **look)


def _mean(rows: list[Row], column: str) -> float:
    """Return the mean of a column, or NaN if any row lacks it."""
    return float(np.array([row[column] for row in rows], float).mean())


def _show_words(axes: Axes, values: list[Any]) -> None:
    """Put words in a row along the x axis, each wrapped to its share of the room."""
    letters = max(_TICK_LETTERS * 3 // 2 // len(values), 3)
    words = [fill(_text(each), letters, max_lines=3, placeholder="…") for each in values]
    axes.set_xticks(range(len(values)), words, fontsize=7)
    axes.set_xlim(-0.5, len(values) - 0.5)


def _show_numbers(axes: Axes, values: list[Any]) -> None:
    """Choose the x axis's scale, and put a tick at each value that has room for its label."""
    if len(values) > _TICK_LETTERS / 4 and set(np.diff(values)) == {1}:  # such as seeds
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        return
    values = sorted(values)
    places = np.array(values, float)
    if 0 < _WIDE * values[0] <= values[-1]:
        axes.set_xscale("log")
        places = np.log(places)
    room = max(len(_text(value)) + 1 for value in values) * np.ptp(places) / _TICK_LETTERS
    ticks = {places[0]: values[0]}
    for place, value in zip(places, values, strict=True):
        if place - max(ticks) >= room:
            ticks[place] = value
    axes.set_xticks(list(ticks.values()), list(map(_text, ticks.values())))
    axes.minorticks_off()
    axes.margins(x=0.08)


def _text(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
