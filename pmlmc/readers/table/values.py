"""The numbers in a table's chosen columns, without the rows that hold no measurement."""

import re
from typing import NamedTuple

import numpy as np

from pmlmc.errors import PmlmcError
from pmlmc.readers.table.columns import Columns
from pmlmc.readers.table.grid import Row
from pmlmc.readers.table.headings import Heading
from pmlmc.readers.table.numbers import BadNumber, decimal_marks, is_blank, is_number, read_number

_NINES = re.compile(r"9{2,}(\.(0|9+|25))?")
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum(me)?|(geo(metric)?\.? ?|arithmetic )?mean|average|avg|median"
    r"|m(in|ax)(imum)?|st(d|dev)|standard deviation|count)[.:]?",
    re.IGNORECASE,
)
_HUGE = 1e20  # programs mark a gap with 1e21, 1e30 or the largest single-precision number
_OPTIONAL = "error", "thickness"  # a row without one is still a measurement
_SMALLEST_MARK = 99  # for a coordinate: `no_data: 0` must not drop the boreholes on an axis
_LINES_LISTED = 5


class Record(NamedTuple):
    """A row with its numbers, by their role. An error or a thickness may be absent."""

    row: Row
    numbers: dict[str, float]


def looks_like_a_gap(value: float) -> bool:
    """Return whether a number is one that programs commonly write in place of a missing value.

    >>> [looks_like_a_gap(value) for value in (-999.25, 9999.0, 1e30, -7.0, 99.5)]
    [True, True, True, False, False]
    """
    return abs(value) >= _HUGE or bool(_NINES.fullmatch(repr(abs(value))))


