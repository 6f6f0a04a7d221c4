"""The numbers in a table's chosen columns, without the rows that hold no measurement."""

import re

import numpy as np

from pmlmc.errors import PmlmcError
from pmlmc.readers.table.columns import Record, Table
from pmlmc.readers.table.grid import Row
from pmlmc.readers.table.headings import Heading
from pmlmc.readers.table.numbers import BadNumber, decimal_marks, is_blank, is_number, read_number
from pmlmc.readers.table.rows import first_few

_NINES = re.compile(r"9{2,}(\.(0|9+|25))?")
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum(me)?|(geo(metric)?\.? ?|arithmetic )?mean|average|avg|median"
    r"|m(in|ax)(imum)?|st(d|dev)|standard deviation|count)[.:]?",
    re.IGNORECASE,
)
_HUGE = 1e20  # programs mark a gap with 1e21, 1e30 or the largest single-precision number
_OPTIONAL = "error", "thickness", "radius"  # a row without one still counts
_SMALLEST_MARK = 99  # for a coordinate: `no_data: 0` must not drop the boreholes on an axis


def looks_like_a_gap(value: float) -> bool:
    """Return whether a number is one that programs commonly write in place of a missing value.

    >>> [looks_like_a_gap(value) for value in (-999.25, 9999.0, 1e30, -7.0, 99.5)]
    [True, True, True, False, False]
    """
    return abs(value) >= _HUGE or bool(_NINES.fullmatch(repr(abs(value))))


def read_records(table: Table) -> None:
    """Read the wanted columns into `table.records`, and note what was hidden or skipped."""
    cells = (table.cell(row, role).rstrip("% ") for row in table.rows for role in table.wanted)
    marks = decimal_marks(cells)
    skipped = []  # rows, each with the reason
    for row in table.rows:
        found = _read(table, row, marks)
        if isinstance(found, str):
            skipped.append((row, found))
        else:
            table.records.append(Record(row, found))
    if not table.records and skipped:
        row, reason = skipped[0]
        raise table.error(
            row, f"{reason}, and no other row holds a {table.keys.noun}; fill them in"
        )
    if not 0 < len(table.records) <= table.keys.most_rows:
        raise PmlmcError(
            f"{table.path}: holds {len(table.records):,} {table.keys.noun}s; "
            f"give from 1 to the limit of {table.keys.most_rows:,}"
        )
    _refuse_shifted_cells(table)
    _refuse_rows_without_a_place(table, [row for row, _ in skipped])
    _refuse_likely_gaps(table)
    _note_hidden_cells(table)
    if skipped:
        listed = first_few([f"line {row.line}: {why}" for row, why in skipped], separator="; ")
        table.note(f"skipped {counted(len(skipped), 'row')} with blank or no-data cells ({listed})")


def _read(table: Table, row: Row, marks: set[str]) -> dict[str, float] | str:
    """Return a row's numbers by role, or else the reason to skip it."""
    first = row.cells[0]
    if first.startswith("#") and is_number(first[1:].strip()) and 0 in table.wanted.values():
        return "it is a comment"
    if table.measured == "rate" and re.match(r"#\s*(?!N/A)[^\d\s]", first):  # but #3 is a name
        return "it is a comment"
    label = next(filter(None, row.cells))
    if _SUMMARY.fullmatch(label):
        return f"{label!r} sums up the others"
    required = [role for role in table.wanted if role not in _OPTIONAL]
    formulas = [each for each in row.uncalculated if each in table.wanted.values()]
    if formulas and all(table.cell(row, role) for role in required):
        raise table.error(
            row,
            f"the formula under {table.listed(formulas[0])} was never calculated, so the file "
            "holds no result for it. Open the workbook in a spreadsheet, recalculate it and save "
            "it again, or replace the formulas with their values",
        )
    numbers = {}
    for role in dict.fromkeys([table.measured, *required, *table.wanted]):  # in order of need
        value = _number(table, row, role, marks)
        if value is not None:
            numbers[role] = value
        elif role in required:
            if numbers.get("rate"):  # to skip the row would change the water balance
                raise table.error(row, f"has a rate but no {role}; fill it in, or remove the row")
            cell = table.cell(row, role)
            return f"{role} is {repr(cell[:40]) if cell else 'empty'}"
    if numbers.get("error", 0) < 0:
        raise table.error(row, f"error must be 0 or more, not {numbers['error']:g}")
    return numbers


