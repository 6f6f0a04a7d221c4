"""Splitting a text into rows of cells, once for each separator that it might use."""

import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from pmlmc import limits
from pmlmc.readers.table.numbers import is_number
from pmlmc.readers.table.quotes import delimiters_in, with_stray_quotes_escaped

_TOP = 100_000  # characters, in which the header is sought
_WIDEST = 20_000  # a spreadsheet may pad each row to its own 16,384 columns
_RDB_FORMAT = re.compile(r"\d+[sdn]", re.IGNORECASE)  # a width and a type, below each heading
_QUOTED_INDEX = re.compile(r'\s*"\d+"[,;\s].*(?<=[,;\s])[-+]?\d')


class Row(NamedTuple):
    """A row's cells as text, with its line in the file, counted from 1."""

    line: int
    cells: list[str]  # without the empty ones at the end
    hidden: bool = False  # in a workbook, by its author or by a filter
    uncalculated: tuple[int, ...] = ()  # the columns that hold a formula without its result

    def cell(self, column: int) -> str:
        """Return the text in a column, which is empty beyond the end of the row."""
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Grid:
    """The rows of a file under one separator, or of one sheet, before the header is known."""

    rows: list[Row]  # without the empty ones
    delimiter: str = ""  # a workbook has none
    sheet: str = ""
    hidden_columns: frozenset[int] = frozenset()
    quoted_index: bool = False  # the last row starts as R writes it
    broken_cells: tuple[Row, ...] = ()  # each quoted cell of several lines, split as a row is
    whole: Callable[[], "Grid"] | None = None  # reads all rows, if these are only the first


def row_of(line: int, cells: list[str]) -> Row:
    """Return a row with its cells stripped of spaces, and without empty cells at the end."""
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return Row(line, cells)


def text_grids(text: str) -> Iterator[Grid]:
    """Yield a grid for each plausible separator, the likeliest first.

    For a long text, each grid holds only the top, and its `whole` reads the rest.
    """
    gslib = _gslib_grid(text)
    if gslib:
        yield gslib
        return
    top = text[:_TOP]
    readings: list[Callable[[str], Grid]]
    readings = [partial(_delimited_grid, delimiter=each) for each in ",;\t| " if each in top]
    readings += [_tabs_and_spaces] * ("\t" in top) + [_aligned_grid] * ("  " in top)
    for reading in readings:
        yield replace(reading(top), whole=partial(reading, text) if top != text else None)


def _tabs_and_spaces(text: str) -> Grid:
    """Return the grid in which any run of tabs and spaces separates cells."""
    return _delimited_grid(text.replace("\t", " "), " ")


def _aligned_grid(text: str) -> Grid:
    """Return the grid in which two or more spaces separate cells, which may hold single ones."""
    lines = (re.sub(r"\s{2,}", "\t", line.strip()) for line in text.split("\n"))
    return replace(_delimited_grid("\n".join(lines), "\t"), delimiter=" ")


def _delimited_grid(text: str, delimiter: str) -> Grid:
    """Return the grid for one delimiter. It has no rows if it would exceed the size limits."""
    text = text.rstrip(f"{delimiter} \n")
    if text.count("\n") > limits.TABLE_ROWS:
        return Grid([], delimiter)
    lines = text.split("\n")
    width = 1 + max(delimiters_in(line, delimiter) for line in lines)
    if '"' in text:
        width *= 2  # a quoted line break spreads a row over two lines
    if not text or width > _WIDEST or width * len(lines) > limits.TABLE_CELLS:
        return Grid([], delimiter)
    if '"' in text:
        text = with_stray_quotes_escaped(text, delimiter)
    records = _parse_csv(text, delimiter, width)
    rows = []
    broken = []
    line = 1
    for cells in records:
        row = row_of(line, cells)
        if not all(map(_RDB_FORMAT.fullmatch, row.cells)):  # which drops an empty row too
            rows.append(row)
        breaks = "".join(cells).count("\n")
        if breaks:
            parts = (cell.replace("\n", delimiter) for cell in cells if "\n" in cell)
            broken += [row_of(line, each.split(delimiter)) for each in parts]
        line += 1 + breaks
    quoted_index = bool(_QUOTED_INDEX.match(lines[-1][:1000]))
    return Grid(rows, delimiter, quoted_index=quoted_index, broken_cells=tuple(broken))


def _parse_csv(text: str, delimiter: str, width: int) -> list[list[str]]:
    """Return the text's records, each padded to `width` cells, or none if it cannot be parsed."""
    import pandas as pd  # takes 0.3 s, so only studies with a table import it

    # A first row of full width keeps pandas from taking a long row's first cells for an index.
    ruler = delimiter.join("_" * width)
    try:
        frame = pd.read_csv(
            io.StringIO(f"{ruler}\n{text}"),
            sep=delimiter,
            header=None,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except pd.errors.ParserError:
        return []
    return frame.to_numpy()[1:].tolist()


def _gslib_grid(text: str) -> Grid | None:
    """Return the grid of a GSLIB file, or None if the text is not one.

    Such a file has a title, the number of columns, a line for each column's name, and the rows.
    """
    lines = text.split("\n")
    declared = re.fullmatch(r"\s*(\d{1,3})(\s.*)?", lines[1]) if len(lines) > 3 else None
    if not declared:
        return None
    count = int(declared[1])
    names = [line.strip() for line in lines[2 : 2 + count]]
    if count < 2 or not all(name and not is_number(name.split()[0]) for name in names):
        return None
    body = "\n" * (2 + count) + "\n".join(lines[2 + count :]).replace("\t", " ")
    grid = _delimited_grid(body, " ")
    if grid.rows and len(grid.rows[0].cells) == 1:
        grid = _delimited_grid(body, ",")
    rows = grid.rows
    if not rows or len(rows[0].cells) != count or not any(map(is_number, rows[0].cells)):
        return None
    return Grid([Row(3, names), *rows], " ", broken_cells=grid.broken_cells)
