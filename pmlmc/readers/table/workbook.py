"""The sheets of an Excel workbook, as grids of text.

Sheets are read row by row, because `pandas.read_excel` fills the rectangle up to the last cell, so
that one stray cell far down and to the right would take gigabytes. In that mode openpyxl does not
say which rows are hidden or which values come from formulas, so `_Layout` reads that from the XML.
Its other mode does, but holds every cell of every sheet in memory.
"""

import io
import posixpath
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree

from pmlmc import limits
from pmlmc.errors import PmlmcError, suggest
from pmlmc.readers.table.grid import Grid, Row, trimmed

_MOST_ROWS = 2**20  # Excel's own limit
_MOST_COLUMNS = 256  # any further to the right are ignored
_WORKBOOK = "xl/workbook.xml"
_TRUE = "1", "true"
_STRICT_NAMESPACE = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")

_Results = dict[int, dict[int, str | None]]  # of formulas, by column and row
# Each sheet's name, whether it is visible, and a function that reads it.
_Sheets = Iterator[tuple[str, bool, Callable[[], Grid]]]


def workbook_grids(path: Path, data: bytes, wanted: str | None) -> tuple[list[Grid], list[str]]:
    """Return a grid for the wanted sheet, or else for each visible one.

    Also return the names of the sheets that were left out because they are hidden.
    """
    grids = []
    others = []
    try:
        with warnings.catch_warnings(action="ignore"):  # openpyxl warns of styles and extensions
            sheets = _xlsx_sheets(path, data) if data.startswith(b"PK") else _xls_sheets(data)
            for name, visible, read in sheets:
                is_chosen = name.casefold() == wanted.casefold() if wanted else visible
                if is_chosen:
                    grids.append(read())
                else:
                    others.append(name)
    except PmlmcError:
        raise
    except Exception as error:  # noqa: BLE001 (the libraries raise every kind on a damaged file)
        raise PmlmcError(
            f"{path}: not a workbook that can be read ({type(error).__name__}); it may be damaged "
            "or have a password. Save it again, as .xlsx or CSV"
        ) from None
    if wanted and not grids:
        raise PmlmcError(f"{path}: has no sheet '{wanted}'; {suggest(wanted, others, 'sheets')}")
    return grids, [] if wanted else others


def _row(line: int, cells: list[str], hidden: bool, uncalculated: list[int]) -> Row:
    """Return a row with 0 in its `uncalculated` columns, so that they count as ones of numbers."""
    filled = ["0" if column in uncalculated else cell for column, cell in enumerate(cells)]
    return Row(line, trimmed(filled), hidden, uncalculated)


def _xlsx_sheets(path: Path, data: bytes) -> _Sheets:
    """Yield the sheets of an .xlsx file, in either the transitional or the strict format."""
    import openpyxl

    archive = zipfile.ZipFile(io.BytesIO(data))
    if _WORKBOOK not in archive.namelist():
        raise PmlmcError(f"{path}: an archive or document, not an .xlsx workbook; save it as CSV")
    if sum(part.file_size for part in archive.infolist()) > limits.WORKBOOK_BYTES:
        raise _too_large(path)
    if _STRICT_NAMESPACE.search(archive.read(_WORKBOOK)):
        data = _as_transitional(archive)
    workbook = ElementTree.fromstring(archive.read(_WORKBOOK))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    parts = {
        sheet.get("name"): posixpath.normpath(posixpath.join("/xl", targets[value]))[1:]
        for sheet in workbook.iterfind(".//{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id") and value in targets
    }
    stale = any(each.get("fullCalcOnLoad") in _TRUE for each in workbook.iterfind("{*}calcPr"))

    def read(sheet: Any) -> Grid:
        layout = _Layout(archive.open(parts[sheet.title]), stale)
        sheet.reset_dimensions()  # some programs declare too few rows
        rows = []
        size = 0
        for line, cells in enumerate(islice(sheet.rows, _MOST_ROWS), 1):
            texts = [_text(cell.value, cell.number_format) for cell in cells[:_MOST_COLUMNS]]
            row = _row(line, texts, line in layout.hidden_rows, layout.uncalculated.get(line, []))
            if row.cells:
                rows.append(row)
            size += len(row.cells)
            if size > 10 * limits.TABLE_CELLS:
                raise _too_large(path)
        return Grid(rows, sheet=sheet.title, hidden_columns=layout.hidden_columns)

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    for sheet in book.worksheets:
        yield sheet.title, sheet.sheet_state == "visible", partial(read, sheet)


def _as_transitional(archive: zipfile.ZipFile) -> bytes:
    """Return a Strict Open XML workbook with the usual namespaces, which openpyxl needs."""
    usual = rb"http://schemas.openxmlformats.org/\1/2006/"
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as new:
        for name in set(archive.namelist()):
            new.writestr(name, _STRICT_NAMESPACE.sub(usual, archive.read(name)))
    return copy.getvalue()


