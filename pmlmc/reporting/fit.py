"""A fit, as Python values and as a block to paste into a study."""

import math
import os
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pmlmc.field.fitting.family import Family
from pmlmc.field.fitting.fit import FieldFit, Fitted
from pmlmc.readers.boreholes import BoreholeTable
from pmlmc.readers.table.keys import TableKeys, one_line
from pmlmc.reporting import fit_notes

_DIGITS = 5
_WIDTH = 100


@dataclass(frozen=True, repr=False)
class Fit:
    """What `pmlmc.fit` returns. Its values are those of ln k, and named as a study's keys are."""

    _family: Family
    _fitted: FieldFit
    _table: BoreholeTable
    _keys: TableKeys
    notices: tuple[str, ...]  # how the table was read

    @property
    def mean(self) -> float:
        return self._fitted.mean.value

    @property
    def variance(self) -> float:
        return self._fitted.variance.value

    @property
    def correlation_length(self) -> float | list[float]:
        """With anisotropy, one for each principal axis."""
        return _one_or_all([length.value for length in self._fitted.lengths])

    @property
    def rotation(self) -> float:
        return self._fitted.rotation.value if self._fitted.rotation else 0.0

    @property
    def measurement_error(self) -> float:
        return self._fitted.error.value

    @property
    def intervals(self) -> dict[str, Any]:
        """Each value's 95% interval. An end that the data leave open is 0 or infinite."""
        return {
            key: _one_or_all([(each.low, each.high) for each in values])
            for key, values in self._values().items()
        }

    @property
    def warnings(self) -> list[str]:
        return fit_notes.warnings(self._fitted, self._table)

    @property
    def field(self) -> dict[str, Any]:
        """The printed block's keys."""
        block: dict[str, Any] = {"covariance": self._family.profile, "norm": 2}
        if self._family.smoothness:
            block["smoothness"] = self._family.smoothness
        for key, values in self._values().items():
            block[key] = _one_or_all([float(f"{each.value:.{_DIGITS}g}") for each in values])
        return block | {"modes": "all", "measurements": self._keys.block()}

    def draw(self, path: str | os.PathLike[str]) -> None:
        """Save the variogram and the leave-one-out check, in the format of the file's suffix."""
        from pmlmc.reporting.variogram import draw_fit  # Matplotlib takes longer than most fits

        unit = self._table.headings[next(iter(self._table.headings))].length_unit
        draw_fit(self._fitted, self._table.axes, unit, Path(path))

    def __repr__(self) -> str:
        above = [*fit_notes.summary(self._family, self._fitted, self._table), *self.notices]
        lines, values = [*_comments(above), "field:"], self._values()
        for key, value in self.field.items():
            if isinstance(value, dict):
                lines += [f"  {key}:", *(f"    {k}: {one_line(v)}" for k, v in value.items())]
            elif key in values:
                ranges = "; ".join(_interval(key, each) for each in values[key])
                lines.append(f"{f'  {key}: {one_line(value)}':<32}  # 95%: {ranges}")
            else:
                lines.append(f"  {key}: {value}")
        below = [fit_notes.check(self._fitted), *(f"Warning: {text}" for text in self.warnings)]
        return "\n".join(lines + _comments(below))

    def _values(self) -> dict[str, tuple[Fitted, ...]]:
        fitted = self._fitted
        return {
            "mean": (fitted.mean,),
            "variance": (fitted.variance,),
            "correlation_length": fitted.lengths,
            **({"rotation": (fitted.rotation,)} if fitted.rotation else {}),
            "measurement_error": (fitted.error,),
        }


def _one_or_all(values: list[Any]) -> Any:
    return values[0] if len(values) == 1 else values


def _interval(key: str, fitted: Fitted) -> str:
    """
    >>> _interval("variance", Fitted(1.0, 0.51234, math.inf))
    '0.512 or more'
    """
    width = fitted.high - fitted.low
    digits = 3 + sum(width < abs(fitted.value) * share for share in (0.1, 0.01))
    low, high = (f"{float(f'{end:.{digits}g}'):g}" for end in (fitted.low, fitted.high))
    if key == "rotation" and not math.isfinite(width):
        return "not fixed"
    if math.isinf(fitted.high):
        return "not fixed" if fitted.low in (0, -math.inf) else f"{low} or more"
    return f"{low} to {high}"


def _comments(paragraphs: list[str]) -> list[str]:
    """A user's text stays inside its comment, whatever it holds."""
    safe = ("".join(char if char.isprintable() else " " for char in text) for text in paragraphs)
    style: dict[str, Any] = {"initial_indent": "# ", "subsequent_indent": "#   "}
    return [line for text in safe for line in textwrap.wrap(text, _WIDTH, **style)]
