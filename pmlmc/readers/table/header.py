"""Finding the row that names the columns, among titles, notes, delimiters and sheets."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from pmlmc import limits
from pmlmc.errors import PmlmcError
from pmlmc.readers.table.grid import Grid, Row, text_grids
from pmlmc.readers.table.headings import Heading
from pmlmc.readers.table.keys import TableKeys
from pmlmc.readers.table.numbers import is_blank, is_number
from pmlmc.readers.table.workbook import workbook_grids
from pmlmc.readers.text import WORKBOOKS, read_bytes, read_text

_CELLS_SEARCHED = 5000  # from the top of each grid
_ROWS_SAMPLED = 12
_ROWS_PAST_A_TABLE = 50
_BY_RANK = attrgetter("rank")
_PLACES = {"x", "y", "z", "depth", "degrees", "east", "north"}


class _Rank(NamedTuple):
    """How much a row looks like the header. Ranks compare by these signs, strongest first."""

    backed: int  # known columns with numbers below them
    complete: bool  # it names a place and the measured quantity
    known: int
    standard: int
    figures: int  # numbers in a row below
    aligned: bool
    nearness: int  # to the first row of numbers


class Sheet(NamedTuple):
    """A grid with one of its rows taken for the header, and that row's rank."""

    rank: _Rank
    grid: Grid
    headings: list[Heading]
    body: int  # the first row below the header
    hidden_sheets: Sequence[str] = ()  # the workbook's other sheets that were not searched


def find_sheet(path: Path, keys: TableKeys) -> Sheet:
    """Read a text file or a workbook, and return the sheet with the likeliest header."""
    data = read_bytes(path, limits.MEASUREMENT_BYTES)
    grids: Iterable[Grid]
    hidden: list[str] = []
    if data.startswith(WORKBOOKS):
        grids, hidden = workbook_grids(path, data, keys.sheet)
    elif keys.sheet:
        raise PmlmcError(f"{path}: is text, and has no sheets; leave `sheet` out")
    else:
        grids = text_grids(read_text(path, limits.MEASUREMENT_BYTES))
    candidates = (list(_header_candidates(grid, keys)) for grid in grids)
    found = [max(own, key=_BY_RANK) for own in candidates if own]
    sheets = [own.sheet for rank, own, *_ in found if own.sheet and rank.complete and rank.backed]
    if len(sheets) > 1:
        problem = f"{path}: the sheets {', '.join(map(repr, sheets))} each hold a table; choose one"
        raise keys.needs(problem, sheet=sheets[0])
    if hidden and not any(header.rank.known for header in found):
        problem = f"{path}: no visible sheet holds a table; to read a hidden one, name it"
        raise keys.needs(problem, sheet=hidden[0])
    if not found:
        raise PmlmcError(
            f"{path}: found no row of headings above rows of numbers; give it a header such as "
            f"x,y,{keys.measured}"
        )
    best = max(found, key=_BY_RANK)
    grid = best.grid.whole() if best.grid.whole else best.grid
    if not 0 < len(grid.rows) <= limits.TABLE_ROWS:
        raise PmlmcError(
            f"{path}: has more than the limit of {limits.TABLE_ROWS:,} lines or "
            f"{limits.TABLE_CELLS:,} cells; keep up to {keys.most_rows:,} {keys.noun}s"
        )
    return best._replace(grid=grid, hidden_sheets=hidden)


