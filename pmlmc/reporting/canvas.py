"""The look that all figures share."""

from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import LogLocator, NullLocator, StrMethodFormatter

STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # names are the user's text
    "font.size": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 8),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "figure.constrained_layout.wspace": 0.06,
    "savefig.dpi": 140,
    # Okabe and Ito's colours, which colour-blind readers can tell apart.
    "axes.prop_cycle": cycler(
        color=["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"]
    ),
}


def panels(count: int = 1, height: float = 3.6) -> tuple[Figure, list[Axes]]:
    figure = Figure((5.2 * count, height), layout="constrained")
    return figure, list(figure.subplots(1, count, squeeze=False)[0])


def label(axes: Axes, x: str, y: str, logarithmic: str = "") -> None:
    """Name the axes, and make those in `logarithmic` ("x", "y" or "xy") so. Call it last."""
    axes.set(xlabel=x, ylabel=y, **{f"{name}scale": "log" for name in logarithmic})
    for name in logarithmic:
        axis = axes.xaxis if name == "x" else axes.yaxis
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axis.set_minor_locator(NullLocator())
    axes.grid(alpha=0.25)


def save(figure: Figure, kind: str, path: Path) -> None:
    """The layout is worked out for the first file only: it takes as long as the drawing."""
    figure.savefig(path, format=kind)
    figure.set_layout_engine(None)
