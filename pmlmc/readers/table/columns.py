"""Deciding which column has which role. A table that leaves this open is refused."""

from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from pmlmc.errors import PmlmcError
from pmlmc.readers.table.grid import Row
from pmlmc.readers.table.headings import DEVIATION_WORDS, Heading
from pmlmc.readers.table.keys import NeedsKeys, TableKeys
from pmlmc.readers.table.rows import Rows

COORDINATES = "x", "y", "z", "depth"
_PAIRED = {"x": "east", "y": "north"}  # E and N, which mean other things alone
_GEOGRAPHIC = {"x": ("lon", "lng", "laenge"), "y": ("lat", "breite")}  # how such words start


class Record(NamedTuple):
    """A row with its numbers, by their role. An error, thickness or radius may be absent."""

    row: Row
    numbers: dict[str, float]


class Table(Rows):
    """A table as it is being read: its columns get their roles, and then its rows their numbers.

    `axes`, such as "xy", are the coordinates to read. `named` holds the columns that the user's
    `keys` name, by role. `plain` says that the table has the standard headings, and that no key
    says how to read it.
    """

    def __init__(self, path: Path, keys: TableKeys, axes: str) -> None:
        super().__init__(path, keys)
        self.keys = keys
        self.measured = keys.measured  # the role of the measured values
        self.axes = axes
        self.wanted: dict[str, int] = {}  # the columns to read, by role; coordinates come first
        self.logarithm: str | None = None  # of the measured values, as the key `log` names it
        self.length_power = 2  # in the usual unit of k or of a rate, as in m2/d
        self.records: list[Record] = []
        self.notices: list[str] = []
        names = [heading.name.lower() for heading in self.headings]
        is_grid = "i" in names and "j" in names  # then k is an index too
        self._roles = [
            None if is_grid and heading.name.lower() == "k" else keys.role_of(heading)
            for heading in self.headings
        ]
        self.named = {role: self._find(role, given) for role, given in keys.headings.items()}
        if len(set(self.named.values())) < len(self.named):
            raise PmlmcError(f"{path}: two keys name one column; give each its own")
        self._standard = all(map(self._by_standard_name, [*"xy"[: len(axes)], self.measured]))
        chosen = self.named.keys() - {"thickness"}
        self.plain = self._standard and not chosen and not keys.log and not keys.average

    def heading(self, role: str) -> Heading:
        """Return the heading of the column that is read for a role."""
        return self.headings[self.wanted[role]]

    def cell(self, row: Row, role: str) -> str:
        """Return a row's text in the column that is read for a role."""
        return row.cell(self.wanted[role])

    def name_in(self, row: Row) -> str:
        """Return the name of a row's well, or "" if the table gives none."""
        return "" if self.name is None else row.cell(self.name)

    def is_obvious(self, role: str) -> bool:
        """Return whether a role's column is named by a key, or headed by the role's own word."""
        return role in self.named or self.heading(role).name.lower() == role

    def choices(self, words: dict[str, str]) -> str:
        """Return a list of which column is read for what, with other `words` for some roles."""
        return ", ".join(f"'{self.heading(n)}' for {words.get(n, n)}" for n in self.wanted)

    def note(self, text: str) -> None:
        """Add a notice for the user, as a sentence that starts with the file's name."""
        self.notices.append(f"{self.path.name}: {text}.")

    def candidates(self, role: str) -> list[int]:
        """Return the columns that might have a role. Keys come first, then standard headings."""
        if role in self.named:
            return [self.named[role]]
        found = self.with_role(role)
        if role == self.measured and self.keys.log not in (None, "none"):
            found = [each for each in found if self.headings[each].logarithm] or found
        standard = [each for each in self._by_standard_name(role) if each in found]
        if self._standard and standard:
            return standard
        if not found and role in _PAIRED and all(map(self.with_role, _PAIRED.values())):
            found = self.with_role(_PAIRED[role])
        if len(found) > 1 and role != "name":
            found = [each for each in found if self.holds_numbers(each)] or found
        return self._without_logarithms_of_others(found)

    def one(self, role: str) -> int:
        """Return the only column that has a role, or refuse and suggest keys."""
        found = self.candidates(role)
        if len(found) == 1:
            return found[0]
        if found:
            raise self.needs_keys(
                f"the columns {self.listed(*found)} could each give {role}; choose one"
            )
        degrees = self.candidates("degrees")
        if role not in "xy" or not degrees:
            raise self.needs_keys(
                f"no column is clearly {role}. The headings are {self.listed()}; name them"
            )
        angles = self._geographic(role)
        if not angles:
            raise self.in_degrees(*degrees)
        return angles[0]  # `refuse_degrees` decides, once the values are known

    def needs_keys(self, problem: str, **changes: Any) -> NeedsKeys:
        """Return an error that suggests keys: the likeliest columns, updated by `changes`."""
        likeliest = {}
        for role in (*self.axes, self.measured):
            found = self.candidates(role) or self._geographic(role)
            if role != "z" or not self.keys.depth:
                likeliest[role] = self.headings[found[0]].name if found else "HEADING"
        measured = Heading(likeliest[self.measured])
        if not self.keys.log and measured.logarithm == "?":
            likeliest["log"] = "-10 or -e" if measured.is_negated else "10 or e"
        return self.keys.needs(f"{self.path}: {problem}", **likeliest | changes)

    def in_degrees(self, *columns: int) -> PmlmcError:
        """Return the error that says that these columns hold degrees rather than lengths."""
        return PmlmcError(
            f"{self.path}: the coordinates {self.listed(*columns)} are degrees, not lengths; "
            "project them first, to UTM for example"
        )

    def check_headings(self) -> None:
        """Refuse a heading such as "-z" or "1/K", unless a key names its column.

        Note what the headings say that is not applied: such arithmetic, and columns of errors.
        """
        for role in self.wanted:
            heading = self.heading(role)
            if role == "error" or not heading.arithmetic:
                continue
            if role not in self.named:
                problem = (
                    f"the heading '{heading}' has a {heading.arithmetic}, so its values may not be "
                    f"{role} itself; convert them, or confirm that they can be used as they stand"
                )
                raise self.needs_keys(problem, **{role: heading.name})
            self.note(
                f"the values under '{heading}' are taken as they stand, without that "
                f"{heading.arithmetic}"
            )
        measured = self.heading(self.measured)
        if measured.logarithm == "?" and " - " in measured.text and self.keys.log in ("10", "e"):
            self.note(f"the dash in '{measured}' is not taken for a minus sign")
        for other in self.headings:
            is_unused = other.words & DEVIATION_WORDS and "error" not in self.wanted
            if is_unused and self.measured != "rate":
                self.note(
                    f"the column '{other}' is not used; if it holds the measurements' errors, "
                    "name it with the key `error`"
                )

    @cached_property
    def name(self) -> int | None:
        """Return the column of the wells' names, if there is one."""
        found = self._by_standard_name("name")
        if not found and not self._standard:
            found = self.candidates("name")
        return found[0] if found else None

    def unexplained(self) -> list[int]:
        """Return the columns of numbers that have no role, any of which might be a coordinate."""
        return [
            column
            for column, heading in enumerate(self.headings)
            if heading.name and not self._roles[column] and column not in self.named.values()
            if self.holds_numbers(column)
        ]

    def _geographic(self, role: str) -> list[int]:
        """Return the columns of longitude for x, or of latitude for y; any in metres come first."""
        found = [
            column
            for column in self.with_role("degrees")
            if self.headings[column].is_projected or self.holds_numbers(column)
            if any(
                word.startswith(_GEOGRAPHIC.get(role, ())) for word in self.headings[column].words
            )
        ]
        return sorted(found, key=lambda each: not self.headings[each].is_projected)

    def with_role(self, role: str) -> list[int]:
        """Return the columns whose heading suggests a role, leaving out those that keys name."""
        taken = self.named.values()
        return [n for n, own in enumerate(self._roles) if own == role and n not in taken]

    def _by_standard_name(self, role: str) -> list[int]:
        """Return the columns that have one of the standard headings for a role."""
        return [each for each in self.with_role(role) if self.headings[each].standard_role]

    def _without_logarithms_of_others(self, found: list[int]) -> list[int]:
        """Return the columns `found`, without any such as log K that stands beside K itself."""
        logs = {each for each in found if self.headings[each].logarithm}
        others = {word for each in set(found) - logs for word in self.headings[each].words}
        stems = {each: self.headings[each].words - {"log", "ln", "lg"} for each in logs}
        return [each for each in found if each not in logs or not stems[each] <= others]

    def _find(self, role: str, given: str) -> int:
        """Return the column that the key `role` names with the heading `given`."""
        found = [n for n, heading in enumerate(self.headings) if heading.name == given]
        if not found:
            found = [n for n, heading in enumerate(self.headings) if heading.answers_to(given)]
        if not found:
            raise PmlmcError(
                f"{self.path}: has no column '{given}' for `{role}`; the headings are "
                f"{self.listed()}"
            )
        if len(found) > 1:
            raise PmlmcError(
                f"{self.path}: {len(found)} columns are headed '{given}'; rename all but one"
            )
        return found[0]
