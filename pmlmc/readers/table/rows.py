"""A table's rows under their headings, with checks that the cells line up with them."""

from itertools import pairwise
from pathlib import Path

from pmlmc.errors import PmlmcError
from pmlmc.readers.table.grid import Row
from pmlmc.readers.table.header import find_sheet
from pmlmc.readers.table.headings import Heading
from pmlmc.readers.table.keys import TableKeys
from pmlmc.readers.table.numbers import is_blank, is_number

_MOST_LISTED = 30  # headings in a message
_NUMBERS_OF_A_ROW = 3  # x, y and a value
_DITTO_MARKS = {'"', "''", "\u3003", "\u201c", "\u201d", "\u201e", "\u2033", '-"-', "ditto", "do."}


class Rows:
    """A file's `headings` and the `rows` below them, without comments and repeated headers."""

    def __init__(self, path: Path, keys: TableKeys) -> None:
        sheet = find_sheet(path, keys)
        self.path = path
        self.grid = sheet.grid
        self.hidden_sheets = sheet.hidden_sheets
        self.headings = sheet.headings
        names = [heading.name for heading in self.headings]
        body = self.grid.rows[sheet.body :]
        self.rows = [row for row in body if row.cells != names and not _is_comment(row)]
        for above, row in pairwise(self.rows):
            for column, cell in enumerate(row.cells):
                if cell.lower() in _DITTO_MARKS:
                    row.cells[column] = above.cell(column) or cell
        if self.grid.delimiter:
            if self._has_row_names():
                self.headings.insert(0, Heading(""))
            self._refuse_rows_in_quotes()
            self._refuse_cells_without_a_heading()

    def error(self, row: Row, message: str) -> PmlmcError:
        """Return an error whose message starts with the file and the row."""
        return PmlmcError(f"{self.place(row)}: {message}")

    def place(self, row: Row) -> str:
        """Return the file and the line, or the file, sheet and row, as text for a message."""
        if self.grid.sheet:
            return f"{self.path}, sheet {self.grid.sheet!r}, row {row.line}"
        return f"{self.path}, line {row.line}"

    def cells(self, column: int) -> list[str]:
        """Return the text in a column, for each row."""
        return [row.cell(column) for row in self.rows]

    def holds_numbers(self, column: int) -> bool:
        """Return whether any cell of a column is a number."""
        return any(map(is_number, self.cells(column)))

    def listed(self, *columns: int) -> str:
        """Return the headings of these columns, or of all, as a quoted list for a message."""
        chosen = [self.headings[each] for each in columns] or self.headings
        names = [f"'{heading.name}'" for heading in chosen if heading.name]
        return first_few(names, _MOST_LISTED)

    def _has_row_names(self) -> bool:
        """Return whether each row starts with a name that has no heading, as R's tables do.

        Each row is then one cell too long. A decimal comma or an unnamed last column has the same
        effect, so the first cells must clearly be row names.
        """
        rows = self.rows
        if {len(row.cells) for row in rows} != {len(self.headings) + 1}:
            return False
        if self.grid.quoted_index:
            return True
        numeric_start = self.headings[0].role in ("x", "y", "z", "east", "north", "conductivity")
        if not self.holds_numbers(0):
            return numeric_start
        counts = [str(n) for n in range(len(rows) + 1)]
        has_points = any("." in "".join(row.cells) for row in rows)
        split_decimal = self.grid.delimiter == "," and not has_points
        if self.cells(0) not in (counts[:-1], counts[1:]) or split_decimal or len(rows) < 3:
            return False
        return numeric_start or not self.holds_numbers(1)

    def _refuse_rows_in_quotes(self) -> None:
        """Refuse a quoted cell of several lines that holds as many numbers as a row does."""
        if not self.grid.broken_cells:
            return
        counts = (sum(map(is_number, row.cells)) for row in self.rows)
        fewest = min((count for count in counts if count > 1), default=2)
        for row in self.grid.broken_cells:
            numbers = sum(is_number(part.strip('"')) for part in row.cells)
            if numbers >= min(fewest, _NUMBERS_OF_A_ROW):
                raise self.error(
                    row,
                    "a quoted cell runs over what look like other rows; close or remove the quote",
                )

    def _refuse_cells_without_a_heading(self) -> None:
        """Refuse a row with a cell beyond the last heading."""
        delimiter = self.grid.delimiter
        advice = "if the decimals have commas, separate the columns with semicolons"
        if delimiter == " ":
            advice = "if a name has spaces, put it in quotes"
        for row in self.rows:
            if delimiter == " " and not any(map(is_number, row.cells)):
                continue  # a sentence, which counts as a row without a value
            beyond = row.cells[len(self.headings) :]
            if beyond and (delimiter in ", " or any(map(is_number, beyond))):
                raise self.error(
                    row, f"a cell has no column name above it; name the column, or, {advice}"
                )


def first_few(items: list[str], most: int = 5, separator: str = ", ") -> str:
    """Return up to `most` of the items as one text, with "..." in place of any others."""
    return separator.join(items if len(items) <= most else [*items[:most], "..."])


def _is_comment(row: Row) -> bool:
    """Return whether a row is a comment. One with numbers may instead be a well called #3."""
    first = row.cells[0]
    if not first.startswith(("#", "%", "//")) or (is_blank(first) and first != "//"):
        return False
    words = sum(not is_number(cell) for cell in row.cells[1:] if cell)
    return sum(map(is_number, row.cells)) < 2 or (first == "#" and words > 0)