class Values:
    """Reads the `wanted` columns, given by role, into `records`, and lists the `skipped` rows.

    With `logarithmic`, the measured value is a logarithm, so that even 999 marks a gap.
    """

    def __init__(self, columns: Columns, wanted: dict[str, int], logarithmic: bool) -> None:
        self._columns = columns
        self._sheet = columns.sheet
        self._keys = columns.keys
        self._wanted = wanted
        self._logarithmic = logarithmic
        self._measured = self._keys.measured
        self._places = [role for role in wanted if role not in (self._measured, *_OPTIONAL)]
        self._no_data = {
            mark.casefold() if isinstance(mark, str) else mark for mark in self._keys.no_data or ()
        }
        self._marks = decimal_marks(
            row.cell(column).rstrip("% ") for row in self._sheet.rows for column in wanted.values()
        )
        self.skipped: list[tuple[Row, str]] = []  # each with the reason
        self.records = [
            Record(row, found) for row in self._sheet.rows if (found := self._read(row))
        ]
        self._check_count()
        self._refuse_shifted_cells()
        self._refuse_rows_without_a_place()
        self._refuse_likely_gaps()

    def notices(self) -> list[str]:
        """Return notices of what was hidden or skipped."""
        notices = self._on_hidden_cells()
        if self.skipped:
            listed = _first_few([f"line {row.line}: {why}" for row, why in self.skipped], "; ")
            rows = counted(len(self.skipped), "row")
            notices.append(f"skipped {rows} with blank or no-data cells ({listed})")
        return notices

    def _read(self, row: Row) -> dict[str, float] | None:
        """Return a row's numbers by role, or else add the row to `skipped` and return None."""
        first = row.cells[0]
        if first.startswith("#") and is_number(first[1:].strip()) and 0 in self._wanted.values():
            self.skipped.append((row, "it is a comment"))
            return None
        if _SUMMARY.fullmatch(label := next(filter(None, row.cells))):
            self.skipped.append((row, f"{label!r} sums up the others"))
            return None
        self._refuse_uncalculated(row)
        numbers = {}
        for role in (self._measured, *self._places, *sorted(self._wanted.keys() & _OPTIONAL)):
            value = self._number(row, role)
            if value is not None:
                numbers[role] = value
            elif role not in _OPTIONAL:
                cell = row.cell(self._wanted[role])
                self.skipped.append((row, f"{role} is {repr(cell[:40]) if cell else 'empty'}"))
                return None
        if numbers.get("error", 0) < 0:
            raise self._sheet.error(row, f"error must be 0 or more, not {numbers['error']:g}")
        return numbers

    def _number(self, row: Row, role: str) -> float | None:
        """Return the number in one cell, or None if the cell marks a gap."""
        cell = row.cell(self._wanted[role])
        if is_blank(cell) or cell.casefold() in self._no_data:
            return None
        try:
            value = read_number(cell.rstrip("% ") if role == "error" else cell, self._marks)
        except BadNumber as error:
            if self._is_a_note(row):
                return None
            if role in self._places and "°" in cell:
                raise self._sheet.error(row, f"{role} is in degrees; project it first") from None
            if role != self._measured or "could be" in str(error):
                raise self._sheet.error(row, f"{role} {error}") from None
            problem = f"{self._sheet.place(row)}: {role} {error}; correct it, or skip such cells"
            raise self._keys.needs_no_data(problem, cell[:40]) from None
        if role in self._places:
            marked = value in self._no_data and abs(value) >= _SMALLEST_MARK
            return None if marked or abs(value) >= _HUGE else value
        impossible = value < 0 or value >= _HUGE or (role == self._measured and self._logarithmic)
        return None if value in self._no_data or (impossible and looks_like_a_gap(value)) else value

    def _is_a_note(self, row: Row) -> bool:
        """Return whether a row has no digit in any wanted column. A second header is refused."""
        cells = {role: row.cell(column) for role, column in self._wanted.items()}
        if any(char.isdigit() for cell in cells.values() for char in cell):
            return False
        if any(Heading(cell).role in cells for cell in cells.values()):
            raise self._sheet.error(row, "another header starts here; keep one table in the file")
        return True

    def _refuse_uncalculated(self, row: Row) -> None:
        """Refuse a measurement that depends on a formula whose result the workbook lacks."""
        columns = [each for each in row.uncalculated if each in self._wanted.values()]
        if columns and all(
            row.cell(self._wanted[role]) for role in (self._measured, *self._places)
        ):
            raise self._sheet.error(
                row,
                f"the formula under {self._sheet.listed(columns[:1])} was never calculated, so the "
                "file holds no result for it. Open the workbook in a spreadsheet, recalculate it "
                "and save it again, or replace the formulas with their values",
            )

    def _check_count(self) -> None:
        """Refuse a table with no measurement, or with more than the limit."""
        if not self.records and self.skipped:
            row, reason = self.skipped[0]
            problem = f"{reason}, and no other row holds a measurement; fill them in"
            raise self._sheet.error(row, problem)
        if not 0 < len(self.records) <= self._keys.most_rows:
            raise PmlmcError(
                f"{self._sheet.path}: holds {len(self.records):,} measurements; "
                f"give from 1 to the limit of {self._keys.most_rows:,}"
            )

    def _refuse_shifted_cells(self) -> None:
        """Refuse a short row of a space-separated table, in which any cell may be the empty one."""
        sheet = self._sheet
        width = len(self._sheet.headings)
        if not sheet.spaced or self._columns.plain:
            return
        longest = max(len(row.cells) for row, _ in self.records)
        last_numeric = max(filter(sheet.holds_numbers, range(width)), default=0)
        for row, _ in self.records:
            if len(row.cells) <= last_numeric or longest < width:
                raise sheet.error(
                    row,
                    f"{len(row.cells)} cells stand under the {width} headings {sheet.listed()}; "
                    "write NA in empty cells and quote headings with spaces, or save it as CSV",
                )

    def _refuse_rows_without_a_place(self) -> None:
        """Refuse a borehole log that gives x and y only once, above its other depths."""
        plan = [self._wanted[axis] for axis in "xy" if axis in self._wanted]
        depths = self._columns.candidates("z") + self._columns.candidates("depth")
        for row, _ in self.skipped:
            has_value = is_number(row.cell(self._wanted[self._measured]))
            if plan and has_value and not any(map(row.cell, plan)) and any(map(row.cell, depths)):
                raise self._sheet.error(
                    row, "has a depth and a value but no place; repeat the coordinates on every row"
                )

    def _refuse_likely_gaps(self) -> None:
        """Refuse a number like 999 that lies far from the rest, unless `no_data` is an empty list.

        Conductivities range so widely that 9999 is refused among any others.
        """
        if self._keys.no_data == ():
            return
        for role in self._wanted:
            given = [(row, numbers[role]) for row, numbers in self.records if role in numbers]
            marks = [(row, x) for row, x in given if abs(x) > 900 and looks_like_a_gap(x)]
            if not 0 < len(marks) < len(given):
                continue
            others = list({x for _, x in given} - {x for _, x in marks})
            middle = np.median(others)
            span = np.ptp(others)
            for row, mark in marks:
                if abs(mark - middle) > 2 * span or (role == "conductivity" and mark >= 9999):
                    raise self._keys.needs_no_data(
                        f"{self._sheet.place(row)}: {role} is {mark:g}, which often marks a gap. "
                        "If it is a real value, give `no_data: []`; if it is a gap, say so",
                        mark,
                    )

    def _on_hidden_cells(self) -> list[str]:
        """Return notices of a workbook's hidden rows and columns that were used, and its sheets."""
        sheet = self._sheet
        notices = []
        lines = [str(row.line) for row, _ in self.records if row.hidden]
        if lines:
            notices.append(
                f"used {counted(len(lines), 'hidden or filtered row')} ({_first_few(lines, ', ')})"
                "; to leave a row out, delete it"
            )
        hidden = [each for each in self._wanted.values() if each in sheet.hidden_columns]
        if hidden:
            notices.append(f"used {counted(len(hidden), 'hidden column')} ({sheet.listed(hidden)})")
        names = [*map(repr, sheet.hidden_sheets)]
        if names:
            notices.append(
                f"ignored {counted(len(names), 'hidden sheet')} ({_first_few(names, ', ')}); "
                "to read one, name it with `sheet`"
            )
        return notices


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _first_few(items: list[str], separator: str) -> str:
    return separator.join(items[:_LINES_LISTED] + ["..."] * (len(items) > _LINES_LISTED))
