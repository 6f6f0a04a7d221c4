"""A table's rows under their headings, with checks that the cells line up with them."""

from dataclasses import dataclass
from pathlib import Path

from pmlmc.errors import PmlmcError
from pmlmc.readers.table.grid import Grid, Row
from pmlmc.readers.table.headings import Heading
from pmlmc.readers.table.numbers import is_blank, is_number

_MOST_LISTED = 30  # headings in a message
_NUMBERS_OF_A_ROW = 3  # x, y and a value
_DITTO_MARKS = {'"', "''", "\u3003", "\u201c", "\u201d", "\u201e", "\u2033", '-"-', "ditto", "do."}


@dataclass(frozen=True)
class Sheet:
    """A table whose header has been found: its headings, and the rows below them."""

    path: Path
    name: str  # in a workbook
    headings: list[Heading]
    rows: list[Row]
    spaced: bool  # spaces separate the cells, so an empty one leaves no trace
    hidden_columns: frozenset[int] = frozenset()
    hidden_sheets: tuple[str, ...] = ()  # the workbook's other sheets that were not searched

    def error(self, row: Row, message: str) -> PmlmcError:
        """Return an error whose message starts with the file and the row."""
        return PmlmcError(f"{self.place(row)}: {message}")

    def place(self, row: Row) -> str:
        """Return the file and the line, or the file, sheet and row, as text for a message."""
        return f"{self.path}, {f'sheet {self.name!r}, row' if self.name else 'line'} {row.line}"

    def holds_numbers(self, column: int) -> bool:
        """Return whether any cell of a column is a number."""
        return any(is_number(row.cell(column)) for row in self.rows)

    def listed(self, columns: list[int] | None = None) -> str:
        """Return the headings of these columns, or of all, as a quoted list for a message."""
        chosen = self.headings if columns is None else [self.headings[each] for each in columns]
        names = [f"'{heading.name}'" for heading in chosen if heading.name]
        return ", ".join(names[:_MOST_LISTED]) + (", ..." if len(names) > _MOST_LISTED else "")


def sheet_under(path: Path, headings: list[Heading], body: Grid) -> Sheet:
    """Return the sheet with these headings and rows, without comments and repeated headers."""
    names = [heading.name for heading in headings]
    rows = [row for row in body.rows if row.cells != names and not _is_comment(row)]
    rows = _with_dittos_spelt_out(rows)
    if body.delimiter and _has_row_names(headings, rows, body):
        headings = [Heading(""), *headings]
    sheet = Sheet(path, body.sheet, headings, rows, body.delimiter == " ", body.hidden_columns)
    if body.delimiter:
        _refuse_rows_in_quotes(sheet, body)
        for row in rows:
            _check_row(sheet, row, body.delimiter)
    return sheet


def _with_dittos_spelt_out(rows: list[Row]) -> list[Row]:
    """Return the rows with each ditto mark replaced by the cell above it, unless that is empty."""
    spelt = rows[:1]
    for row in rows[1:]:
        cells = [
            (spelt[-1].cell(column) or cell) if cell.lower() in _DITTO_MARKS else cell
            for column, cell in enumerate(row.cells)
        ]
        spelt.append(row._replace(cells=cells))
    return spelt


def _is_comment(row: Row) -> bool:
    """Return whether a row is a comment. One with numbers may instead be a well called #3."""
    first = row.cells[0]
    if not first.startswith(("#", "%", "//")) or (is_blank(first) and first != "//"):
        return False
    words = sum(not is_number(cell) for cell in row.cells[1:] if cell)
    return sum(map(is_number, row.cells)) < 2 or (first == "#" and words > 0)


def _has_row_names(headings: list[Heading], rows: list[Row], grid: Grid) -> bool:
    """Return whether each row starts with a name that has no heading, as R's `write.table` does.

    Each row is then one cell too long. A decimal comma or an unnamed last column has the same
    effect, so the first cells must clearly be row names.
    """
    if not rows or any(len(row.cells) != len(headings) + 1 for row in rows):
        return False
    first, second = ([row.cells[column] for row in rows] for column in (0, 1))
    if grid.quoted_index:
        return True
    numeric_start = headings[0].role in ("x", "y", "z", "east", "north", "conductivity")
    if not any(map(is_number, first)):
        return numeric_start
    counted = any(first == [str(n + start) for n in range(len(rows))] for start in (0, 1))
    split_decimal = grid.delimiter == "," and not any("." in "".join(row.cells) for row in rows)
    if not counted or split_decimal or len(rows) < 3:
        return False
    return numeric_start or not any(map(is_number, second))


def _check_row(sheet: Sheet, row: Row, delimiter: str) -> None:
    """Refuse a row with a cell beyond the last heading."""
    if len(row.cells) > 1 and sheet.spaced and not any(map(is_number, row.cells)):
        return  # a sentence, which counts as a row without a value
    for column, cell in enumerate(row.cells):
        if column >= len(sheet.headings) and cell and (delimiter in ", " or is_number(cell)):
            advice = "if the decimals have commas, separate the columns with semicolons"
            if sheet.spaced:
                advice = "if a name has spaces, put it in quotes"
            raise sheet.error(
                row, f"a cell has no column name above it; name the column, or, {advice}"
            )


def _refuse_rows_in_quotes(sheet: Sheet, body: Grid) -> None:
    """Refuse a quoted cell of several lines that holds as many numbers as a row does."""
    if not body.broken_cells:
        return
    counts = (sum(map(is_number, row.cells)) for row in sheet.rows)
    fewest = min((count for count in counts if count > 1), default=2)
    for row in body.broken_cells:
        if sum(is_number(part.strip('"')) for part in row.cells) >= min(fewest, _NUMBERS_OF_A_ROW):
            raise sheet.error(
                row, "a quoted cell runs over what look like other rows; close or remove the quote"
            )
