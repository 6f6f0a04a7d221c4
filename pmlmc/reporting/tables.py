"""What each of a study's tables holds, and the words that go with it."""

import tomllib
from collections.abc import Iterator
from importlib.resources import files
from typing import Any

from pmlmc.estimators.comparison import Rows, compare
from pmlmc.estimators.complexity import complexity_rows
from pmlmc.estimators.theory import theory_rows
from pmlmc.flow.problem import Problem
from pmlmc.reporting.table import Table
from pmlmc.sampling.source import Source
from pmlmc.study.requests import ComparisonSettings

_PUBLISHED = " The published figures are Kim and Sim's (arXiv:1502.07486)."


def study_tables(source: Source, estimates: dict[str, dict[str, Any]]) -> dict[str, Table]:
    settings = source.problem.study.settings
    tables = dict(_of_estimates(estimates)) if estimates else {}
    if settings.comparison:
        tables |= _of_comparison(source, settings.comparison)
    if settings.complexity:
        note = (
            "A predicted cost was not run: it is the sample counts that the measured variances ask "
            "for, at the measured cost of a sample. Out of reach: a bias exceeds the tolerance."
        )
        tables["complexity"] = Table.of(
            "Cost against tolerance", note, complexity_rows(source, settings.complexity)
        )
    if settings.theory:
        note = (
            "Kim and Sim's bounds for the nodal projection, beside what the samples show. "
            "Nl is the sample count on level l, and seconds are the cost model's."
        )
        tables["theory"] = Table.of(
            "Theory and measurement", note, theory_rows(source, settings.theory)
        )
    return tables | {"eigenvalues": _of_eigenvalues(source.problem)}


def _of_estimates(estimates: dict[str, dict[str, Any]]) -> Iterator[tuple[str, Table]]:
    results, errors, levels, rates = [], [], [], []
    for name, estimate in estimates.items():
        lower, upper = estimate["confidence_interval"] or (None, None)
        results.append(
            {"estimate": name, **_pick(estimate, "quantity", "method", "value")}
            | {
                "lower_95": lower,
                "upper_95": upper,
                **_pick(estimate, "variance", "rmse", "converged"),
            }
        )
        parts = "sampling_error", "discretisation_bias", "projection_bias", "rmse", "tolerance"
        errors.append(
            {"estimate": name, **_pick(estimate, "sampling", "norm", *parts, "cpu_seconds")}
        )
        levels += [{"estimate": name, **level} for level in estimate["levels"]]
        rates.append({"estimate": name, **estimate["rates"]})
    note = "The 95% interval covers the sampling error. The rmse also counts the biases."
    yield "estimates", Table.of("Estimates", note, results)
    note = "For a field, errors are in its norm. A blank is unknown: no samples measured it."
    yield "error-budget", Table.of("Where the error comes from", note, errors)
    note = (
        "Mean, variance and cost of each level's term. Kurtosis above 100 makes a variance "
        "doubtful. Consistency above 1 means that two levels disagree on the mean they share."
    )
    yield "diagnostics", Table.of("Levels", note, levels)
    note = (
        "The corrections' mean falls as h^alpha, their variance as h^beta, and cost grows as "
        "h^-gamma. A fit needs three levels."
    )
    yield "rates", Table.of("Fitted rates", note, rates)


def _pick(estimate: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: estimate.get(key) for key in keys}


def _of_comparison(source: Source, settings: ComparisonSettings) -> dict[str, Table]:
    tables = compare(source, settings)
    published = tomllib.loads(files(__package__).joinpath("published.toml").read_text("utf-8"))
    for name, rows in tables.items():
        theirs = published[settings.published][name] if settings.published else {}
        for row in rows:
            figures = dict(
                zip(theirs.get("samples", ()), theirs.get(row["method"], ()), strict=True)
            )
            row["published"] = figures.get(row["samples"])
    words = {
        "error": (
            "Error against the reference",
            f"In the H1 norm, against {settings.reference_samples:,} other samples on level 2. "
            "The prediction comes from the variances, and includes the reference's own noise.",
        ),
        "correction-time": ("CPU time of the correction step", "Without start-up or compilation."),
        "total-time": ("Total CPU time", f"For the schedule '{list(settings.schedules)[-1]}'."),
    }
    tables["correction-time"] = _with_savings(tables["correction-time"])
    credit = _PUBLISHED if settings.published else ""
    return {
        name: Table.of(title, note + credit, tables[name]) for name, (title, note) in words.items()
    }


def _with_savings(rows: Rows) -> Rows:
    mlmc = {row["samples"]: row for row in rows if row["method"] == "mlmc"}
    for row in rows:
        for column, time in (
            ("saving_percent", "cpu_seconds"),
            ("published_saving_percent", "published"),
        ):
            saves = row["method"] == "pmlmc" and row[time]
            row[column] = 100 * (1 - row[time] / mlmc[row["samples"]][time]) if saves else None
    return rows


def _of_eigenvalues(problem: Problem) -> Table:
    expansion, variance = problem.expansion, problem.study.settings.field.variance
    rows = [
        {"mode": n, "eigenvalue": variance * value}
        for n, value in enumerate(expansion.eigenvalues.tolist(), 1)
    ]
    note = f"The {len(rows):,} modes keep {expansion.share_kept:.1%} of the variance of ln k."
    return Table.of("Eigenvalues", note, rows)
