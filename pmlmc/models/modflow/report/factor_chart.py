"""The chart of each uncertain input's factor, before and after the data."""

from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullLocator

from pmlmc.reporting.canvas import panels
from pmlmc.reporting.table import Table, grouped

_MOST_ROWS = 30
_AXES = {"factor": "factor on the model's value", "added": "added to the model's value"}


def factor_chart(table: Table) -> Figure:
    """Draw each row's median and 95% range, with a panel for factors and one for added errors."""
    by_kind = {kind: rows[:_MOST_ROWS] for kind, rows in grouped(table.rows, "kind").items()}
    height = 0.9 + 0.4 * max(map(len, by_kind.values()))
    figure, all_axes = panels(len(by_kind), height, 4.5)
    for axes, (kind, rows) in zip(all_axes, by_kind.items(), strict=True):
        for place, row in enumerate(rows):
            name = ", ".join(filter(None, (row["input"], row["part"])))
            axes.annotate(name, (0.01, place - 0.25), xycoords=("axes fraction", "data"), size=8)
            for when, height, colour in ("before", place, "#999999"), ("after", place + 0.2, "C0"):
                ends = [row[f"{end}_{when}"] for end in ("low", "median", "high")]
                label = None if place else f"{when} the data"
                axes.plot(ends, [height] * 3, "o-", markevery=[1], ms=4, c=colour, label=label)
        if kind == "factor":
            axes.set_xscale("log")
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
            axes.xaxis.set_minor_locator(NullLocator())
        axes.set(
            xlabel=f"{_AXES[kind]}: median and 95% range", yticks=[], ylim=(len(rows) - 0.4, -0.7)
        )
        axes.spines["left"].set_visible(False)
    all_axes[0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    return figure
