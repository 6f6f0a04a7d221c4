"""All of a study's uncertain inputs, and the changes that samples make to them."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Sparse
from pmlmc.models.modflow.flow_model import FlowModel
from pmlmc.models.modflow.keys.scenarios import ADDED_WELLS
from pmlmc.models.modflow.keys.uncertain import UncertainSettings
from pmlmc.models.modflow.uncertain import rules
from pmlmc.models.modflow.uncertain.entry import Part, ScenarioEntry, UncertainEntry
from pmlmc.models.modflow.uncertain.names import Target, targets_of
from pmlmc.models.modflow.uncertain.packages import Package, Rows, packages_of
from pmlmc.models.modflow.uncertain.zones import Zones

Scales = Sequence[tuple[Target, Floats]]  # what a scenario has multiplied by, in each period

_SCALED_WITH = {"k": ("k", "kh"), "kh": ("k", "kh"), "kv": ("k", "kv")}


class Change(NamedTuple):
    """This is what samples do to a column. Each part is a number, or an array (rows, samples)."""

    factor: Any = 1.0
    shift: Any = 0.0
    low: Any = -np.inf
    high: Any = np.inf

    def unheld(self, values: Floats) -> Floats:
        """Return the changed values, as they would be without the limits."""
        return values * self.factor + self.shift

    def of(self, values: Floats) -> Floats:
        return np.clip(self.unheld(values), self.low, self.high)

    def held_within(self, floor: Any, ceiling: Any) -> "Change":
        """Return the change with further limits, which override its own."""
        low, high = (np.clip(each, floor, ceiling) for each in (self.low, self.high))
        return self._replace(low=low, high=high)


class UncertainInputs:
    """These are the entries of a study, by name. Their draws stand one after the other."""

    def __init__(self, entries: dict[str, UncertainEntry], scales: Scales = ()) -> None:
        self.entries = entries
        self._scales = scales
        self.places: dict[str, slice] = {}  # of each entry's draws
        self.count = 0
        self.parts: dict[Rows, list[tuple[str, Part]]] = {}
        for name, entry in entries.items():
            self.places[name] = slice(self.count, self.count + entry.count)
            self.count += entry.count
            for part in entry.parts:
                self.parts.setdefault(part.rows, []).append((name, part))
        changed = (part.package for entry in entries.values() for part in entry.parts)
        self.packages = list(dict.fromkeys(changed))

    def in_scenario(self, model: FlowModel, scale: Mapping[str, Floats]) -> "UncertainInputs":
        """Return the inputs as they act in a scenario's model, where added wells are certain.

        That has multiplied the inputs in `scale` by a factor for each period, and so their bounds.
        """
        packages = [each for each in packages_of(model) if each.entry.name != ADDED_WELLS]
        entries = {n: ScenarioEntry(each, model, packages) for n, each in self.entries.items()}
        has_bounds = any(each.settings.bounds for each in entries.values())
        scales = [
            (target, scale[name])
            for name in scale
            if has_bounds
            for target in targets_of(name, UncertainSettings(input=(name,), variance=1), packages)
        ]
        return UncertainInputs({**entries}, scales)

    def scaled_by(self, part: Part, period: int) -> Floats:
        """Return what a scenario has multiplied each of a part's values by, as a column."""
        factors = np.ones((len(part.chosen), 1))
        for (package, column, boundname), by_period in self._scales:
            if package is part.package and column in _SCALED_WITH.get(part.column, [part.column]):
                named = part.rows.boundnames[part.chosen] == boundname if boundname else ...
                factors[named] *= by_period[period]
        return factors

    def of_kind(self, *kinds: str) -> list[Package]:
        """Return the changed packages of these kinds."""
        return [each for each in self.packages if each.kind in kinds]

    def varies_with_time(self, package: Package) -> bool:
        own = (name for rows in package.rows for name, _ in self.parts.get(rows, ()))
        is_scaled = any(each.package is package and np.ptp(x) for each, x in self._scales)
        return is_scaled or any(self.entries[name].settings.is_timed for name in own)

    @property
    def changes_anisotropy(self) -> bool:
        """Tell whether the vertical K may change by another factor than the horizontal."""
        return any(part.column in ("kh", "kv") for own in self.parts.values() for _, part in own)

    def with_amounts(self, cells: int, amounts: Mapping[str, Floats]) -> "Changes":
        """Return one sample's changes, given what some entries add to a level or to a logarithm.

        It has no field, and no bounds.
        """
        changes = Changes(self, np.ones((cells + self.count, 1)), has_bounds=False)
        for name, own in amounts.items():
            is_added = self.entries[name].settings.is_added
            changes.amounts[name][:, 0] = own if is_added else np.exp(own)
        for package in self.of_kind("npf"):
            for name, part in self.parts[package.rows[0]]:
                if part.column != "kv":
                    read = self.entries[name].draws_read(part, 0)
                    changes.of_k[part.cells] *= changes.amounts[name][read]
        return changes

    def onto_k(self, cells: int) -> Sparse:
        """Return the matrix that takes the draws to the change of each cell's horizontal ln K."""
        matrix = sparse.csr_array((cells, self.count))
        for package in self.of_kind("npf"):
            for name, part in self.parts[package.rows[0]]:
                entry = self.entries[name]
                read = entry.draws_read(part, 0)
                assert read is not None
                if part.column != "kv":
                    values = np.full(len(read), entry.settings.deviation)
                    places = part.cells, self.places[name].start + read
                    matrix += sparse.csr_array((values, places), matrix.shape)
        return matrix


