"""Deciding which column has which role. A table that leaves this open is refused."""

from functools import cached_property
from typing import Any

from pmlmc.errors import PmlmcError
from pmlmc.readers.table.headings import Heading
from pmlmc.readers.table.keys import NeedsKeys, TableKeys
from pmlmc.readers.table.sheet import Sheet

_PAIRED = {"x": "east", "y": "north"}  # E and N, which mean other things alone
_GEOGRAPHIC = {"x": ("lon", "lng", "laenge"), "y": ("lat", "breite")}  # how such words start
_ERROR_WORDS = {"error", "err", "std", "sd", "stdev", "sigma", "uncertainty"}


class Columns:
    """Gives a sheet's columns their roles, from their headings and the user's keys.

    `dimension` is the number of coordinates needed. `named` holds the columns that keys name, by
    role. `plain` says that the table has the standard headings and no key says how to read it.
    """

    def __init__(self, sheet: Sheet, keys: TableKeys, dimension: int) -> None:
        self.sheet = sheet
        self.keys = keys
        self._headings = sheet.headings
        self._roles = [keys.role_of(heading) for heading in self._headings]
        if {"i", "j"} <= {heading.name.lower() for heading in self._headings}:  # a grid's indices
            named = zip(self._headings, self._roles, strict=True)
            self._roles = [None if each.name.lower() == "k" else role for each, role in named]
        self.named = {role: self._find(role, given) for role, given in keys.headings.items()}
        if len(set(self.named.values())) < len(self.named):
            raise PmlmcError(f"{sheet.path}: two keys name one column; give each its own")
        needed = (*"xy"[:dimension], keys.measured)
        self._standard = all(self._by_standard_name(role) for role in needed)
        chosen = self.named.keys() - {"thickness"}
        self.plain = self._standard and not chosen and not keys.log and not keys.average

    def candidates(self, role: str) -> list[int]:
        """Return the columns that might have a role. Keys come first, then standard headings."""
        if role in self.named:
            return [self.named[role]]
        found = self.with_role(role)
        if role == self.keys.measured and self.keys.log not in (None, "none"):
            found = [each for each in found if self._headings[each].logarithm] or found
        if self._standard and (standard := set(self._by_standard_name(role)) & set(found)):
            return sorted(standard)
        if not found and role in _PAIRED and all(map(self.with_role, _PAIRED.values())):
            found = self.with_role(_PAIRED[role])
        if len(found) > 1 and role != "name":
            found = [each for each in found if self.sheet.holds_numbers(each)] or found
        return self._without_logarithms_of_others(found)

    def one(self, role: str, axes: str) -> int:
        """Return the only column that has a role, or refuse and suggest keys for `axes`."""
        found = self.candidates(role)
        if len(found) == 1:
            return found[0]
        if found:
            problem = f"the columns {self.sheet.listed(found)} could each give {role}; choose one"
        elif role in "xy" and (degrees := self.candidates("degrees")):
            column = self._geographic(role)
            if column is not None:
                return column  # `refuse_degrees` decides, once the values are known
            raise self.in_degrees(degrees)
        else:
            problem = (
                f"no column is clearly {role}. The headings are {self.sheet.listed()}; name them"
            )
        raise self.needs_keys(problem, axes)

    def needs_keys(self, problem: str, axes: str, **changes: Any) -> NeedsKeys:
        """Return an error that suggests keys: the likeliest columns, updated by `changes`."""
        likeliest = {
            role: next((self._headings[each].name for each in self.candidates(role)), "HEADING")
            for role in (*axes, self.keys.measured)
            if role != "z" or not self.keys.depth
        }
        measured = Heading(likeliest[self.keys.measured])
        if not self.keys.log and measured.logarithm == "?":
            likeliest["log"] = "-10 or -e" if measured.is_negated else "10 or e"
        for axis in likeliest.keys() & set("xy"):
            if likeliest[axis] == "HEADING" and (column := self._geographic(axis)) is not None:
                likeliest[axis] = self._headings[column].name
        return NeedsKeys(f"{self.sheet.path}: {problem}", self.keys.block(**likeliest | changes))

    def in_degrees(self, columns: list[int]) -> PmlmcError:
        """Return the error that says that these columns hold degrees rather than lengths."""
        return PmlmcError(
            f"{self.sheet.path}: the coordinates {self.sheet.listed(columns)} are degrees, not "
            "lengths; project them first, to UTM for example"
        )

    def refuse_arithmetic(self, wanted: dict[str, int], axes: str) -> None:
        """Refuse a heading such as "-z" or "1/K", unless a key names its column."""
        for role, column in wanted.items():
            heading = self._headings[column]
            if heading.arithmetic and role != "error" and role not in self.named:
                problem = (
                    f"the heading '{heading}' has a {heading.arithmetic}, so its values may not be "
                    f"{role} itself; convert them, or confirm that they can be used as they stand"
                )
                raise self.needs_keys(problem, axes, **{role: heading.name})

    def notices(self, wanted: dict[str, int]) -> list[str]:
        """Return notices of what the headings say that was not applied: arithmetic and errors."""
        notices = [
            f"the values under '{each}' are taken as they stand, without that {each.arithmetic}"
            for each in (self._headings[n] for role, n in wanted.items() if role != "error")
            if each.arithmetic
        ]
        measured = self._headings[wanted[self.keys.measured]]
        if measured.logarithm == "?" and " - " in measured.text and self.keys.log in ("10", "e"):
            notices.append(f"the dash in '{measured}' is not taken for a minus sign")
        for other in self._headings:
            if other.words & _ERROR_WORDS and "error" not in wanted:
                notices.append(
                    f"the column '{other}' is not used; if it holds the measurements' errors, "
                    "name it with the key `error`"
                )
        return notices

    @cached_property
    def name(self) -> int | None:
        """Return the column of the wells' names, if there is one."""
        found = self._by_standard_name("name") or (
            [] if self._standard else self.candidates("name")
        )
        return found[0] if found else None

    def unexplained(self) -> list[int]:
        """Return the columns of numbers that have no role, any of which might be a coordinate."""
        return [
            column
            for column, heading in enumerate(self._headings)
            if heading.name and not self._roles[column] and column not in self.named.values()
            if self.sheet.holds_numbers(column)
        ]

    def _geographic(self, axis: str) -> int | None:
        """Return the column of longitude for x, or of latitude for y. One in metres comes first."""
        found = [
            column
            for column in self.with_role("degrees")
            if self._headings[column].is_projected or self.sheet.holds_numbers(column)
            if any(word.startswith(_GEOGRAPHIC[axis]) for word in self._headings[column].words)
        ]
        return max(found, key=lambda each: self._headings[each].is_projected, default=None)

    def with_role(self, role: str) -> list[int]:
        """Return the columns whose heading suggests a role, leaving out those that keys name."""
        taken = self.named.values()
        return [n for n, own in enumerate(self._roles) if own == role and n not in taken]

    def _by_standard_name(self, role: str) -> list[int]:
        """Return the columns that have one of the standard headings for a role."""
        return [each for each in self.with_role(role) if self._headings[each].standard_role]

    def _without_logarithms_of_others(self, found: list[int]) -> list[int]:
        """Return the columns `found`, without any such as log K that stands beside K itself."""
        logs = {each for each in found if self._headings[each].logarithm}
        others = {word for each in set(found) - logs for word in self._headings[each].words}
        stems = {each: self._headings[each].words - {"log", "ln", "lg"} for each in logs}
        return [each for each in found if each not in logs or not stems[each] <= others]

    def _find(self, role: str, given: str) -> int:
        """Return the column that the key `role` names with the heading `given`."""
        numbered = list(enumerate(self._headings))
        found = [column for column, heading in numbered if heading.name == given] or [
            column for column, heading in numbered if heading.answers_to(given)
        ]
        if len(found) == 1:
            return found[0]
        if found:
            problem = f"{len(found)} columns are headed '{given}'; rename all but one"
        else:
            problem = (
                f"has no column '{given}' for `{role}`; the headings are {self.sheet.listed()}"
            )
        raise PmlmcError(f"{self.sheet.path}: {problem}")
