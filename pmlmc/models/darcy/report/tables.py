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
_CORRECTION_COLUMNS = [
    "method",
    "samples",
    "cpu_seconds",
    "published",
    "saving_percent",
    "published_saving_percent",
    "saving_error",
    "repeats",
]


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
    errors, total_times, bias = compare(source, Pressure(model, "h1"), settings)
    tables = {"error": errors, "correction-time": correction_times, "total-time": total_times}
    published = tomllib.loads(files(__package__).joinpath("published.toml").read_text("utf-8"))
    for name, rows in tables.items():
        theirs = published[settings.published][name] if settings.published else {}
        for row in rows:
            figures = zip(theirs.get("samples", ()), theirs.get(row["method"], ()), strict=False)
            row["published"] = dict(figures).get(row["samples"])
    _add_published_savings(correction_times)
    level = settings.finest
    credit = _PUBLISHED if settings.published else ""
    return {
        "error": Table.of(
            "Error against the reference",
            f"In the H1 norm, against {settings.reference_samples:,} other samples on level "
            f"{level}. The prediction comes from the variances, with the reference's own. It "
            f"{'includes' if settings.rows else 'leaves out'} pmlmc's projection bias, which is "
            f"measured as {bias.size:.2g}, give or take {bias.noise:.2g}. pmlmc-corrected couples "
            f"a quarter of its samples.{credit}",
            errors,
        ),
        "correction-time": Table(
            "CPU time of the correction step",
            f"On level {level}, as the mean of the repeats, without start-up. The saving is over "
            f"mlmc, give or take its error in percentage points, with 95% confidence.{credit}",
            _CORRECTION_COLUMNS,
            correction_times,
        ),
        "total-time": Table.of(
            "Total CPU time",
            f"For the schedule '{errors[-1]['schedule']}'. These are timed only once, so read "
            f"the saving from the correction step.{credit}",
            total_times,
        ),
    }


def _add_published_savings(rows: Rows) -> None:
    """Add to each pmlmc row the percentage of mlmc's time that it saves in the paper."""
    mlmc = {row["samples"]: row["published"] for row in rows if row["method"] == "mlmc"}
    for row in rows:
        if row["method"] == "pmlmc" and row["published"]:
            row["published_saving_percent"] = 100 * (1 - row["published"] / mlmc[row["samples"]])
