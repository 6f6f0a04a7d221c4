"""The main results, for the terminal."""

from dataclasses import replace

from pmlmc.reporting.table import Table


def summary(tables: dict[str, Table], warnings: list[str]) -> str:
    parts = []
    if "estimates" in tables:
        parts.append(tables["estimates"].as_text())
    if "error" in tables:
        errors = tables["error"]
        parts.append(replace(errors, rows=errors.where(samples=max(errors.distinct("samples")))).as_text())
        parts.append(f"  {tables['correction-time'].note}")
    if "complexity" in tables:
        costs = tables["complexity"]
        parts.append(replace(costs, rows=costs.where(tolerance=min(costs.distinct("tolerance")))).as_text())
    parts.append("\n".join([f"  {tables['eigenvalues'].note}", *(f"  Warning: {text}" for text in warnings)]))
    return "\n\n".join(parts)
