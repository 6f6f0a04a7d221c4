"""Which of a model's values an entry under `uncertain` changes, and which draw each one reads."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from pmlmc import limits
from pmlmc.arrays import Floats, Ints, Mask
from pmlmc.errors import PmlmcError
from pmlmc.field.covariance import Covariance
from pmlmc.models.modflow.files.arrays import NO_DATA
from pmlmc.models.modflow.flow_model import FlowModel
from pmlmc.models.modflow.keys.uncertain import UncertainSettings
from pmlmc.models.modflow.timing import period_starts
from pmlmc.models.modflow.uncertain.names import Target, targets_of
from pmlmc.models.modflow.uncertain.packages import Package, Rows
from pmlmc.models.modflow.uncertain.zones import Zones
from pmlmc.study.values import InvalidKey

_CODES = 2**23, 2**16, 2**23  # more boundnames, layers and zones than an entry may have


class Part(NamedTuple):
    """A part is the values that an entry changes in one column of some rows."""

    package: Package
    rows: Rows
    column: str
    chosen: Ints  # among the rows

    @property
    def cells(self) -> Ints:
        return self.rows.cells[self.chosen]

    @property
    def values(self) -> Floats:
        """Return the model's own values, with the middle of its range for a time series."""
        return self.rows.extremes(self.column)[:, self.chosen].mean(axis=0)


