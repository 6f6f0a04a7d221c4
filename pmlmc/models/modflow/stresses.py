"""The boundnames of a package that FloPy has loaded, and how its flows depend on the head.

Rivers, drains, general heads and evapotranspiration all take C * clip(head, low, high) out of a
cell, plus an amount that does not depend on the head. Only C, low and high are read here. The rest,
such as a river's stage, is in the base run already, with its time series.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.models.modflow.results import Flows, TimeStep

HEAD_DEPENDENT = "ghb", "riv", "drn", "evt", "sfr"
_WITH_FEATURES = "lak", "maw", "sfr", "uzf"

Leaks = tuple[Floats, Floats | float, Floats | float]  # C, low and high, for each flow


class Stress:
    """This reads one boundary package of a FloPy `model`."""

    def __init__(self, model: Any, package: Any) -> None:
        self._model, self._package, self._kind = model, package, package.package_type

    def boundnames(self, step: TimeStep) -> list[str]:
        """Return the boundname of each row of the package's list, or [] if it has none."""
        rows = self._rows(step)
        if rows is None or "boundname" not in rows.dtype.names:
            return []
        names = (name if name == name and name is not None else "" for name in rows["boundname"])
        return [str(name).strip("'\"").lower() for name in names]

    def leaks(self, step: TimeStep, flows: Flows, areas: Floats) -> Iterator[Leaks]:
        """Yield the parts of the package's dependence on the head, for each of its `flows`.

        `areas` are those of the flows' cells. A value that cannot be read is NaN.
        """
        if self._kind == "evta":
            surface, rate, depth = (
                self._array(name, step, flows) for name in ("surface", "rate", "depth")
            )
            yield areas * rate / depth, surface - depth, surface
        if (rows := self._rows(step)) is None:
            return

        def column(name: str) -> Floats:
            return self._numbers(rows[name], step)[flows.features]

        multiplier = getattr(self._package, "auxmultname", None)
        factor = (
            column(multiplier.get_data().lower()) if multiplier and multiplier.has_data() else 1
        )
        if self._kind in ("ghb", "riv", "drn"):
            low = {"riv": "rbot", "drn": "elev"}.get(self._kind)
            yield factor * column("cond"), column(low) if low else -np.inf, np.inf
        elif self._kind == "sfr":
            conductance = column("rhk") * column("rlen") * column("rwid") / column("rbth")
            yield conductance, column("rtp") - column("rbth"), np.inf
        elif self._kind == "evt":
            inner = [name[4:] for name in rows.dtype.names if name.startswith("pxdp")]
            depths: list[Any] = [0, *(column(f"pxdp{n}") for n in inner), 1]
            shares: list[Any] = [1, *(column(f"petm{n}") for n in inner), 0]
            levels = [column("surface") - column("depth") * each for each in depths]
            for n in range(len(inner) + 1):
                loss = factor * areas * column("rate") * (shares[n] - shares[n + 1])
                yield loss / (levels[n] - levels[n + 1]), levels[n + 1], levels[n]

    def _rows(self, step: TimeStep) -> Any:
        """Return the list that is in force at a step, as a record array, or None."""
        if self._kind in _WITH_FEATURES:
            rows = self._package.packagedata.array
            return rows[np.argsort(rows[rows.dtype.names[0]])]
        data = getattr(self._package, "stress_period_data", None)
        return None if data is None else in_force(data, step)

    def _array(self, name: str, step: TimeStep, flows: Flows) -> Floats:
        """Return a plan-view array's values at the cells of the flows."""
        values = in_force(getattr(self._package, name), step)
        if not isinstance(values, np.ndarray) or values.dtype.kind != "f":  # a time-array series
            return np.full(len(flows.nodes), np.nan)
        return values.ravel()[flows.nodes % values.size]

    def _numbers(self, values: Any, step: TimeStep) -> Floats:
        """Return a column as numbers, with each time series replaced by its value at the step."""
        if values.dtype.kind == "f":
            return values
        now = {name: np.interp(step.end, *series) for name, series in self._time_series.items()}
        return np.array([now.get(str(each).lower(), _number(each)) for each in values])

    @cached_property
    def _time_series(self) -> dict[str, tuple[Floats, Floats]]:
        """Return the times and the values of each of the package's time series, by name."""
        found: dict[str, tuple[Floats, Floats]] = {}
        for file in self._model.packagelist:
            if file.package_type == "ts" and file.parent_file is self._package:
                times, *columns = np.array(file.timeseries.array.tolist(), float).T
                names = file.time_series_namerecord.array[0]
                found |= {str(n).lower(): (times, c) for n, c in zip(names, columns, strict=False)}
        return found


def in_force(data: Any, step: TimeStep) -> Any:
    """Return FloPy's data of the last PERIOD block up to a step, or None if there is none."""
    given = [period for period, _ in data.get_active_key_list() if period < step.period]
    return data.get_data(max(given)) if given else None


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return np.nan
