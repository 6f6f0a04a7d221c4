"""The tables of the paper's experiments, and that of the eigenvalues."""

import tomllib
from collections.abc import Callable
from importlib.resources import files

from pmlmc.experiments.comparison import Rows, compare
from pmlmc.models.darcy.model import Darcy
from pmlmc.models.darcy.quantities.pressure import Pressure
from pmlmc.models.darcy.report.theory import theory_rows
from pmlmc.problem.problem import Problem
from pmlmc.reporting.table import Table
from pmlmc.sampling.source import Source
from pmlmc.storage.archive import Archive
from pmlmc.study.experiments import ComparisonSettings

_PUBLISHED = " The published figures are Kim and Sim's (arXiv:1502.07486)."


def darcy_tables(problem: Problem, model: Darcy, moments: Callable[[], Source]) -> dict[str, Table]:
    """Return the built-in model's own tables. `moments` gives the samples that they read."""
    settings = problem.study.settings
    tables: dict[str, Table] = {}
    if settings.comparison:
        times = Archive(problem.timings_file).facts["rows"]
        tables |= _comparison_tables(moments(), model, settings.comparison, times)
    if settings.theory:
        note = (
            "Kim and Sim's bounds for the nodal projection, beside what the samples show. "
            "Nl is the sample count on level l, and seconds are the cost model's."
        )
        rows = theory_rows(moments(), model, settings.theory)
        tables["theory"] = Table.of("Theory and measurement", note, rows)
    values, note = model.conductivity.eigenvalues()
    rows = [{"mode": n, "eigenvalue": value} for n, value in enumerate(values.tolist(), 1)]
    return tables | {"eigenvalues": Table.of("Eigenvalues", note, rows)}


def _comparison_tables(
    source: Source, model: Darcy, settings: ComparisonSettings, correction_times: Rows
) -> dict[str, Table]:
    """Return the tables of Kim and Sim's experiment, with their published figures."""
    tables = compare(source, Pressure(model, "h1"), settings, correction_times)
    published = tomllib.loads(files(__package__).joinpath("published.toml").read_text("utf-8"))
    for name, rows in tables.items():
        theirs = published[settings.published][name] if settings.published else {}
        for row in rows:
            figures = zip(theirs.get("samples", ()), theirs.get(row["method"], ()), strict=True)
            row["published"] = dict(figures).get(row["samples"])
    words = {
        "error": (
            "Error against the reference",
            f"In the H1 norm, against {settings.reference_samples:,} other samples on level 2. "
            "The prediction comes from the variances, and includes the reference's own noise.",
        ),
        "correction-time": ("CPU time of the correction step", "Without start-up or compilation."),
        "total-time": ("Total CPU time", f"For the schedule '{list(settings.schedules)[-1]}'."),
    }
    _add_savings(tables["correction-time"])
    credit = _PUBLISHED if settings.published else ""
    return {
        name: Table.of(title, note + credit, tables[name]) for name, (title, note) in words.items()
    }


def _add_savings(rows: Rows) -> None:
    """Add to each pmlmc row the percentage of mlmc's time that it saves."""
    mlmc = {row["samples"]: row for row in rows if row["method"] == "mlmc"}
    for row in rows:
        for column, time in (
            ("saving_percent", "cpu_seconds"),
            ("published_saving_percent", "published"),
        ):
            saves = row["method"] == "pmlmc" and row[time]
            row[column] = 100 * (1 - row[time] / mlmc[row["samples"]][time]) if saves else None