class UncertainEntry:
    """This entry has a draw for each of its groups, times and points, in that order.

    A *group* is a boundname, a layer or a zone, as far as the keys tell those apart. A *time* is a
    stress period, and a *point* a cell's centre in plan. Without such a key there is one of each.
    """

    def __init__(
        self,
        settings: UncertainSettings,
        model: FlowModel,
        packages: list[Package],
        zones: Zones | None,
    ) -> None:
        self.settings = settings
        self.zones = zones
        self._model = model
        self.parts = self._parts(packages)
        self.periods = self._periods_changed()
        self._times = {period: n * settings.is_timed for n, period in enumerate(self.periods)}

        self._groups = np.unique(np.concatenate([np.unique(self._codes(p)) for p in self.parts]))
        self._points = np.zeros(1, int)
        if settings.correlation_length:
            self._points = np.unique(self._places[1][self.cells])
        self.shape = len(self._groups), max(self._times.values()) + 1, len(self._points)
        self.count = int(np.prod(self.shape))
        if self.count > limits.UNCERTAIN_DRAWS:
            raise PmlmcError(
                f"takes {self.count:,} random numbers for each sample, and the limit is "
                f"{limits.UNCERTAIN_DRAWS:,}; leave out `each` or `correlation_length`"
            )
        self._firsts: dict[int, Ints] = {}

    @cached_property
    def cells(self) -> Ints:
        """Return the active cells in which the entry changes a value."""
        is_changed = np.zeros(len(self._model.grid.nodes), bool)
        for part in self.parts:
            is_changed[part.cells] = True
        return np.flatnonzero(is_changed)

    def beyond_the_bounds(self) -> float:
        """Return how far the model's own values lie outside the entry's bounds, at most."""
        if not (self.settings.bounds and self.parts):
            return 0.0
        values = np.concatenate([part.values for part in self.parts])
        return float(abs(np.clip(values, *self.settings.bounds) - values).max())

    def draws_read(self, part: Part, period: int) -> Ints | None:
        """Return the draw that each of a part's values reads in a period, if they change then."""
        if period not in self._times:
            return None
        if id(part) not in self._firsts:
            first = np.searchsorted(self._groups, self._codes(part)) * self.shape[1] * self.shape[2]
            if self.settings.correlation_length:
                first += np.searchsorted(self._points, self._places[1][part.cells])
            self._firsts[id(part)] = first
        return self._firsts[id(part)] + self._times[period] * self.shape[2]

    def correlation(self) -> tuple[Covariance, Floats] | None:
        """Return the covariance of the times or of the points, and where those lie, if any."""
        length = self.settings.correlation_length
        if length:
            return Covariance("exponential", (length, length), 2), self._places[0][self._points]
        if self.settings.correlation_time:
            starts = np.array(period_starts(self._model.periods))
            middles = (starts[:-1] + starts[1:])[self.periods, None] / 2
            return Covariance("exponential", (self.settings.correlation_time,), 2), middles
        return None

    def labels(self) -> list[str]:
        """Return each group's name, which is "" if there is just one for all."""
        labels = []
        for name, layer, zone in zip(*np.unravel_index(self._groups, _CODES), strict=True):
            parts = [f"layer {layer}"] if layer else []
            if "boundname" in self.settings.each:
                parts.insert(0, str(self._boundnames[name]) or "unnamed")
            if self.zones:
                parts.append(f"zone {self.zones.names[zone]}")
            labels.append(", ".join(parts))
        return labels

    def _parts(self, packages: list[Package]) -> list[Part]:
        """Return the values that the entry changes. Refuse it if there are none."""
        settings = self.settings
        by_input = {name: self._of_input(name, packages) for name in settings.input}
        for name, own in by_input.items():
            _check_bounds(name, settings, own)
        parts = _merged(chain(*by_input.values()))
        layers = self._model.grid.layers
        present = {int(n) for part in parts for n in np.unique(layers[part.cells])}
        for layer in set(settings.layers) - present:
            advice = f"give some of {', '.join(map(str, sorted(present)))}"
            raise InvalidKey("layers", f"the input has no value in layer {layer}; {advice}")
        if "boundname" in settings.each:
            named = [part for part in parts if any(part.rows.boundnames[part.chosen])]
            _require(named, "each", "the input has no boundnames; leave this out")
        _check_rivers(parts)
        return parts

    def _of_input(self, name: str, packages: list[Package]) -> list[Part]:
        """Return the values of one of the entry's inputs that it changes."""
        settings = self.settings
        layers = self._model.grid.layers
        parts = list(self._values_of(targets_of(name, settings, packages)))
        advice = f"{name} changes nothing, since it is 0 or unused in every active cell"
        _require(parts, "input", f"{advice}; leave it out")
        if settings.layers:
            own = {int(n) for part in parts for n in np.unique(layers[part.cells])}
            parts = _within(parts, np.isin(layers, settings.layers))
            advice = f"give some of {', '.join(map(str, sorted(own)))}"
            _require(parts, "layers", f"{name} has no value in these layers; {advice}")
        if self.zones:
            parts = _within(parts, self.zones.numbers >= 0)
            _require(parts, "zones", f"changes nothing, since no zone holds a cell of {name}")
        parts = [part for part in parts if self._periods_of(part.rows)]
        advice = "changes nothing, since steady periods are left alone; add `periods: all`"
        _require(parts, "correlation_time" if settings.correlation_time else "each", advice)
        return parts

    def _values_of(self, targets: list[Target]) -> Iterator[Part]:
        """Yield the values that can change. A factor leaves a 0 as it is."""
        for package, column, boundname in targets:
            for rows in package.rows:
                largest = abs(rows.extremes(column)).max(axis=0)
                is_own = (rows.cells >= 0) & (largest < NO_DATA)
                if not self.settings.is_added:
                    is_own &= largest > 0
                if boundname:
                    is_own &= rows.boundnames == boundname
                if is_own.any():
                    yield Part(package, rows, column, np.flatnonzero(is_own))

    def _periods_changed(self) -> list[int]:
        return sorted({n for part in self.parts for n in self._periods_of(part.rows)})

    def _periods_of(self, rows: Rows) -> list[int]:
        """Return those of some rows' periods in which the entry applies."""
        if self.settings.is_timed and self.settings.periods != "all":
            return [n for n in rows.periods if not self._model.periods[n].is_steady]
        return list(rows.periods)

    def _codes(self, part: Part) -> Ints:
        """Return a code for each value's boundname, layer and zone, as far as those make groups."""
        settings = self.settings
        kinds = np.zeros((3, len(part.chosen)), int)
        if "boundname" in settings.each:
            kinds[0] = np.searchsorted(self._boundnames, part.rows.boundnames[part.chosen])
        if "layer" in settings.each or settings.correlation_length:
            kinds[1] = self._model.grid.layers[part.cells]
        if self.zones:
            kinds[2] = self.zones.numbers[part.cells]
        return np.asarray(np.ravel_multi_index(tuple(kinds), _CODES))

    @cached_property
    def _boundnames(self) -> np.ndarray:
        return np.unique(np.concatenate([np.unique(part.rows.boundnames) for part in self.parts]))

    @cached_property
    def _places(self) -> tuple[Floats, Ints]:
        """Return the distinct centres in plan, and that of each active cell."""
        points, of_cells = np.unique(self._model.grid.points()[:, :2], axis=0, return_inverse=True)
        return points, of_cells.ravel()


