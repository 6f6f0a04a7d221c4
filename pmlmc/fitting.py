"""From a table of boreholes to the field that they suggest."""

import math
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError
from threadpoolctl import threadpool_limits

from pmlmc.errors import PmlmcError, suggest
from pmlmc.field.fitting.family import Family
from pmlmc.field.fitting.fit import fit_field
from pmlmc.field.fitting.likelihood import Data
from pmlmc.readers.boreholes import BoreholeTable, read_table
from pmlmc.readers.places import SAME_SPOT, by_place
from pmlmc.readers.table.keys import TableKeys
from pmlmc.reporting.fit import Fit
from pmlmc.reporting.fit_notes import thickness_notices
from pmlmc.study.field import FieldSettings
from pmlmc.study.measurements import MeasurementSettings
from pmlmc.study.values import Complaint, Section

AXES = ("x", "y", "z", "xy", "xz", "yz", "xyz")
_FEWEST = 5  # places
_SMOOTHNESS = 1.5

_Keys = TypeVar("_Keys", bound=Section)


def fit(
    table: str | os.PathLike[str],
    *,
    covariance: str = "exponential",
    smoothness: float | None = None,
    anisotropic: bool = False,
    axes: str | None = None,
    figure: str | os.PathLike[str] | None = None,
    progress: bool = False,
    **keys: str | float | Sequence[str | float] | None,
) -> Fit:
    """Fit ln k's mean, variance, correlation length and measurement error to a table.

    They maximise the restricted likelihood, that is, they minimise

        ln det K + ln 1'K^-1 1 + (y - mean)'K^-1 (y - mean),   K = variance C + error^2 I.

    `keys` are those of `field.measurements`. `axes` is "xy" for plan view, "xz" for a section or
    "xyz" for 3D. `figure` is a file for the variogram and the leave-one-out check, and `progress`
    shows a bar on standard error. Printed, the result is a `field:` block for a study.
    """
    if covariance == "matern" and smoothness is None:
        smoothness = _SMOOTHNESS
    field = _checked(FieldSettings, {"covariance": covariance, "smoothness": smoothness})
    if axes is not None and axes not in AXES:
        raise PmlmcError(f"axes: unknown value '{axes}'; {suggest(str(axes), AXES, 'values')}")
    given = _checked(MeasurementSettings, {**keys, "file": os.fspath(table)}).table_keys()
    read = replace(read_table(Path(table).expanduser(), given, axes, math.nan), plain=False)
    data, notices = _data(read)
    family = Family(field.covariance, field.smoothness or 0.0, len(read.axes), anisotropic)
    with _bar(progress) as advance, threadpool_limits(1):
        fitted = fit_field(family, data, advance)
    notices += thickness_notices(read)
    result = Fit(family, fitted, read, _keys_as_read(read), tuple(read.notices + notices))
    if figure is not None:
        result.draw(figure)
    return result


def _checked(kind: type[_Keys], given: dict[str, Any]) -> _Keys:
    try:
        return kind.model_validate(given)
    except ValidationError as errors:
        error = errors.errors()[0]
        cause = error.get("ctx", {}).get("error")
        key = cause.key if isinstance(cause, Complaint) else error["loc"][0]
        raise PmlmcError(f"{key}: {cause or 'must be text'}") from None


def _data(table: BoreholeTable) -> tuple[Data, list[str]]:
    corners = np.array([row.at for row in table.rows])
    rows, notices = by_place(table, SAME_SPOT * np.ptp(corners, axis=0).max())
    points, values = np.array([row.at for row in rows]), np.log([row.conductivity for row in rows])
    if (places := len(np.unique(points, axis=0))) < _FEWEST:
        deeper = "; to count each depth, fit along other `axes`" * any(
            map(any, table.omitted_coordinates)
        )
        raise PmlmcError(
            f"{table.path}: has measurements at {places} place{'s' * (places > 1)} in "
            f"{table.axes}, and a fit needs at least {_FEWEST}{deeper}"
        )
    if np.ptp(values) < 1e-9:
        raise PmlmcError(f"{table.path}: every conductivity is the same; use `variance: 0`")
    if np.ptp(points, axis=0).max() < 1e-20:
        raise PmlmcError(f"{table.path}: the places lie too close together; check their units")
    return Data(points, values, np.array([row.error for row in rows])), notices


def _keys_as_read(table: BoreholeTable) -> TableKeys:
    """With every column named, so that a study reads the table as the fit did."""
    names: dict[str, Any] = {role: heading.name for role, heading in table.headings.items()}
    if not table.keys.z:
        names.pop("z", None)  # left unnamed, a study checks it against the mesh for a depth
    return replace(table.keys, **names, log=table.logarithm or table.keys.log)


@contextmanager
def _bar(shown: bool) -> Iterator[Callable[[float], None]]:
    from rich.console import Console
    from rich.progress import Progress

    console = Console(file=sys.stderr)
    with Progress(console=console, disable=not shown, redirect_stdout=False) as bar:
        task = bar.add_task("Fitting", total=1)
        yield lambda share: bar.update(task, completed=share)
        bar.update(task, completed=1)
