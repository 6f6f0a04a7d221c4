"""The main results, for the terminal."""

import textwrap
from dataclasses import replace

from pmlmc.reporting.table import Table

_WIDTH = 100
_WIDE = "converged", "model_seconds", "samples"  # columns of `complexity` for the files alone
_PREDICTED = (
    "A predicted row has the cost that the tolerance needs, but the rmse of the smaller run that "
    "the budget allowed."
)
_MOST_ROWS = 40  # of a sweep

# The tables that are shown, and the column whose last value picks the rows.
_SHOWN = {"error": "samples", "correction-time": "samples", "complexity": "tolerance"}


def summary(tables: dict[str, Table], warnings: list[str]) -> str:
    """Return the answers, the main rows of the experiments and the warnings, as plain text."""
    parts = [statements(tables["assumptions"])] if "assumptions" in tables else []
    if "answers" in tables:
        parts += map(_answer, tables["answers"].rows)
    gathered = tables.get("seeds") or tables.get("sweep")
    if gathered:
        shown = replace(gathered, rows=gathered.rows[:_MOST_ROWS]).as_text()
        more = "\n  The report has the rest." if gathered.rows[_MOST_ROWS:] else ""
        parts.append(f"  {gathered.title}\n{shown}{more}")
    for name, column in _SHOWN.items():
        table = tables.get(name)
        if table:
            rows = [row for row in table.rows if row[column] == table.rows[-1][column]]
            last = replace(table, rows=rows)
            if name == "complexity":
                columns = [each for each in last.columns if each not in _WIDE]
                last = replace(last, columns=columns, note=_PREDICTED)
            parts.append(f"  {last.title}\n{last.as_text()}\n{_wrapped(last.note, 4)}")
    notes = [tables["eigenvalues"].note] if "eigenvalues" in tables else []
    notes += [f"Warning: {text}" for text in warnings]
    return "\n\n".join([*parts, "\n".join(f"  {note}" for note in notes)])


def statements(assumptions: Table) -> str:
    """Lay out the table `assumptions` as indented paragraphs."""
    return "\n".join(_wrapped(f"{row['topic']}: {row['statement']}", 2) for row in assumptions.rows)


def _answer(row: dict[str, str]) -> str:
    """Lay out one row of the table `answers` as indented paragraphs."""
    lines = [_wrapped(f"{row['estimate']}: {row['answer']}", 2)]
    for column in "unchanged_model", "spread_of_outcomes", "error_of_the_estimate", "total_effects":
        if row.get(column):
            lines.append(_wrapped(f"{column.replace('_', ' ').capitalize()}: {row[column]}", 4))
    return "\n".join(lines)


def _wrapped(text: str, indent: int) -> str:
    return textwrap.fill(text, _WIDTH, initial_indent=" " * indent, subsequent_indent=" " * 6)