class _Layout:
    """The hidden rows and columns and the uncalculated formulas in a sheet's XML.

    Rows count from 1, and columns from 0. `stale` says that the workbook asks to be recalculated
    when it is opened.
    """

    def __init__(self, xml: IO[bytes], stale: bool) -> None:
        from openpyxl.utils.cell import coordinate_to_tuple

        self.hidden_rows = set()
        self.hidden_columns: set[int] = set()
        results: _Results = defaultdict(dict)
        line = 0
        for _, element in ElementTree.iterparse(xml):
            if element.tag.endswith("}col") and _is_hidden(element, "width"):
                first = max(int(element.get("min", 1)), 1)
                last = min(int(element.get("max", 0)), _MOST_COLUMNS)
                self.hidden_columns.update(range(first - 1, last))
            elif element.tag.endswith("}row"):
                line = int(float(element.get("r", line + 1)))
                if _is_hidden(element, "ht"):
                    self.hidden_rows.add(line)
                column = -1
                for cell in element.iterfind("{*}c"):
                    place = cell.get("r")
                    column = coordinate_to_tuple(place)[1] - 1 if place else column + 1
                    if len(cell) and cell[0].tag.endswith("}f"):
                        no_result = "" if cell.get("t") == "str" else None
                        results[column][line] = cell.findtext("{*}v") or no_result
                element.clear()
        self.uncalculated = _uncalculated(results, stale)


def _is_hidden(element: ElementTree.Element, size: str) -> bool:
    """Return whether a row or column is marked as hidden, or its attribute `size` is zero."""
    return element.get("hidden") in _TRUE or float(element.get(size) or 1) == 0


def _uncalculated(results: _Results, stale: bool) -> dict[int, list[int]]:
    """Return, by row, the columns of the formulas whose saved result was never calculated.

    Libraries that write formulas save no result, or 0. So a column of formulas that all give 0 is
    uncalculated if the workbook is `stale`, or if no formula on the sheet gives anything else.
    """
    placeholders = {None, "0", "0.0"}
    everything = [result for column in results.values() for result in column.values()]
    suspect = stale or (len(everything) > 1 and placeholders.issuperset(everything))
    found = defaultdict(list)
    for column, by_row in results.items():
        all_placeholders = suspect and placeholders.issuperset(by_row.values())
        for line, result in by_row.items():
            if result is None or all_placeholders:
                found[line].append(column)
    return found


def _xls_sheets(data: bytes) -> _Sheets:
    """Yield the sheets of a workbook in Excel's old binary format."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, logfile=io.StringIO(), ragged_rows=True, formatting_info=True
    )
    # Errors, dates and truth values are stored as numbers, and must not pass for them.
    words = {xlrd.XL_CELL_ERROR: "#N/A", xlrd.XL_CELL_DATE: "a date", xlrd.XL_CELL_BOOLEAN: "?"}
    formats = {key: each.format_str for key, each in book.format_map.items()}

    def text(cell: Any) -> str:
        style = formats.get(book.xf_list[cell.xf_index].format_key)
        return words.get(cell.ctype) or _text(cell.value, style)

    def read(sheet: Any) -> Grid:
        numeric = {
            column
            for cells in sheet.get_rows()
            for column, cell in enumerate(cells)
            if cell.ctype == xlrd.XL_CELL_NUMBER
        }
        hidden_rows = {n + 1 for n, row in sheet.rowinfo_map.items() if row.hidden}
        hidden_columns = {n for n, column in sheet.colinfo_map.items() if column.hidden}
        rows = []
        for line, cells in enumerate(sheet.get_rows(), 1):
            # xlrd shows no formulas, but one that has no result reads as an empty text.
            uncalculated = [
                column
                for column, cell in enumerate(cells)
                if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value and column not in numeric
            ]
            row = _row(line, [*map(text, cells)], line in hidden_rows, uncalculated)
            if row.cells:
                rows.append(row)
        return Grid(rows, sheet=sheet.name, hidden_columns=hidden_columns)

    for sheet in book.sheets():
        yield sheet.name, not sheet.visibility, partial(read, sheet)


def _text(value: Any, number_format: str | None) -> str:
    """Return a cell's value as text. A percentage is written as the spreadsheet shows it.

    >>> _text(0.1, "0%"), _text(10, '0"%"'), _text(None, None)
    ('10%', '10', '')
    """
    if value is None:
        return ""
    if isinstance(value, int | float) and "%" in re.sub(r'".*?"|[\\_*].', "", number_format or ""):
        return f"{100 * value:.15g}%"
    return str(value).replace("\xa0", " ")


def _too_large(path: Path) -> PmlmcError:
    """Return the error that refuses a workbook for its size."""
    return PmlmcError(f"{path}: too large a workbook; save the table's sheet alone, as CSV")
