"""The public function `fit`, which estimates a field's statistics from a table of boreholes."""

import math
import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError
from threadpoolctl import threadpool_limits

from pmlmc.errors import PmlmcError, suggest
from pmlmc.field.reml.fit import FieldFit, fit_field
from pmlmc.field.reml.likelihood import CovarianceFamily, Data
from pmlmc.models.modflow.files.simulation import Simulation
from pmlmc.models.modflow.flow_model import read_flow_model
from pmlmc.models.modflow.process import find_executable
from pmlmc.models.modflow.reading.tables import read_ratios
from pmlmc.readers.boreholes import BoreholeTable, read_table
from pmlmc.readers.measurement import Measurement
from pmlmc.readers.places import SAME_SPOT, by_place
from pmlmc.readers.table.keys import TableKeys
from pmlmc.readers.table.values import counted
from pmlmc.readers.thickness import for_model
from pmlmc.reporting.fit import Fit
from pmlmc.study.field import FieldSettings
from pmlmc.study.measurements import MeasurementSettings
from pmlmc.study.units import Units
from pmlmc.study.values import InvalidKey, Section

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
    units: Mapping[str, str] | None = None,
    modflow: str | os.PathLike[str] | None = None,
    model: str | None = None,
    layers: str | None = None,
    executable: str | None = None,
    figure: str | os.PathLike[str] | None = None,
    progress: bool = False,
    **keys: str | float | Sequence[str | float] | None,
) -> Fit:
    """Fit the mean, variance, correlation length and measurement error of ln k to a table.

    The values maximise the restricted likelihood. With y the measured ln k, C their correlation
    matrix and K = variance C + error^2 I, that means that they minimise

        ln det K + ln 1'K^-1 1 + (y - mean)'K^-1 (y - mean).

    Args:
        table: The path of a table of boreholes, as text, Excel or GSLIB, with at least 5 places.
        covariance: "exponential", "gaussian" or "matern".
        smoothness: The Matern covariance's smoothness, by default 1.5. It is not fitted.
        anisotropic: Whether to fit a correlation length for each axis, and a rotation.
        axes: "xy" for plan view, "xz" or "yz" for a section, "xyz" for 3D, or one axis for a line.
            The default is plan view, unless the table lacks x or y, or `z` or `surface` is given.
        units: A study's `units`, such as {"length": "m", "time": "d"}, to convert the table to. The
            default is the table's own.
        modflow: The folder of a MODFLOW 6 simulation. The fit is then of ln(measured K / the
            model's K), which is what the field of a MODFLOW study describes.
        model: The flow model's name, if that simulation has several.
        layers: How that model's layers relate: "independent" (the default), "same" or "volume".
        executable: The name or path of `mf6`, if it is not on the PATH.
        figure: A PNG, PDF or SVG file in which to draw the variogram and the leave-one-out check.
        progress: Whether to show a progress bar on standard error.
        **keys: The keys of a study's `field.measurements` that say how to read the table, such as
            `conductivity="logT"`, `log=10` and `thickness=20`.

    Returns:
        A result with `mean`, `variance`, `correlation_length`, `rotation`, `measurement_error`,
        their 95% `intervals`, a suggested `mean_error`, `notices` and `warnings`. Printing it gives
        the `units:` and `field:` blocks of a study, which are also its `units` and `field`.

    Raises:
        PmlmcError: If an argument is invalid, or the table cannot be read or fitted.

    Example:
        This fits 80 made-up wells, drawn from a field with mean 5, variance 1 and length 200.

        >>> import tempfile
        >>> import numpy as np
        >>> import pmlmc
        >>> rng = np.random.default_rng(1)
        >>> wells = rng.uniform(0, 1000, (80, 2))
        >>> correlation = np.exp(-np.linalg.norm(wells[:, None] - wells, axis=2) / 200)
        >>> ln_t = 5 + np.linalg.cholesky(correlation) @ rng.standard_normal(80)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     table = f"{folder}/wells.csv"
        ...     np.savetxt(table, np.c_[wells, ln_t], delimiter=",", header="x,y,ln T")
        ...     result = pmlmc.fit(table)
        >>> low, high = result.intervals["correlation_length"]
        >>> low < 200 < high
        True
        >>> result.field["covariance"], round(result.mean)
        ('exponential', 5)
    """
    if covariance == "matern" and smoothness is None:
        smoothness = _SMOOTHNESS
    asked = {"covariance": covariance, "smoothness": smoothness, "layers": layers}
    field = _validated(FieldSettings, asked)
    if axes is not None and axes not in AXES:
        raise PmlmcError(f"axes: unknown value '{axes}'; {suggest(str(axes), AXES, 'values')}")
    given = _validated(MeasurementSettings, {**keys, "file": os.fspath(table)}).table_keys()
    if units and not isinstance(units, Mapping):
        raise PmlmcError('units: give a dictionary, such as {"length": "m", "time": "d"}')
    expected = _validated(Units, dict(units)).for_tables() if units else None
    path = Path(table).expanduser()
    in_layers = None
    notices: list[str] = []
    if modflow is not None:
        if axes:
            raise PmlmcError(
                "axes: a MODFLOW model has its own; for a fit in 3D, use layers volume"
            )
        layers = field.layers or "independent"
        simulation = Simulation(Path(modflow).expanduser(), model)
        program = find_executable(executable, Path())
        flow_model = read_flow_model(simulation, program, ("npf",))
        read, in_layers = read_ratios(path, given, flow_model, layers, expected)
        rows = read.rows
    elif model or layers or given.layer:
        raise PmlmcError("model, layer and layers apply to a MODFLOW model; give modflow too")
    else:
        read = read_table(path, given, axes, math.nan, expected=expected)
        read = for_model(replace(read, plain=False), is_plan=read.axes == "xy")
        corners = np.array([row.at for row in read.rows])
        rows, notices = by_place(read, SAME_SPOT * np.ptp(corners, axis=0).max())
        notices += _thickness_notices(read)
        given = _keys_as_read(read)
    data = replace(_data_to_fit(read, rows), layers=in_layers)
    family = CovarianceFamily(
        field.covariance, field.smoothness or 0.0, len(read.axes), anisotropic
    )
    fitted = _fit_with_progress(family, data, progress)
    result = Fit(family, fitted, read, given, layers, tuple(read.notices + notices))
    if figure is not None:
        result.draw(figure)
    return result


