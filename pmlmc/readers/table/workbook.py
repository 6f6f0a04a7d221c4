"""The sheets of an Excel workbook, as grids.

They are read row by row. `pandas.read_excel` fills the rectangle up to the last cell, so that one
stray cell far down and to the right would take gigabytes.
"""

import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from pmlmc import limits
from pmlmc.errors import PmlmcError, suggest
from pmlmc.readers.table.grid import Grid, row_of

_ROWS, _COLUMNS = 2**20, 256  # Excel's own limit; as many columns as are looked at

_Sheets = Iterator[tuple[str, bool, Iterable[Sequence[Any]]]]  # name, whether it is shown, rows


def workbook_grids(path: Path, data: bytes, wanted: str | None) -> list[Grid]:
    """The wanted sheet, or else all that are not hidden."""
    grids, names, cells = [], [], 0
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions
            for name, shown, rows in _xlsx(path, data) if data.startswith(b"PK") else _xls(data):
                names.append(name)
                if not (name.casefold() == wanted.casefold() if wanted else shown):
                    continue
                grids.append(Grid([], sheet=name))
                for line, values in enumerate(islice(rows, _ROWS), 1):
                    if values.count(None) < len(values):
                        row = row_of(line, [_text(value) for value in values])
                        grids[-1].rows.extend([row] if row.cells else [])
                        if (cells := cells + len(values)) > 10 * limits.TABLE_CELLS:
                            raise _too_large(path)
    except PmlmcError:
        raise
    except Exception as error:  # noqa: BLE001 (the libraries raise every kind on a damaged file)
        raise PmlmcError(
            f"{path}: not a workbook that can be read ({type(error).__name__}); it may be damaged "
            "or have a password. Save it again, as .xlsx or CSV"
        ) from None
    if wanted and not grids:
        raise PmlmcError(f"{path}: has no sheet '{wanted}'; {suggest(wanted, names, 'sheets')}")
    return grids


def _xlsx(path: Path, data: bytes) -> _Sheets:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = {part.filename: part.file_size for part in archive.infolist()}
    if "xl/workbook.xml" not in parts:
        raise PmlmcError(f"{path}: an archive or document, not an .xlsx workbook; save it as CSV")
    if sum(parts.values()) > limits.WORKBOOK_BYTES:
        raise _too_large(path)
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs declare too few rows
        rows = sheet.iter_rows(max_col=_COLUMNS, values_only=True)
        yield sheet.title, sheet.sheet_state == "visible", rows


def _xls(data: bytes) -> _Sheets:
    import xlrd

    def value(cell: Any) -> Any:
        # Errors, dates and truth values are stored as numbers, and must not pass for them.
        kinds = {xlrd.XL_CELL_ERROR: "#N/A", xlrd.XL_CELL_DATE: "a date", xlrd.XL_CELL_BOOLEAN: "?"}
        return kinds.get(cell.ctype, cell.value)

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)
    for sheet in book.sheets():
        yield sheet.name, not sheet.visibility, ([*map(value, row)] for row in sheet.get_rows())


def _text(value: Any) -> str:
    return "" if value is None else str(value).replace("\xa0", " ")


def _too_large(path: Path) -> PmlmcError:
    return PmlmcError(f"{path}: too large a workbook; save the boreholes' sheet alone, as CSV")
