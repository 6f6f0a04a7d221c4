"""The result of `pmlmc.fit`: its values, its warnings, and the block to paste into a study."""

import math
import os
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtri

from pmlmc.field.reml.fit import EXACT_FIT, FieldFit, FittedParameter
from pmlmc.field.reml.likelihood import CovarianceFamily
from pmlmc.readers.boreholes import BoreholeTable
from pmlmc.readers.table.axes import look_like_degrees
from pmlmc.readers.table.keys import TableKeys, one_line

_LEAST_MEAN_ERROR = 2
_DIGITS = 5
_WIDTH = 100
_VIEWS = {"xy": "in plan view", "xyz": "in 3D"}
_FEW = 30  # values, below which the intervals are rough
_OUTLIER_CHANCE = 0.01  # of a false warning about an outlier, if the fitted field is right


@dataclass(frozen=True, repr=False)
class Fit:
    """The statistics of ln k that `pmlmc.fit` found, named as the keys of a study are."""

    _family: CovarianceFamily
    _fitted: FieldFit
    _table: BoreholeTable
    _keys: TableKeys
    _layers: str | None  # given only for a MODFLOW model, over whose K the values then are
    notices: tuple[str, ...]  # how the table was read

    @property
    def mean(self) -> float:
        """Return the mean of ln k."""
        return self._fitted.mean.value

    @property
    def mean_error(self) -> float:
        """Return a `mean_error` so wide that the boreholes alone decide the mean.

        It is at least five standard errors of the fitted mean. A study conditions on the boreholes
        itself, so that standard error would count them twice.
        """
        mean = self._fitted.mean
        error = min(
            (mean.high - mean.low) / 4, math.sqrt(self.variance + self.measurement_error**2)
        )
        return float(math.ceil(max(_LEAST_MEAN_ERROR, 5 * error)))

    @property
    def variance(self) -> float:
        """Return the variance of ln k, without the measurement error."""
        return self._fitted.variance.value

    @property
    def correlation_length(self) -> float | list[float]:
        """Return the correlation length, or with anisotropy one for each principal axis."""
        return _one_or_all([length.value for length in self._fitted.lengths])

    @property
    def rotation(self) -> float:
        """Return the angle from the first axis to the longer principal axis, in degrees."""
        return self._fitted.rotation.value if self._fitted.rotation else 0.0

    @property
    def measurement_error(self) -> float:
        """Return the standard deviation of the error in ln k, for rows that give none."""
        return self._fitted.error.value

    @property
    def intervals(self) -> dict[str, Any]:
        """Return each value's 95% interval. An end that the data leave open is 0 or infinite."""
        return {
            key: _one_or_all([(each.low, each.high) for each in values])
            for key, values in self._values().items()
        }

    @property
    def warnings(self) -> list[str]:
        """Return the reasons to distrust the fit, such as an outlier or an undetermined length."""
        return _warnings(self._fitted, self._table)

    @property
    def field(self) -> dict[str, Any]:
        """Return the printed `field:` block as a dictionary."""
        block: dict[str, Any] = {"covariance": self._family.profile, "norm": 2}
        if self._family.smoothness:
            block["smoothness"] = self._family.smoothness
        for key, values in self._values().items():
            block[key] = _one_or_all([float(f"{each.value:.{_DIGITS}g}") for each in values])
        if self._layers:
            block["layers"] = self._layers
        return block | {"modes": "all", "measurements": self._keys.block()}

    @property
    def units(self) -> dict[str, str]:
        """Return the printed `units:` block as a dictionary, which is empty if k states no unit."""
        units = self._table.expected
        if not (units.length and units.time):
            return {}
        return {key: name for key, name in units._asdict().items() if name}

    @property
    def _subject(self) -> str:
        return "ln(K / the model's K)" if self._layers else "ln k"

    def draw(self, path: str | os.PathLike[str]) -> None:
        """Save the variogram and the leave-one-out check, in the format of the file's suffix."""
        from pmlmc.reporting.variogram import draw_fit  # Matplotlib takes longer than most fits

        draw_fit(
            self._fitted, self._table.axes, _length_unit(self._table), self._subject, Path(path)
        )

    def __repr__(self) -> str:
        """Return the start of a study as YAML, with the intervals and notices as comments."""
        summary = _summary(self._family, self._fitted, self._table, self._subject)
        if self._layers:
            summary.append(f"The mean multiplies the model's K by {math.exp(self.mean):.3g}.")
        else:
            summary.append("For a MODFLOW study, whose mean is an offset, add --modflow FOLDER.")
        lines = _comments([*summary, *self.notices])
        if self.units:
            lines.append(f"units: {one_line(self.units)}  # the values below are in these")
        if self._table.axes in ("xz", "yz"):
            lines.append("view: section")
        lines.append("field:")
        values = self._values()
        for key, value in self.field.items():
            if isinstance(value, dict):
                lines += [f"  {key}:", *(f"    {k}: {one_line(v)}" for k, v in value.items())]
            elif key in values:
                ranges = "; ".join(_format_interval(key, each) for each in values[key])
                lines.append(f"{f'  {key}: {one_line(value)}':<32}  # 95%: {ranges}")
            else:
                lines.append(f"  {key}: {value}")
            if key == "mean":
                suggestion = f"  # mean_error: {self.mean_error:g}"
                lines.append(
                    f"{suggestion:<32}  # add this to make the mean uncertain too, as heads need"
                )
        below = [
            _leave_one_out_summary(self._fitted),
            *(f"Warning: {text}" for text in self.warnings),
        ]
        return "\n".join(lines + _comments(below))

    def _values(self) -> dict[str, tuple[FittedParameter, ...]]:
        """Return the fitted parameters by their key in a study. Only the length has several."""
        fitted = self._fitted
        values = {
            "mean": (fitted.mean,),
            "variance": (fitted.variance,),
            "correlation_length": fitted.lengths,
        }
        if fitted.rotation:
            values["rotation"] = (fitted.rotation,)
        return values | {"measurement_error": (fitted.error,)}


