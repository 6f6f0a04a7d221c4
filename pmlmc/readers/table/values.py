"""The numbers in the chosen columns, without the rows that hold no measurement."""

import math
import re

from pmlmc.readers.table.columns import Columns
from pmlmc.readers.table.grid import Row
from pmlmc.readers.table.headings import Heading
from pmlmc.readers.table.keys import NeedsKeys
from pmlmc.readers.table.numbers import BadNumber, decimal_marks, is_blank, is_number, read_number

_NINES = re.compile(r"9{2,}(\.(0|9+|25))?")
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum(me)?|(geo(metric)?\.? ?|arithmetic )?mean|average|avg|median"
    r"|m(in|ax)(imum)?|st(d|dev)|standard deviation|count)[.:]?",
    re.IGNORECASE,
)
_HUGE = 1e20  # programs mark a gap with 1e21, 1e30 or the largest single-precision number
_LARGEST_LOGARITHM = 90
_SMALLEST_MARK = 99  # for a coordinate: `no_data: 0` must not drop the boreholes on an axis


def looks_like_a_gap(value: float) -> bool:
    """
    >>> [looks_like_a_gap(value) for value in (-999.25, 9999.0, 1e30, -7.0, 99.5)]
    [True, True, True, False, False]
    """
    return abs(value) >= _HUGE or bool(_NINES.fullmatch(repr(abs(value))))


class Values:
    """Reads the `wanted` columns, which are given by their roles."""

    def __init__(self, columns: Columns, wanted: dict[str, int], base: str | None) -> None:
        self._sheet, self._keys = columns.sheet, columns.keys
        self._wanted, self._base = wanted, base
        self._places = [role for role in wanted if role not in ("conductivity", "error")]
        self._no_data = {
            mark.casefold() if isinstance(mark, str) else mark for mark in self._keys.no_data or ()
        }
        self._marks = decimal_marks(
            row.cell(column) for row in self._sheet.rows for column in wanted.values()
        )
        self.skipped: list[tuple[Row, str]] = []  # with the reason

    def of(self, row: Row) -> dict[str, float] | None:
        """With k itself, and without `error` where the row gives none."""
        first = row.cells[0]
        if first.startswith("#") and is_number(first[1:].strip()) and 0 in self._wanted.values():
            self.skipped.append((row, "it is a comment"))
            return None
        if _SUMMARY.fullmatch(label := next(filter(None, row.cells))):
            self.skipped.append((row, f"{label!r} sums up the others"))
            return None
        values = {}
        for role in ("conductivity", *self._places, *self._wanted.keys() & {"error"}):
            value = self._number(row, role)
            if value is not None:
                values[role] = value
            elif role != "error":
                cell = row.cell(self._wanted[role])
                self.skipped.append((row, f"{role} is {repr(cell[:40]) if cell else 'empty'}"))
                return None
        if values.get("error", 0) < 0:
            raise self._sheet.error(row, f"error must be 0 or more, not {values['error']:g}")
        return values | {"conductivity": self._conductivity(row, values["conductivity"])}

    def _number(self, row: Row, role: str) -> float | None:
        cell = row.cell(self._wanted[role])
        if is_blank(cell) or cell.casefold() in self._no_data:
            return None
        try:
            value = read_number(cell, self._marks)
        except BadNumber as error:
            if self._is_a_note(row):
                return None
            if role in self._places and "°" in cell:
                raise self._sheet.error(row, f"{role} is in degrees; project it first") from None
            if role != "conductivity" or "could be" in str(error):
                raise self._sheet.error(row, f"{role} {error}") from None
            problem = f"{self._sheet.place(row)}: {role} {error}; mend it, or skip such cells"
            raise self._needs_no_data(problem, cell[:40]) from None
        if role in self._places:
            marked = value in self._no_data and abs(value) >= _SMALLEST_MARK
            return None if marked or abs(value) >= _HUGE else value
        impossible = value < 0 or value >= _HUGE or (role == "conductivity" and self._base)
        return None if value in self._no_data or (impossible and looks_like_a_gap(value)) else value

    def _is_a_note(self, row: Row) -> bool:
        cells = {role: row.cell(column) for role, column in self._wanted.items()}
        if any(char.isdigit() for cell in cells.values() for char in cell):
            return False
        if any(Heading(cell).role in cells for cell in cells.values()):
            raise self._sheet.error(row, "another header starts here; keep one table in the file")
        return True

    def _conductivity(self, row: Row, value: float) -> float:
        place = self._sheet.place(row)
        if self._base and abs(value) > _LARGEST_LOGARITHM:
            problem = f"{place}: {value:g} is too large for a logarithm; check `log`, or skip it"
            raise self._needs_no_data(problem, value)
        if self._base:
            return 10**value if self._base == "10" else math.exp(value)
        if value <= 0:
            raise self._needs_no_data(
                f"{place}: conductivity must be above 0, not {value:g}. If the column holds "
                "logarithms, give their base with `log`; if this marks a gap, say so",
                value,
            )
        return value

    def _needs_no_data(self, problem: str, mark: float | str) -> NeedsKeys:
        return NeedsKeys(problem, self._keys.block(no_data=(*(self._keys.no_data or ()), mark)))