def read_inputs(
    model: FlowModel, settings: dict[str, UncertainSettings], zones: dict[str, Zones]
) -> UncertainInputs:
    """Return the inputs of a model whose study has been checked, given some entries' zones."""
    packages = packages_of(model)
    return UncertainInputs(
        {
            name: UncertainEntry(each, model, packages, zones.get(name))
            for name, each in settings.items()
        }
    )


class Changes:
    """These are the changes of some samples, whose `factors` are an array (factors, samples).

    Those are the factors on each active cell's horizontal K, and then exp(draw) for every draw.
    Without `has_bounds`, the entries' `bounds` are left out.
    """

    def __init__(self, inputs: UncertainInputs, factors: Floats, has_bounds: bool = True) -> None:
        self.inputs = inputs
        self._has_bounds = has_bounds
        cells = len(factors) - inputs.count
        self.of_k = factors[:cells]
        self.amounts = {}  # what each entry's draws add, or multiply by
        for name, entry in inputs.entries.items():
            amounts = entry.settings.deviation * np.log(factors[cells:][inputs.places[name]])
            self.amounts[name] = amounts if entry.settings.is_added else np.exp(amounts)

    @classmethod
    def of_batch(cls, inputs: UncertainInputs, batch: Floats) -> "Changes":
        return cls(inputs, batch.transpose(1, 0, 2).reshape(batch.shape[1], -1))

    @cached_property
    def conductivity(self) -> tuple[Floats, Floats]:
        """Return the factors on each cell's horizontal and on its vertical K, within any bounds."""
        held = {name: change.of(own) / own for name, own, change in self._of_conductivity()}
        return held.get("kh", self.of_k), held.get("kv", self.of_k)

    def of(self, package: Package, rows: Rows, period: int) -> dict[str, Change]:
        """Return the change of each column of some rows that changes in a period, from 0."""
        if package.kind == "npf":
            return {name: change for name, _, change in self._of_conductivity()}
        changes = {}
        for column, change in self._drawn(rows, period).items():
            floor = np.reshape(rules.floor_of(package, rows, column), (-1, 1))
            ceiling = rules.ceiling_of(package, rows, column, self.conductivity[0])
            changes[column] = change.held_within(floor, ceiling)
        return _with_water_in_the_river(rows, changes) if package.kind == "riv" else changes

    def values(self, package: Package, rows: Rows, period: int, own: dict[str, Floats]) -> Any:
        """Return columns that have the model's `own` values as arrays (rows, 1), once changed."""
        return own | {
            name: each.of(own[name]) for name, each in self.of(package, rows, period).items()
        }

    def _drawn(self, rows: Rows, period: int) -> dict[str, Change]:
        """Return the changes that the entries ask for, before MODFLOW's own limits."""
        changes: dict[str, Change] = {}
        count = len(rows.cells)
        for name, part in self.inputs.parts.get(rows, ()):
            entry = self.inputs.entries[name]
            read = entry.draws_read(part, period)
            if read is None:
                continue
            if part.column not in changes:
                shape = count, self.of_k.shape[1]
                limits = np.full((count, 1), -np.inf), np.full((count, 1), np.inf)
                changes[part.column] = Change(np.ones(shape), np.zeros(shape), *limits)
            factor, shift, low, high = changes[part.column]
            if entry.settings.is_added:
                shift[part.chosen] += self.amounts[name][read]
            else:
                factor[part.chosen] *= self.amounts[name][read]
            least, most = (self._has_bounds and entry.settings.bounds) or (None, None)
            if least is not None:
                scaled = least * self.inputs.scaled_by(part, period)
                low[part.chosen] = np.maximum(low[part.chosen], scaled)
            if most is not None:
                scaled = most * self.inputs.scaled_by(part, period)
                high[part.chosen] = np.minimum(high[part.chosen], scaled)
        return changes

    def _of_conductivity(self) -> Iterator[tuple[str, Floats, Change]]:
        """Yield the model's own values and the change of k, and then those of kh and kv."""
        for package in self.inputs.of_kind("npf"):
            rows = package.rows[0]
            drawn = {name: Change() for name in rows.columns} | self._drawn(rows, 0)
            own = {n: np.maximum(each.numbers, 1e-100)[:, None] for n, each in rows.columns.items()}
            whole = drawn["k"]._replace(factor=self.of_k / drawn["kh"].factor)
            yield "k", own["k"], whole
            shared = whole.of(own["k"]) / own["k"]
            for name in "kh", "kv":
                yield name, own[name], drawn[name]._replace(factor=shared * drawn[name].factor)


def _with_water_in_the_river(rows: Rows, changes: dict[str, Change]) -> dict[str, Change]:
    """Return a river's changes, such that no stage lies below the bottom of its bed.

    A bottom that changes is held below the stage. Elsewhere the stage is held above the bottom.
    """
    lowest = rows.extremes("stage")[0, :, None]
    bottom = rows.extremes("rbot")[1, :, None]
    floor = np.minimum(bottom, lowest)
    if "rbot" in changes:
        floor = np.where(changes["rbot"].shift != 0, np.minimum(changes["rbot"].low, floor), floor)
    if "stage" in changes:
        changes["stage"] = changes["stage"].held_within(floor, np.inf)
    if "rbot" in changes:
        stage = changes.get("stage", Change()).of(lowest) + np.maximum(bottom - lowest, 0)
        changes["rbot"] = changes["rbot"].held_within(-np.inf, stage)
    return changes