def _one_or_all(values: list[Any]) -> Any:
    """Return a list's only item, or the whole list if it has several."""
    return values[0] if len(values) == 1 else values


def _format_interval(key: str, fitted: FittedParameter) -> str:
    """Return a parameter's 95% interval as text, with enough digits to tell its ends apart.

    >>> _format_interval("variance", FittedParameter(1.0, 0.51234, math.inf))
    '0.512 or more'
    """
    width = fitted.high - fitted.low
    digits = 3
    for share in 0.1, 0.01:
        if width < abs(fitted.value) * share:
            digits += 1
    low, high = (f"{float(f'{end:.{digits}g}'):g}" for end in (fitted.low, fitted.high))
    if key == "rotation" and not math.isfinite(width):
        return "not fixed"
    if math.isinf(fitted.high):
        return "not fixed" if fitted.low in (0, -math.inf) else f"{low} or more"
    return f"{low} to {high}"


def _comments(paragraphs: list[str]) -> list[str]:
    """Return paragraphs as wrapped YAML comments, which no character of a user's text can end."""
    safe = ("".join(char if char.isprintable() else " " for char in text) for text in paragraphs)
    wrapper = textwrap.TextWrapper(_WIDTH, initial_indent="# ", subsequent_indent="#   ")
    return [line for text in safe for line in wrapper.wrap(text)]


def _summary(
    family: CovarianceFamily, fitted: FieldFit, table: BoreholeTable, subject: str
) -> list[str]:
    """Return sentences that say what was fitted and how, and which options might suit better."""
    count = len(fitted.left_out.measured)
    view = _VIEWS.get(table.axes, f"along {' and '.join(table.axes)}")
    method = "restricted maximum likelihood"
    if count > EXACT_FIT:
        method += " (Vecchia's approximation)"
    notes = [f"Fitted to {count:,} values of {subject} {view}, by {method}."]
    unit = _length_unit(table)
    if next(iter(table.headings)) in table.units:
        notes[0] += f" Lengths are in {unit}."
    elif unit:
        notes[0] += f" The coordinates state no unit, and are taken to be in {unit}."
    if not table.expected.time:
        notes.append(
            "The table gives no known unit of k. With --unit, `units` is printed too."
            if subject == "ln k"
            else "The model states no units, so nothing is converted. With --units, the table is."
        )
    if table.axes == "xy" and count < len(table.rows) and len(set(table.omitted_coordinates)) > 1:
        notes.append("For a fit in 3D, in which every depth counts, add --axes xyz --anisotropic.")
    if len(table.axes) > 1 and "z" in table.axes and not family.anisotropic:
        notes.append("Layered ground has a shorter length in z; --anisotropic fits that.")
    if "error" in table.headings:
        notes.append(
            "Rows with an error of their own keep it; measurement_error is for any others."
        )
    return notes


