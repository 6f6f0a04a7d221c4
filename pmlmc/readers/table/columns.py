"""Which column is which. Where there is no one fair reading, the user is asked."""

from functools import cached_property
from typing import Any

from pmlmc.errors import PmlmcError
from pmlmc.readers.table.headings import Heading
from pmlmc.readers.table.keys import NeedsKeys, TableKeys
from pmlmc.readers.table.sheet import Sheet

_PAIRED = {"x": "east", "y": "north"}  # E and N, which mean other things alone


class Columns:
    """`dimension` is how many coordinates are needed."""

    def __init__(self, sheet: Sheet, keys: TableKeys, dimension: int) -> None:
        self.sheet, self.keys, self._headings = sheet, keys, sheet.headings
        self._roles = [heading.role for heading in self._headings]
        if {"i", "j"} <= {heading.name.lower() for heading in self._headings}:  # a grid's indices
            self._roles = [
                None if each.name.lower() == "k" else each.role for each in self._headings
            ]
        self.named = {role: self._find(role, given) for role, given in keys.headings.items()}
        if len(set(self.named.values())) < len(self.named):
            raise PmlmcError(f"{sheet.path}: two keys name one column; give each its own")
        needed = (*"xy"[:dimension], "conductivity")
        self._standard = all(self._by_standard_name(role) for role in needed)
        self.plain = self._standard and not self.named and not keys.log and not keys.average

    def candidates(self, role: str) -> list[int]:
        """A table with all of the standard headings is read by those."""
        if role in self.named:
            return [self.named[role]]
        found = self._with_role(role)
        if role == "conductivity" and self.keys.log in ("10", "e"):
            found = [each for each in found if self._headings[each].logarithm] or found
        if self._standard and (standard := set(self._by_standard_name(role)) & set(found)):
            return sorted(standard)
        if not found and role in _PAIRED and all(map(self._with_role, _PAIRED.values())):
            found = self._with_role(_PAIRED[role])
        if len(found) > 1 and role != "name":
            found = [each for each in found if self.sheet.holds_numbers(each)] or found
        return self._without_logarithms_of_others(found)

    def one(self, role: str, axes: str) -> int:
        """`axes` are those that the block to paste should name."""
        found = self.candidates(role)
        if len(found) == 1:
            return found[0]
        if found:
            problem = f"the columns {self.sheet.listed(found)} could each give {role}; choose one"
        elif role in "xy" and (degrees := self.candidates("degrees")):
            raise self.in_degrees(degrees)
        else:
            problem = (
                f"no column is clearly {role}. The headings are {self.sheet.listed()}; name them"
            )
        raise self.needs_keys(problem, axes)

    def needs_keys(self, problem: str, axes: str, **changes: Any) -> NeedsKeys:
        likeliest = {
            role: next((self._headings[each].name for each in self.candidates(role)), "HEADING")
            for role in (*axes, "conductivity")
            if role != "z" or not self.keys.depth
        }
        if not self.keys.log and Heading(likeliest["conductivity"]).logarithm == "?":
            likeliest["log"] = "10 or e"
        return NeedsKeys(f"{self.sheet.path}: {problem}", self.keys.block(**likeliest | changes))

    def in_degrees(self, columns: list[int]) -> PmlmcError:
        return PmlmcError(
            f"{self.sheet.path}: the coordinates {self.sheet.listed(columns)} are degrees, not "
            "lengths; project them first, to UTM for example"
        )

    def base(self, column: int, axes: str) -> str | None:
        """Of the logarithm that the conductivity's column holds, if it holds one."""
        heading, given = self._headings[column], self.keys.log
        if given is None and heading.logarithm == "?":
            problem = f"the column '{heading}' holds logarithms; say to which base"
            raise self.needs_keys(problem, axes, log="10 or e")
        if given and heading.logarithm in {"10", "e"} - {given}:
            problem = f"`log` is {given}, but the heading '{heading}' says otherwise; mend one"
            raise self.needs_keys(problem, axes, log=heading.logarithm)
        return None if given == "none" else given or heading.logarithm

    def error(self, base: str | None, axes: str) -> int | None:
        """The column of standard deviations in ln k, if there is one."""
        if not self.candidates("error"):
            return None
        heading = self._headings[column := self.one("error", axes)]
        if self.plain or "error" in self.named:
            return column
        if base == "10" or heading.unit or "(" in heading.name or "[" in heading.name:
            problem = (
                f"the column '{heading}' may not be a standard deviation of ln k; rename it to "
                "leave it out, or else confirm it"
            )
            raise self.needs_keys(problem, axes, error=heading.name)
        return column

    @cached_property
    def name(self) -> int | None:
        found = self._by_standard_name("name") or (
            [] if self._standard else self.candidates("name")
        )
        return found[0] if found else None

    def unexplained(self) -> list[int]:
        """The columns of numbers that might be a coordinate under an unknown heading."""
        return [
            column
            for column, heading in enumerate(self._headings)
            if heading.name and not self._roles[column] and column not in self.named.values()
            if self.sheet.holds_numbers(column)
        ]

    def rivals(self, column: int) -> list[int]:
        """Other columns that might have been the conductivity."""
        return [each for each in self._with_role("conductivity") if each != column]

    def _with_role(self, role: str) -> list[int]:
        taken = self.named.values()
        return [n for n, own in enumerate(self._roles) if own == role and n not in taken]

    def _by_standard_name(self, role: str) -> list[int]:
        return [each for each in self._with_role(role) if self._headings[each].standard_role]

    def _without_logarithms_of_others(self, found: list[int]) -> list[int]:
        """Beside K, a column log K says nothing new."""
        logs = {each for each in found if self._headings[each].logarithm}
        others = {word for each in set(found) - logs for word in self._headings[each].words}
        stems = {each: self._headings[each].words - {"log", "ln", "lg"} for each in logs}
        return [each for each in found if each not in logs or not stems[each] <= others]

    def _find(self, role: str, given: str) -> int:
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
