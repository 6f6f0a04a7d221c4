"""The main results, for the terminal."""

from dataclasses import replace

from pmlmc.reporting.table import Table

# The tables that are shown, and the column whose last value picks the rows.
_SHOWN = {
    "estimates": "",
    "error": "samples",
    "correction-time": "samples",
    "complexity": "tolerance",
}


def summary(tables: dict[str, Table], warnings: list[str]) -> str:
    parts = []
    for name, column in _SHOWN.items():
        if table := tables.get(name):
            rows = table.where(**{column: table.rows[-1][column]}) if column else table.rows
            parts.append(f"  {table.title}\n{replace(table, rows=rows).as_text()}")
    notes = [tables["eigenvalues"].note] if "eigenvalues" in tables else []
    notes += [f"Warning: {text}" for text in warnings]
    return "\n\n".join([*parts, "\n".join(f"  {note}" for note in notes)])