def _length_unit(table: BoreholeTable) -> str | None:
    """Return the unit of the fitted lengths, if the table or the study's units give one."""
    stated = table.units.get(next(iter(table.headings)))
    return table.expected.coordinates or table.expected.length or (stated and stated.name) or None


def _leave_one_out_summary(fitted: FieldFit) -> str:
    """Return a sentence on how well each value is predicted from all the others."""
    left = fitted.left_out
    miss = math.sqrt(np.mean((left.measured - left.predicted) ** 2))
    return (
        f"Leave-one-out: the other values predict each one to {miss:.2g} (root mean square), and "
        f"the mean alone to {left.measured.std(ddof=1):.2g}. "
        f"{np.mean(abs(left.scores) < 1.96):.0%} lie within their 95% intervals."
    )


def _warnings(fitted: FieldFit, table: BoreholeTable) -> list[str]:
    """Return warnings of undetermined parameters, few values, an outlier, or degrees as lengths."""
    notes = _length_warnings(fitted, table)
    scores = abs(fitted.left_out.scores)
    if fitted.rotation and math.isinf(fitted.rotation.high - fitted.rotation.low):
        notes.append("the data cannot fix the rotation, so they show no clear direction.")
    if len(scores) < _FEW:
        notes.append(f"{len(scores)} values are few for a fit, and the intervals are rough.")
    if scores.max() > -ndtri(_OUTLIER_CHANCE / 2 / len(scores)):
        value = math.exp(fitted.left_out.measured[scores.argmax()])
        lines = [row.line for row in table.rows if math.isclose(row.conductivity, value)]
        where = f" (line {lines[0]})" if len(lines) == 1 else ""
        notes.append(
            f"the value {value:.4g}{where} lies {scores.max():.1f} standard deviations from "
            "what the others predict; check it."
        )
    has_bare_x_and_y = table.axes[:2] == "xy" and "x" not in table.units
    if has_bare_x_and_y and look_like_degrees([row.at[:2] for row in table.rows]):
        notes.append(
            "the coordinates look like longitude and latitude. If they are, project them first, to "
            "UTM for example: this fit takes them for lengths."
        )
    return notes


def _length_warnings(fitted: FieldFit, table: BoreholeTable) -> list[str]:
    """Return a warning for each correlation length that the data cannot determine."""
    if not fitted.correlated:
        places = np.unique([row.at for row in table.rows], axis=0)
        gaps = KDTree(places).query(places, k=2)[0][:, 1]
        notes = [
            "the data cannot fix the correlation length: they show no clear correlation, so it may "
            f"be shorter than their spacing (at least {gaps.min():.4g}, and typically "
            f"{np.median(gaps):.4g}). Nor can they tell the variance from the measurement error. "
            "Take the length from the geology, and try several."
        ]
    else:
        notes = []
        for axis, length in enumerate(fitted.lengths):
            which = f" along axis {axis + 1}" if len(fitted.lengths) > 1 else ""
            if math.isinf(length.high) and length.low:
                reason = "it may be far longer than the site, and the variance larger with it"
            elif not length.low:
                reason = "it may be shorter than their spacing"
            else:
                continue
            notes.append(
                f"the data cannot fix the correlation length{which}: {reason}. Try several."
            )
    if fitted.held:
        notes.append("a length with no best value is held at the width of the site.")
    return notes