def _validated(kind: type[_Keys], given: dict[str, Any]) -> _Keys:
    """Return keyword arguments validated as a section of a study, or raise a one-line error."""
    try:
        return kind.model_validate(given)
    except ValidationError as errors:
        error = errors.errors()[0]
        cause = error.get("ctx", {}).get("error")
        key = cause.key if isinstance(cause, InvalidKey) else error["loc"][0]
        raise PmlmcError(f"{key}: {cause or 'must be given, as text'}") from None


def _data_to_fit(table: BoreholeTable, rows: list[Measurement]) -> Data:
    """Return the points, ln k and errors of a table's `rows`. Refuse too few or equal values."""
    points = np.array([row.at for row in rows])
    values = np.log([row.conductivity for row in rows])
    places = len(np.unique(points, axis=0))
    if places < _FEWEST:
        has_depths = any(map(any, table.omitted_coordinates))
        deeper = "; to count each depth, fit along other `axes`" if has_depths else ""
        raise PmlmcError(
            f"{table.path}: has measurements at {counted(places, 'place')} in "
            f"{table.axes}, and a fit needs at least {_FEWEST}{deeper}"
        )
    if np.ptp(values) < 1e-9:
        raise PmlmcError(f"{table.path}: every conductivity is the same; use `variance: 0`")
    if np.ptp(points, axis=0).max() < 1e-20:
        raise PmlmcError(f"{table.path}: the places lie too close together; check their units")
    return Data(points, values, np.array([row.error for row in rows]))


def _keys_as_read(table: BoreholeTable) -> TableKeys:
    """Return keys that name the columns used, so that a study reads the table as the fit did."""
    names: dict[str, Any] = {role: heading.name for role, heading in table.headings.items()}
    if not table.keys.z:
        names.pop("z", None)  # left unnamed, a study checks it against the mesh for a depth
    return replace(table.keys, **names, log=table.logarithm or table.keys.log)


def _fit_with_progress(family: CovarianceFamily, data: Data, shown: bool) -> FieldFit:
    """Fit the field on one thread, with a progress bar on standard error if it is `shown`."""
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(file=sys.stderr), disable=not shown, redirect_stdout=False)
    task = bar.add_task("Fitting", total=1)
    with bar, threadpool_limits(1):
        fitted = fit_field(family, data, lambda share: bar.update(task, completed=share))
        bar.update(task, completed=1)
    return fitted


def _thickness_notices(table: BoreholeTable) -> list[str]:
    """Return a notice if a plan view was fitted to what may be conductivities."""
    if table.axes != "xy" or table.holds == "transmissivity":
        return []
    return [
        f"'{table.headings['conductivity']}' {'is' if table.holds else 'may be'} a conductivity K, "
        "but a model in plan view needs the transmissivity, K times the saturated thickness. Fit "
        "again with --thickness, a number or a column: a plan view with `units` is refused "
        "without it, and it changes the mean."
    ]