def _header_candidates(grid: Grid, keys: TableKeys) -> Iterator[Sheet]:
    """Yield each row near the top of a grid that might be the header.

    Once a complete table is found, a row further down counts only if it has the standard headings.
    """
    numeric = []
    searched = 0
    for row in grid.rows:
        numeric.append([is_number(cell) for cell in row.cells])
        searched += len(row.cells)
        if searched > _CELLS_SEARCHED and len(numeric) > 3:
            break
    table: Sheet | None = None
    for index, numbers in enumerate(numeric):
        if table and index > table.body + _ROWS_PAST_A_TABLE:
            return
        if sum(map(bool, grid.rows[index].cells)) - sum(numbers) < max(2, sum(numbers)):
            continue
        body = index + 1
        while body < min(len(numeric), index + 3) and _holds_units(grid.rows[body]):
            body += 1
        below = numeric[body : body + _ROWS_SAMPLED]
        units = [_join_units(row, grid) for row in grid.rows[index + 1 : body]]
        for names in _heading_variants(grid, index, max(map(len, below), default=0)):
            headings = [_heading(name, column, units) for column, name in enumerate(names)]
            rank = _rank(headings, keys, below, len(units))
            header = Sheet(rank, grid, headings, body)
            if table and index >= table.body and rank.standard <= max(table.rank.standard, 2):
                continue
            if rank.complete or (rank.figures and not any(numbers)):
                yield header
            if rank.complete and rank.backed and sum(below[0]) > 1:
                table = header


def _rank(headings: list[Heading], keys: TableKeys, below: list[list[bool]], units: int) -> _Rank:
    """Return how much these headings look like the header.

    `below` says which cells of the next rows hold numbers, and `units` is the number of rows of
    units in between.
    """
    roles = [_role(heading, keys) for heading in headings]
    known = set(roles) & {*_PLACES, keys.measured}
    backed = {
        role
        for column, role in enumerate(roles)
        if any(any(row[column : column + 2]) for row in below)  # row names shift them by one
    }
    return _Rank(
        complete=keys.measured in known and len(known) > 1,
        backed=len(backed & known),
        known=len(known),
        standard=len({heading.standard_role for heading in headings} & {"x", "y", keys.measured}),
        figures=round(sum(map(sum, below)) / max(len(below), 1)),
        aligned=sum(len(row) == len(headings) for row in below) > len(below) / 2,
        nearness=-units,
    )


def _heading_variants(grid: Grid, index: int, width: int) -> Iterator[list[str]]:
    """Yield a row's texts as headings: alone, and then completed from the row above it.

    The second form suits headers with merged cells. `width` is that of the rows below.
    """
    names = _join_units(grid.rows[index], grid)
    if names[0] in ("#", "%", "//", "!") and len(names) > width:
        names = names[1:]  # a comment's mark, not a column of numbers
    yield names
    above = grid.rows[index - 1].cells
    if index and grid.delimiter != " " and sum(map(bool, above)) > 1:
        pairs = zip_longest(above, names, fillvalue="")
        yield [name if Heading(name).role else f"{upper} {name}" for upper, name in pairs]


def _join_units(row: Row, grid: Grid) -> list[str]:
    """Return a row's cells with each bracketed unit joined to its word, if spaces split "X (m)"."""
    if grid.delimiter != " " or row.cells[0].startswith(("(", "[")):
        return row.cells
    joined: list[str] = []
    for cell in row.cells:
        if cell.startswith(("(", "[")):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


def _holds_units(row: Row) -> bool:
    """Return whether a row continues the header, with units, more words or a ruled line."""
    filled = [cell for cell in row.cells if cell]
    if len(filled) == 1 and row.cells[0]:
        return False  # a note
    return not any(re.match(r"\W*\d[^/]*$", cell) and cell[0] not in "([" for cell in filled)


def _heading(name: str, column: int, units: list[list[str]]) -> Heading:
    """Return a column's heading, with its cells in the rows of `units` but for ruled lines."""
    cells = [row[column] for row in units if column < len(row)]
    unit = " ".join(cell for cell in cells if not is_blank(cell.strip(":=")))
    return Heading(_printable(name), _printable(unit))


def _role(heading: Heading, keys: TableKeys) -> str | None:
    """Return the role that a key gives to a heading, or else the role that its words suggest."""
    named = (role for role, given in keys.headings.items() if heading.answers_to(given))
    return next(named, keys.role_of(heading))


def _printable(text: str) -> str:
    """Return a text shortened, on one line, and without control characters."""
    return " ".join("".join(char if char.isprintable() else " " for char in text[:200]).split())
