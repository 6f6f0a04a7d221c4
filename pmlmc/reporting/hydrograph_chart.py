"""The chart of an estimate that has a value at each of many times."""

import numpy as np
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from pmlmc.reporting.answers import EstimateJson, is_probability, statistic_of, unit_of_value
from pmlmc.reporting.canvas import label, panels
from pmlmc.reporting.wording import Wording, axis_label
from pmlmc.study.requests import SPREADS

_MOST_MARKED = 60  # times


def hydrograph(estimate: EstimateJson, wording: Wording) -> Figure:
    """Draw an estimate against time. A mean or a quantile has the band of its outcomes."""
    figure, (axes,) = panels(height=2.7, width=7)
    has_dates = all(estimate["dates"])
    times = np.array(estimate["dates"], "datetime64[s]") if has_dates else estimate["times"]
    values = np.array(estimate["values"], float)
    kind, at = statistic_of(estimate)
    name = kind.replace("_", " ") if kind != "quantile" else f"{100 * at:g}% quantile"
    what = axis_label(
        wording.short_noun(estimate["quantity"]), unit_of_value(estimate, wording) or ""
    )
    if is_probability(estimate):
        values *= 100
        name = f"chance of being {kind} {at:g}"
        what = "chance, in %"
    elif kind not in SPREADS:
        low, high = np.array([band or [np.nan] * 2 for band in estimate["bands"]]).T
        axes.fill_between(times, low, high, color="#cfe6f5", label="5% to 95% of outcomes")
        unchanged = estimate["unchanged_values"]
        axes.plot(times, unchanged, "--", c="C2", lw=1, zorder=3, label="the model's own inputs")
    axes.plot(times, values, "o-" if len(values) <= _MOST_MARKED else "-", ms=3, c="C0", label=name)
    if has_dates:
        axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
    label(axes, "" if has_dates else axis_label("time", wording.time_unit), what)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3)
    return figure
