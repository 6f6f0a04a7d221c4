"""A table, and its forms as CSV, LaTeX and plain text."""

import csv
import io
import re
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

from pmlmc.estimators.digits import rounded, two_digits

_PRECISE = (
    "value",
    "lower_95",
    "upper_95",
    "unchanged",
    "measured",
    "mean_before",
    "mean_after",
    "time",
    "outcomes_5",
    "outcomes_95",
    "without_it",
    "with_it",
)
_FORMULA = re.compile(r"\s*[=+\-@]")
# pandas' Styler escapes none of the last five, and setting it up is longer than joining cells.
_ESCAPES = {char: f"\\{char}" for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
}
_LATEX = str.maketrans(_ESCAPES)

Row = dict[str, Any]


@dataclass(frozen=True)
class Table:
    """A table has a title, a note for its readers, and a dict for each row."""

    title: str
    note: str
    columns: list[str]
    rows: list[Row]

    @classmethod
    def of(cls, title: str, note: str, rows: list[Row]) -> "Table":
        """Return a table whose columns are the keys of its first row."""
        return cls(title, note, list(rows[0]), rows)

    def is_text(self, column: str) -> bool:
        return any(isinstance(row.get(column), str) for row in self.rows)

    def filled_columns(self) -> list[str]:
        """Return the columns that are not wholly blank. Only CSV files have the others."""
        return [
            name for name in self.columns if any(row.get(name) is not None for row in self.rows)
        ]

    def heading(self, column: str) -> str:
        """Return a column's name for readers. A swept key's path loses its start, if it can.

        >>> table = Table("", "", ["field.correlation_length", "field.variance", "variance"], [])
        >>> [table.heading(column) for column in table.columns]
        ['correlation length', 'field.variance', 'variance']
        """
        ends = [each.rpartition(".")[2] for each in self.columns]
        end = column.rpartition(".")[2]
        return (end if ends.count(end) == 1 and end.isidentifier() else column).replace("_", " ")

    def as_csv(self) -> str:
        """Return the table as CSV, with every column and every digit."""
        text = io.StringIO()
        cells = ([_csv_cell(row.get(column)) for column in self.columns] for row in self.rows)
        csv.writer(text, lineterminator="\n").writerows([map(_csv_cell, self.columns), *cells])
        return text.getvalue()

    def as_latex(self) -> str:
        """Return the table as a LaTeX tabular that needs no package."""
        header, *body = (
            " & ".join(cell.translate(_LATEX) for cell in line) + r" \\" for line in self._lines()
        )
        sides = "".join("l" if self.is_text(column) else "r" for column in self.filled_columns())
        lines = [f"% {self.title}", rf"\begin{{tabular}}{{{sides}}}"]
        lines += [r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}"]
        return "\n".join(lines) + "\n"

    def as_text(self) -> str:
        """Return the table as aligned plain text, for the terminal."""
        lines = self._lines()
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        sides = ["<" if self.is_text(column) else ">" for column in self.filled_columns()]
        layout = "  ".join(f"{{:{side}{width}}}" for side, width in zip(sides, widths, strict=True))
        return "\n".join(f"  {layout.format(*line)}".rstrip() for line in lines)

    def _lines(self) -> list[list[str]]:
        """Return the headings and then each row, as the text that readers see."""
        columns = self.filled_columns()
        cells = [[shown(row, column) for column in columns] for row in self.rows]
        return [list(map(self.heading, columns)), *cells]


def grouped(rows: list[Row], *columns: str) -> dict[Any, list[Row]]:
    """Return the rows by their value in a column, or by their values in several."""
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(itemgetter(*columns)(row), []).append(row)
    return groups


def shown(row: Row, column: str) -> str:
    """Return a row's cell as text for readers, with no more digits than its error allows.

    >>> [shown({"a": value}, "a") for value in (None, True, 12800, 0.0123456, 262352.0)]
    ['', 'yes', '12,800', '0.0123', '262,352']
    >>> shown({"value": 0.1757, "rmse": 0.0095}, "value")
    '0.18'
    >>> shown({"mesh.size": 1 / 32}, "mesh.size"), shown({"seed": 2015}, "seed")
    ('0.03125', '2015')
    """
    value = row.get(column)
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if "." in column or column in ("seed", "reference"):  # as the study gives them
        return f"{value:.6g}" if isinstance(value, float) else str(value)
    if column == "standard_deviation":  # with the same digits as in the answers
        return two_digits(value)
    error = _error_of(row, column)
    if error and error > 1e-9 * abs(value):  # a smaller one is only rounding
        return rounded(value, error)
    if column in _PRECISE:
        return f"{value:.6g}"
    return f"{value:,.0f}" if isinstance(value, int) or 1e3 <= abs(value) < 1e9 else f"{value:.3g}"


def _error_of(row: Row, column: str) -> float | None:
    """Return the error of a row's cell, if the rest of the row tells it."""
    if column in ("value", "lower_95", "upper_95"):
        width = (row.get("upper_95") or 0) - (row.get("lower_95") or 0)
        return row.get("rmse") or row.get("error") or width / 4
    if column in ("mean_before", "mean_after"):  # these come from a few hundred samples
        return row[column.replace("mean", "standard_deviation")] / 10
    if column in ("share", "total_effect"):
        return row.get("error")
    errors = {"mean": "standard_error", "largest_change": "rmse"}
    return row.get(errors.get(column, ""))


def _csv_cell(value: Any) -> Any:
    """Return a cell for a CSV file. Text that looks like a formula gets a leading apostrophe."""
    if isinstance(value, str) and _FORMULA.match(value):
        return f"'{value}"
    return str(value).lower() if isinstance(value, bool) else value
