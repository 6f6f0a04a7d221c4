"""The unit in which a table gives each number: by a column of units, a key or the heading."""

import re

from pmlmc.errors import PmlmcError
from pmlmc.readers.table.columns import Table
from pmlmc.readers.table.grid import Row
from pmlmc.readers.table.headings import Heading
from pmlmc.readers.table.numbers import is_blank
from pmlmc.readers.table.unit_text import UnclearFactor, flow_unit_in, unit_in
from pmlmc.readers.units import FLOW, LENGTH, Unit

_UNIT_WORDS = {"unit", "units", "uom", "einheit", "unite", "unidad", "unidades"}
_FILLERS = {"of", "measure", "measurement", "value", "result"}
_MAP_WORDS = {"xy", "xyz", "coord", "coords", "coordinate", "coordinates", "map", "length"}


class StatedUnits:
    """Finds what a table says about the units of the `wanted` columns, which are given by role.

    With `is_needed`, the study has units, so a column headed "unit" is never passed over as one of
    rock units while the measured values state no other.
    """

    def __init__(self, table: Table, wanted: dict[str, int], is_needed: bool) -> None:
        self._table = table
        self._measured = table.measured
        self._wanted = wanted
        self._is_needed = is_needed
        self._by_heading = {role: self._of_heading(role) for role in wanted}
        self._unit_columns: dict[str, int] = {}
        for column, heading in enumerate(table.headings):
            if heading.words & _UNIT_WORDS and column not in wanted.values():
                for role in self._roles_described_by(column):
                    if role not in self._unit_columns or column == wanted[role] + 1:
                        self._unit_columns[role] = column

    def _stated(self, role: str, row: Row) -> Unit | None:
        """Return the unit of a row's number, or None if the table states none."""
        general = self._by_heading[role]
        if role not in self._unit_columns:
            return general
        column = self._unit_columns[role]
        cell = row.cell(column)
        if is_blank(cell):
            if not general and self._units_in(column, role):
                problem = f"has no unit under {self._table.listed(column)}; fill it in"
                raise self._table.error(row, problem)
            return general
        unit = self._of_text(cell, role)
        if general and general.powers and unit != general and not self._is_keyed(role):
            heading = self._table.heading(role)
            problem = f"the unit '{cell[:40]}' contradicts the heading '{heading}'; correct one"
            raise self._table.error(row, problem)
        return unit

    def _refusal(self, role: str, problem: str) -> PmlmcError:
        """Return an error about a column's unit, which says how to state it."""
        problem = f"{self._table.path}: {problem}"
        example = self._example(role)
        if role in self._unit_columns:
            return PmlmcError(
                f"{problem}; correct the column {self._table.listed(self._unit_columns[role])}, "
                "or rename it if it holds no units"
            )
        if role == self._measured:
            advice = f"convert the column, or give its unit, such as {example}"
            return self._table.keys.needs(f"{problem}; {advice}", unit="UNIT")
        name = re.split(r"[(\[]", self._table.heading(role).name)[0].strip()
        return PmlmcError(f"{problem}; give its unit in the heading, as in '{name} ({example})'")

    def _has_time(self, role: str) -> bool:
        """Return whether a role's numbers are in a unit of k or of a rate, and not of length."""
        return self._measured != "head" and role in (self._measured, "error")

    def _example(self, role: str) -> str:
        """Return a unit that would suit a role."""
        if not self._has_time(role):
            return "m"
        return Unit.of(("m", self._table.length_power), ("d", 1)).name

    def _unit_in(self, text: str, role: str) -> Unit | None:
        """Return the unit that a text states for a role."""
        return flow_unit_in(text) if role == "rate" else unit_in(text, self._has_time(role))

    def _is_keyed(self, role: str) -> bool:
        """Return whether the key `unit` gives a role's unit."""
        return role == self._measured and bool(self._table.keys.unit)

    def _of_heading(self, role: str) -> Unit | None:
        """Return the unit that the key `unit`, or else the heading, gives to a whole column."""
        if self._is_keyed(role):
            return self._of_text(str(self._table.keys.unit), role)
        heading = self._table.heading(role)
        try:
            return self._unit_in(str(heading), role)
        except UnclearFactor:
            problem = (
                f"{self._table.path}: the factor in '{heading}' could have multiplied or divided "
                "the values. Say what a value of 1 stands for"
            )
            example = f"0.001 {self._example(role)}"
            if role == self._measured:
                problem += f", such as {example}"
                raise self._table.keys.needs(problem, unit="FACTOR UNIT") from None
            raise PmlmcError(f"{problem}, with a heading that ends as in ({example})") from None

    def _of_text(self, text: str, role: str) -> Unit:
        """Return the unit in a cell or a key, which is not understood unless it is just a unit."""
        unknown = Unit(text[:40])
        if Heading(text).logarithm:
            return unknown
        try:
            return self._unit_in(f"({text.strip('()[]')})", role) or unknown
        except UnclearFactor:
            return unknown

    def _units_in(self, column: int, role: str) -> set[Unit]:
        """Return the units in a column's filled cells."""
        cells = set(self._table.cells(column))
        return {self._of_text(cell, role) for cell in cells if not is_blank(cell)}

    def _roles_described_by(self, column: int) -> list[str]:
        """Return the roles whose units a column such as "unit" or "depth units" gives."""
        headings = self._table.headings
        measured = self._measured
        words = headings[column].words - _UNIT_WORDS - _FILLERS
        places = [role for role in self._wanted if role not in (measured, "error")]
        owners = [
            other
            for other, heading in enumerate(headings)
            if words and words <= heading.words and not heading.words & _UNIT_WORDS
        ]
        # A column that follows unused numbers may well give their units.
        follows_unused = column > 0 and column - 1 not in self._wanted.values()
        is_in_doubt = follows_unused and self._table.holds_numbers(column - 1)
        if words & _MAP_WORDS and not (is_in_doubt and words == {"length"}):
            return [role for role in places if role in ("x", "y") or words & {"xyz", "length"}]
        if owners:
            roles = [role for role, own in self._wanted.items() if own in owners]
        elif is_in_doubt:
            return [measured] if not words and self._fills_a_gap(column) else []
        elif {unit.dimension for unit in self._units_in(column, "x")} == {LENGTH}:
            roles = [role for role in places if self._wanted[role] == column - 1]
            if not roles and not self._has_time(measured):
                roles = [measured]
            elif not roles and not words:
                roles = places[:1]
        else:
            roles = [measured]
        is_meant = bool(owners) or not words
        roles = [role for role in roles if self._describes(column, role, is_meant)]
        if {"x", "y"} & set(roles):
            roles += [axis for axis in "xy" if axis in places]
        return roles

    def _fills_a_gap(self, column: int) -> bool:
        """Return whether a column's units suit the measured values, which state no other."""
        units = self._units_in(column, self._measured)
        suits = any(unit.suits(self._has_time(self._measured)) for unit in units)
        if self._measured == "rate":
            suits = any(unit.dimension == FLOW for unit in units)
        return suits and not self._by_heading[self._measured]

    def _describes(self, column: int, role: str, is_meant: bool) -> bool:
        """Return whether a column holds a role's units, and not the names of rock units.

        `is_meant` says that its heading points to that role, so that unknown words count too.
        """
        units = [unit for unit in self._units_in(column, role) if unit.powers]
        if any(unit.dimension != LENGTH or not self._has_time(role) for unit in units):
            return True
        return is_meant and self._is_needed and not self._by_heading[role]