class ScenarioEntry(UncertainEntry):
    """This is an entry as it acts in a scenario, where it reads the draws of the entry `own`.

    A value for which that has no draw, such as one with a new boundname, is left as it is.
    """

    def __init__(self, own: UncertainEntry, model: FlowModel, packages: list[Package]) -> None:
        vars(self).update(vars(own), _model=model, _firsts={})
        vars(self).pop("cells", None)
        kinds = {part.package.kind for part in own.parts}
        found = []
        for name in self.settings.input if any(each.kind in kinds for each in packages) else ():
            with suppress(_Unchanged):
                found += self._of_input(name, packages)
        whole = _merged(found)
        drawn = (part._replace(chosen=part.chosen[self._has_draws(part)]) for part in whole)
        self.parts = [part for part in drawn if len(part.chosen)]
        _check_rivers(self.parts)
        self.periods = self._periods_changed()
        self.lacks_draws = sum(len(p.chosen) for p in whole) > sum(
            len(p.chosen) for p in self.parts
        )
        if self.settings.is_timed:
            self.lacks_draws |= not self._times.keys() >= set(self.periods)
        else:
            self._times = dict.fromkeys(self.periods, 0)

    def _has_draws(self, part: Part) -> Mask:
        has_draws = np.isin(self._codes(part), self._groups)
        if "boundname" in self.settings.each:
            has_draws &= np.isin(part.rows.boundnames[part.chosen], self._boundnames)
        if self.settings.correlation_length:
            has_draws &= np.isin(self._places[1][part.cells], self._points)
        return has_draws


class _Unchanged(InvalidKey):
    """An entry's keys leave it no value to change."""


def _merged(parts: Iterable[Part]) -> list[Part]:
    """Return the parts with those of one column joined, so that no value changes twice."""
    masks: dict[tuple[Package, Rows, str], Mask] = {}
    for package, rows, column, chosen in parts:
        mask = masks.setdefault((package, rows, column), np.zeros(len(rows.cells), bool))
        mask[chosen] = True
    return [Part(*key, np.flatnonzero(mask)) for key, mask in masks.items()]


def _within(parts: list[Part], is_kept: Mask) -> list[Part]:
    """Return the parts' values in some of the active cells."""
    cut = (part._replace(chosen=part.chosen[is_kept[part.cells]]) for part in parts)
    return [part for part in cut if len(part.chosen)]


def _check_bounds(name: str, settings: UncertainSettings, parts: list[Part]) -> None:
    """Refuse bounds that leave out most of an input's own values."""
    if settings.bounds:
        values = np.concatenate([part.values for part in parts])
        if np.mean(np.clip(values, *settings.bounds) != values) > 0.5:
            raise InvalidKey(
                "bounds",
                f"most of the model's own values of {name} lie outside these, from "
                f"{values.min():.4g} to {values.max():.4g}; bounds are on the values, with their "
                "sign and unit, and not on the factor",
            )


def _check_rivers(parts: list[Part]) -> None:
    """Refuse to move a stage and its bottom apart where both follow series, since no rule holds."""
    levels = [part for part in parts if part.column in ("stage", "rbot")]
    for part in levels:
        stage, bottom = (part.rows.columns[name].numbers[part.chosen] for name in ("stage", "rbot"))
        partners = [each.chosen for each in levels if each.rows is part.rows and each is not part]
        is_alone = ~np.isin(part.chosen, partners)
        if (is_alone & np.isnan(stage) & np.isnan(bottom)).any():
            raise InvalidKey(
                "input",
                "the river's stage and rbot both follow time series, so a draw could put the stage "
                "below the bed; give both in one list, which moves them together",
            )


def _require(parts: list[Part], key: str, message: str) -> None:
    if not parts:
        raise _Unchanged(key, message)
