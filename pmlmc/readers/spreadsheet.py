"""Named columns of numbers from a CSV file, in any spreadsheet's dialect."""

import csv
import io
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from pmlmc import limits
from pmlmc.errors import PmlmcError
from pmlmc.readers.text import read_text

_DELIMITERS = ",;\t| "
_COULD_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Row:
    line: int
    cells: dict[str, str]


class Sheet:
    """The rows under the first line that names all of the `required` columns."""

    def __init__(self, path: Path, required: tuple[str, ...], aliases: dict[str, str]) -> None:
        self.path = path
        self._aliases = aliases
        text = read_text(path, limits.MEASUREMENT_BYTES)
        for delimiter in _DELIMITERS:
            lines = self._split(text, delimiter)
            for index, (_, cells) in enumerate(lines):
                if set(required) <= set(self._column_names(cells)):
                    self.headings = dict(zip(self._column_names(cells), cells, strict=True))
                    self.rows = self._name_cells(lines[index:])
                    return
        raise PmlmcError(
            f"{path}: no row names the columns {', '.join(required)}; give it that header"
        )

    def error(self, row: Row, message: str) -> PmlmcError:
        return PmlmcError(f"{self.path}, line {row.line}: {message}")

    def numbers(self, columns: Iterable[str]) -> list[dict[str, float]]:
        """Each row's values in these columns. Empty cells are left out."""
        columns = tuple(columns)
        filled = [[key for key in columns if row.cells.get(key)] for row in self.rows]
        rows = list(zip(self.rows, filled, strict=True))
        marks = {_decimal_mark(row.cells[key]) for row, keys in rows for key in keys} - {""}
        return [{key: self._number(row, key, marks) for key in keys} for row, keys in rows]

    def _split(self, text: str, delimiter: str) -> list[tuple[int, list[str]]]:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error:
            raise PmlmcError(f"{self.path}, line {reader.line_num}: close the quotes") from None
        return [(line, cells) for line, cells in lines if any(cells)]

    def _column_names(self, cells: list[str]) -> list[str]:
        without_units = (re.sub(r"[(\[].*", "", cell).strip("#' ").lower() for cell in cells)
        return [self._aliases.get(name.replace(" ", "_"), name) for name in without_units]

    def _name_cells(self, lines: list[tuple[int, list[str]]]) -> list[Row]:
        (header_line, header), *body = lines
        names = self._column_names(header)
        for name in self._aliases.values():
            if names.count(name) > 1:
                raise self.error(Row(header_line, {}), f"two columns give {name}; keep one")
        rows = []
        for line, cells in body:
            row = Row(line, dict(zip(names, cells, strict=False)))
            if any("\n" in cell and cell.count("\n") >= cell.count(" ") for cell in cells):
                raise self.error(row, "a quoted cell runs over several lines; close the quotes")
            if any(
                cell
                for cell, name in zip(cells, names + [""] * len(cells), strict=False)
                if not name
            ):
                raise self.error(
                    row,
                    "a cell has no column name above it; name the column, or, if the decimals "
                    "have commas, separate the columns with semicolons",
                )
            if cells != header and not (cells[0].startswith("#") and not any(cells[1:])):
                rows.append(row)
        return rows

    def _number(self, row: Row, column: str, marks: set[str]) -> float:
        given = row.cells[column]
        text = given.replace("\N{MINUS SIGN}", "-").removeprefix("'")
        text = re.sub(r"(?<=\d)[ '\u2019\u202f](?=\d{3}(?!\d))", "", text)
        if _COULD_BE_THOUSANDS.fullmatch(text) and (marks or {"."}) != {text[-4]}:
            raise self.error(
                row,
                f"{column} '{given}' could be thousands or a decimal; add a digit or drop the mark",
            )
        mark = _decimal_mark(text)
        thousands = ".,".replace(mark, "")
        if not _COULD_BE_THOUSANDS.fullmatch(text):
            text = re.sub(rf"(?<=\d)[{thousands}](?=\d{{3}}(?!\d))", "", text)
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(row, f"{column} must be a plain number, not '{given[:40]}'")
        return value


def _decimal_mark(text: str) -> str:
    """The decimal mark, where this one number settles it.

    >>> [_decimal_mark(text) for text in ("1,5", "1.234,5", "1.234", "1,234,567", "12")]
    [',', ',', '', '', '']
    """
    marks = re.findall(r"[.,]", text)
    if not marks or marks.count(marks[-1]) > 1 or _COULD_BE_THOUSANDS.fullmatch(text):
        return ""
    return marks[-1]