def _number(table: Table, row: Row, role: str, marks: set[str]) -> float | None:
    """Return the number in one cell, or None if it marks a gap. `marks` are the decimal marks."""
    cell = table.cell(row, role)
    no_data = table.keys.no_data or ()
    words = [mark.casefold() for mark in no_data if isinstance(mark, str)]
    if is_blank(cell) or cell.casefold() in words:
        return None
    is_place = role not in (table.measured, *_OPTIONAL)
    try:
        value = read_number(cell.rstrip("% ") if role == "error" else cell, marks)
    except BadNumber as error:
        if _is_a_note(table, row):
            return None
        if is_place and "°" in cell:
            raise table.error(row, f"{role} is in degrees; project it first") from None
        if role != table.measured or "could be" in str(error):
            raise table.error(row, f"{role} {error}") from None
        problem = f"{table.place(row)}: {role} {error}; correct it, or skip such cells"
        raise table.keys.needs_no_data(problem, cell[:40]) from None
    if is_place:
        marked = value in no_data and abs(value) >= _SMALLEST_MARK
        return None if marked or abs(value) >= _HUGE else value
    # Among logarithms, even 999 marks a gap. A rate of -99 may well be real.
    is_logarithm = role == table.measured and table.logarithm
    impossible = (value < 0 and role != "rate") or abs(value) >= _HUGE or is_logarithm
    return None if value in no_data or (impossible and looks_like_a_gap(value)) else value


def _is_a_note(table: Table, row: Row) -> bool:
    """Return whether a row has no digit in any wanted column. A second header is refused."""
    cells = [table.cell(row, role) for role in table.wanted]
    if any(map(str.isdigit, "".join(cells))):
        return False
    if any(Heading(cell).role in table.wanted for cell in cells):
        raise table.error(row, "another header starts here; keep one table in the file")
    return True


def _refuse_shifted_cells(table: Table) -> None:
    """Refuse a short row of a space-separated table, in which any cell may be the empty one."""
    if table.grid.delimiter != " " or table.plain:
        return
    width = len(table.headings)
    longest = max(len(row.cells) for row, _ in table.records)
    last_numeric = max(filter(table.holds_numbers, range(width)), default=0)
    for row, _ in table.records:
        if len(row.cells) <= last_numeric or longest < width:
            raise table.error(
                row,
                f"{len(row.cells)} cells stand under the {width} headings {table.listed()}; "
                "write NA in empty cells and quote headings with spaces, or save it as CSV",
            )


def _refuse_rows_without_a_place(table: Table, skipped: list[Row]) -> None:
    """Refuse a borehole log that gives x and y only once, above its other depths."""
    plan = [table.wanted[axis] for axis in "xy" if axis in table.wanted]
    depths = table.candidates("z") + table.candidates("depth")
    for row in skipped:
        has_value = is_number(table.cell(row, table.measured))
        if plan and has_value and not any(map(row.cell, plan)) and any(map(row.cell, depths)):
            raise table.error(
                row, "has a depth and a value but no place; repeat the coordinates on every row"
            )


def _refuse_likely_gaps(table: Table) -> None:
    """Refuse a number like 999 that lies far from the rest, unless `no_data` is an empty list.

    Conductivities range so widely that 9999 is refused among any others, and rates so widely that
    every such number is.
    """
    if table.keys.no_data == ():
        return
    for role in table.wanted:
        given = [(row, numbers[role]) for row, numbers in table.records if role in numbers]
        marks = [(row, x) for row, x in given if abs(x) > 900 and looks_like_a_gap(x)]
        others = list({x for _, x in given} - {x for _, x in marks})
        if not others:
            continue
        middle = np.median(others)
        span = np.ptp(others)
        for row, mark in marks:
            is_doubtful = role == "rate" or (role == "conductivity" and mark >= 9999)
            if is_doubtful or abs(mark - middle) > 2 * span:
                raise table.keys.needs_no_data(
                    f"{table.place(row)}: {role} is {mark:g}, which often marks a gap. "
                    "If it is a real value, give `no_data: []`; if it is a gap, say so",
                    mark,
                )


def _note_hidden_cells(table: Table) -> None:
    """Note a workbook's hidden rows and columns that were used, and its hidden sheets."""
    lines = [str(row.line) for row, _ in table.records if row.hidden]
    if lines:
        table.note(
            f"used {counted(len(lines), 'hidden or filtered row')} ({first_few(lines)}); to leave "
            "a row out, delete it"
        )
    hidden = [each for each in table.wanted.values() if each in table.grid.hidden_columns]
    if hidden:
        table.note(f"used {counted(len(hidden), 'hidden column')} ({table.listed(*hidden)})")
    names = [*map(repr, table.hidden_sheets)]
    if names:
        table.note(
            f"ignored {counted(len(names), 'hidden sheet')} ({first_few(names)}); to read one, "
            "name it with `sheet`"
        )


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 row" or "1,200 rows"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
