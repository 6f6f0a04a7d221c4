"""Splitting a text into rows of cells, once for each separator that it might use.

`csv.Sniffer` and pandas guess one separator from the first lines, which a title or a decimal comma
misleads. So each is tried, and `header` keeps the one that gives the best header.
"""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from pmlmc import limits
from pmlmc.readers.table.numbers import is_number
from pmlmc.readers.table.quotes import delimiters_in, with_stray_quotes_escaped

_TOP = 100_000  # characters, in which the header is sought
_RDB_FORMAT = re.compile(r"\d+[sdn]", re.IGNORECASE)  # a width and a type, below each heading
_QUOTED_INDEX = re.compile(r'\s*"\d+"[,;\s].*(?<=[,;\s])[-+]?\d')


class Row(NamedTuple):
    """A row's cells as text, with its line in the file, counted from 1."""

    line: int
    cells: list[str]  # without the empty ones at the end
    hidden: bool = False  # in a workbook, by its author or by a filter
    uncalculated: Sequence[int] = ()  # the columns that hold a formula without its result

    def cell(self, column: int) -> str:
        """Return the text in a column, which is empty beyond the end of the row."""
        return self.cells[column] if column < len(self.cells) else ""


class Grid(NamedTuple):
    """The rows of a file under one separator, or of one sheet, before the header is known."""

    rows: list[Row]  # without the empty ones
    delimiter: str = ""  # a workbook has none
    sheet: str = ""
    hidden_columns: Collection[int] = ()
    quoted_index: bool = False  # the last row starts as R writes it
    broken_cells: Sequence[Row] = ()  # each quoted cell of several lines, split as a row is
    whole: Callable[[], "Grid"] | None = None  # reads all rows, if these are only the first


def trimmed(cells: list[str]) -> list[str]:
    """Return the cells stripped of spaces, and without the empty ones at the end."""
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def text_grids(text: str) -> Iterator[Grid]:
    """Yield a grid for each plausible separator, the likeliest first.

    Each grid holds only the top of a long text, and its `whole` reads the rest.
    """
    gslib = _gslib_grid(text)
    if gslib:
        yield gslib
        return
    top = text[:_TOP]
    readings: list[Callable[[str], Grid]]
    readings = [partial(_delimited_grid, delimiter=each) for each in ",;\t| " if each in top]
    if "\t" in top:
        readings.append(_tabs_and_spaces)
    if "  " in top:
        readings.append(_aligned_grid)
    for reading in readings:
        yield reading(top)._replace(whole=partial(reading, text))


def _tabs_and_spaces(text: str) -> Grid:
    """Return the grid in which any run of tabs and spaces separates cells."""
    return _delimited_grid(text.replace("\t", " "), " ")


def _aligned_grid(text: str) -> Grid:
    """Return the grid in which two or more spaces separate cells, which may hold single ones."""
    lines = (re.sub(r"\s{2,}", "\t", line.strip()) for line in text.split("\n"))
    return _delimited_grid("\n".join(lines), "\t")._replace(delimiter=" ")


def _delimited_grid(text: str, delimiter: str) -> Grid:
    """Return the grid for one delimiter. It has no rows if it would exceed the size limits."""
    text = text.rstrip(f"{delimiter} \n")
    if text.count("\n") > limits.TABLE_ROWS or delimiters_in(text, delimiter) > limits.TABLE_CELLS:
        return Grid([])
    csv.field_size_limit(limits.MEASUREMENT_BYTES)  # a cell may hold a whole drawing, as text
    lines = io.StringIO(with_stray_quotes_escaped(text, delimiter))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows = []
    broken = []
    line = 1
    for cells in reader:
        row = Row(line, trimmed(cells))
        if not all(map(_RDB_FORMAT.fullmatch, row.cells)):  # which drops an empty row too
            rows.append(row)
        for cell in cells:
            if "\n" in cell:
                broken.append(Row(line, trimmed(cell.replace("\n", delimiter).split(delimiter))))
        line = reader.line_num + 1
    quoted_index = bool(_QUOTED_INDEX.match(text.rpartition("\n")[2][:1000]))
    return Grid(rows, delimiter, quoted_index=quoted_index, broken_cells=broken)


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
