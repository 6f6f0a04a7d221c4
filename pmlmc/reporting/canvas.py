"""The look that all figures share."""

import io
from collections.abc import Callable
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import LogLocator, NullLocator, StrMethodFormatter
from matplotlib.transforms import offset_copy

STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a dollar sign in a user's name is not mathematics
    "font.size": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 8),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titley": 1.0,  # a fixed height spares matplotlib a slow search for one
    "savefig.dpi": 140,
    # Okabe and Ito's colours, which colour-blind readers can tell apart.
    "axes.prop_cycle": cycler(
        color=["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"]
    ),
}
MARKERS = "osv^DP<>X*ph"  # more lines than these could not be told apart
PANEL_WIDTH = 2.45  # in inches: with its margins, such a panel fills a journal's column

# Margins of each panel, in inches. A layout engine would double the time that a figure takes.
_LEFT = 0.9
_RIGHT = 0.15
_BAR = 0.95
_BELOW = 0.5
_ABOVE = 0.35


def png_and_pdf(draw: Callable[[], Figure]) -> tuple[bytes, bytes]:
    """Draw a figure in the project's style, and return it in both formats."""
    png = io.BytesIO()
    pdf = io.BytesIO()
    with matplotlib.rc_context(STYLE):
        figure = draw()
        # The default compression takes twice as long, for files a little smaller.
        figure.savefig(png, format="png", pil_kwargs={"compress_level": 3})
        figure.savefig(pdf, format="pdf")
    return png.getvalue(), pdf.getvalue()


class ShownFigure(Figure):
    """A notebook shows this figure by itself, as it would otherwise only after loading pyplot."""

    def _repr_png_(self) -> bytes:
        png, _ = png_and_pdf(lambda: self)
        return png


def for_a_notebook(draw: Callable[[], Figure]) -> Figure:
    """Draw a figure in the project's style, and return it."""
    with matplotlib.rc_context(STYLE):
        figure = draw()
        figure.draw_without_rendering()  # which makes its ticks, while the style holds
    return figure


def panels(count: int = 1, height: float = 2.75, width: float = 4.25) -> tuple[Figure, list[Axes]]:
    """Return a figure with one row of `count` charts, each of this size in inches."""
    figure, (row,) = grid(count, [height], width)
    return figure, row


def grid(
    columns: int,
    heights: list[float],
    width: float,
    bars: bool = False,
    foot: float = 0.0,
    head: float = 0.0,
) -> tuple[Figure, list[list[Axes]]]:
    """Return a figure and its rows of axes, with a row for each height. Sizes are in inches.

    `bars` leaves room for a colour bar beside each panel, `foot` for a legend below them, and
    `head` for further lines of their titles.
    """
    across = _LEFT + width + (_BAR if bars else _RIGHT)
    whole = columns * across, foot + sum(heights) + len(heights) * (_BELOW + _ABOVE + head)
    figure = ShownFigure(whole)
    rows = []
    top = whole[1]
    for height in heights:
        bottom = top - _ABOVE - head - height
        places = ((_LEFT + n * across, bottom, width, height) for n in range(columns))
        rows.append([figure.add_axes(tuple(np.divide(place, 2 * whole))) for place in places])
        top = bottom - _BELOW
    return figure, rows


def legend_below(figure: Figure, handles: list[Any], **look: Any) -> None:
    """Add a legend below all that a figure has, and make the figure taller to hold it."""
    height = figure.get_figheight()
    legend = figure.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, 1),
        bbox_transform=offset_copy(figure.transFigure, figure, y=-height),  # inches from the top
        **look,
    )
    legend.get_title().set_multialignment("center")
    figure.set_figheight(height - legend.get_window_extent().y0 / figure.dpi)
    shrink = height / figure.get_figheight()
    for axes in figure.axes:
        box = axes.get_position()
        axes.set_position((box.x0, 1 - shrink * (1 - box.y0), box.width, shrink * box.height))


def label(axes: Axes, x: str, y: str, logarithmic: str = "") -> None:
    """Label the axes, and make those in `logarithmic` ("x", "y" or "xy") logarithmic.

    Call it after plotting, since the ticks depend on the range of the data. Axes with no data
    stay linear.
    """
    if np.isinf(axes.dataLim.y1):
        logarithmic = ""
    axes.set(xlabel=x, ylabel=y, **{f"{name}scale": "log" for name in logarithmic})
    for name in logarithmic:
        axis = axes.xaxis if name == "x" else axes.yaxis
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axis.set_minor_locator(NullLocator())
    axes.grid(alpha=0.25)
