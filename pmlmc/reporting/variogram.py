"""The figure of a fit: its variogram, and each value against what the others predict."""

from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from pmlmc.arrays import Floats
from pmlmc.errors import PmlmcError
from pmlmc.field.reml.checks import LeaveOneOut, Variogram
from pmlmc.field.reml.fit import FieldFit
from pmlmc.reporting.canvas import STYLE, label

FORMATS = ("png", "pdf", "svg")
_MANY = 1000  # points, from which they are drawn as an image


def draw_fit(fitted: FieldFit, axes: str, unit: str | None, subject: str, path: Path) -> None:
    """Save a figure of the fit of a `subject`, such as "ln k". `unit` is that of distance."""
    kind = path.suffix[1:].lower()
    if kind not in FORMATS:
        raise PmlmcError(f"{path}: a figure's name must end in one of {', '.join(FORMATS)}")
    count = len(fitted.variograms)
    with matplotlib.rc_context(STYLE):
        figure = Figure((10.4, 7.2), layout="constrained")
        above, below = figure.subfigures(2, squeeze=False)[:, 0]
        panels = above.subplots(1, count, squeeze=False, sharey=True)[0]
        for panel, variogram, title in zip(
            panels, fitted.variograms, _variogram_titles(fitted, axes), strict=True
        ):
            _draw_variogram(panel, variogram, f"distance ({unit})" if unit else "distance")
            panel.set_title(title)
        panels[0].set(ylim=(0, None), ylabel=f"semivariance of {subject}")
        panels[0].legend(loc="lower right")
        left, right = below.subplots(1, 2)
        _draw_predictions(left, fitted.left_out, subject)
        _draw_scores(right, fitted.left_out)
        try:
            figure.savefig(path, format=kind)
        except OSError as error:
            raise PmlmcError(f"{path}: cannot be written ({error.strerror})") from None


def _variogram_titles(fitted: FieldFit, axes: str) -> list[str]:
    """Return a title for each variogram, with its direction if the fit is anisotropic."""
    if not fitted.rotation:
        return ["Variogram"]
    turned = [f"{(fitted.rotation.value + turn) % 180:.0f}° from {axes[0]}" for turn in (0, 90)]
    return [f"Variogram, {name}" for name in [*turned, "along z"][: len(axes)]]


def _draw_variogram(panel: Axes, variogram: Variogram, distance: str) -> None:
    """Draw the empirical variogram and the fitted curve. `distance` labels the x axis."""
    sizes = 8 + 60 * np.sqrt(variogram.pairs / variogram.pairs.max(initial=1))
    panel.scatter(variogram.distances, variogram.measured, sizes, label="data (larger: more pairs)")
    panel.plot(*variogram.curve, color="C1", label="fitted field")
    panel.set_xlim(0, 1.03 * variogram.curve[0, -1])
    label(panel, distance, "")


def _draw_predictions(panel: Axes, left: LeaveOneOut, subject: str) -> None:
    """Plot each measured value against its prediction from the other values."""
    missed = abs(left.scores) >= 1.96
    for chosen, name in (~missed, "within"), (missed, "outside"):
        text = f"{name} its 95% interval ({chosen.mean():.0%})"
        _scatter(panel, left.predicted[chosen], left.measured[chosen], len(missed), text)
    ends = [left.measured.min(), left.measured.max()]
    panel.plot(ends, ends, color="black", linewidth=0.8)
    panel.set_title("Each value left out in turn")
    panel.legend(loc="upper left")
    label(panel, "predicted from the others", f"measured {subject}")


def _draw_scores(panel: Axes, left: LeaveOneOut) -> None:
    """Draw a normal quantile plot of the standardised leave-one-out errors."""
    count = len(left.scores)
    expected = ndtri((np.arange(count) + 0.5) / count)
    _scatter(panel, expected, np.sort(left.scores), count, "data")
    panel.plot(expected, expected, color="black", linewidth=0.8, label="if the field is right")
    panel.set_title("Are the misses as large as the field expects?")
    panel.legend(loc="upper left")
    label(panel, "normal quantile", "miss, in standard deviations")


def _scatter(panel: Axes, x: Floats, y: Floats, count: int, name: str) -> None:
    """Draw points labelled `name`, smaller and rasterised if the panel's `count` is large."""
    many = count >= _MANY
    panel.scatter(x, y, 5 if many else 14, alpha=0.7, linewidths=0, label=name, rasterized=many)
