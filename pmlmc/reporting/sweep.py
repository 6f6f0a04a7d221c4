"""The tables and the warnings that a sweep gathers from its combinations."""

import math
import re
from collections.abc import Iterator
from statistics import fmean, stdev
from typing import Any, NamedTuple

from pmlmc.reporting.answers import Estimates, unit_of_value
from pmlmc.reporting.table import Row, Table, grouped
from pmlmc.reporting.tables import effects_table
from pmlmc.reporting.wording import Wording
from pmlmc.study.sweep import SEED, Values, file_name, folder_name

_EXPERIMENTS = "error", "correction-time", "total-time", "theory", "complexity"
_OF_AN_ESTIMATE = "value", "rmse", "converged", "cpu_seconds", "sampling_error", "projection_bias"
_FIGURES = re.compile(r"\d[\d.,e+-]*")


class Outcome(NamedTuple):
    """This is what one combination gave. It has `tables` only if the study has experiments."""

    values: Values
    estimates: Estimates
    references: dict[str, float | None]  # each estimate's true value, where the study gives it
    tables: dict[str, Table]
    wording: Wording


def figure_name(estimate: str, path: str) -> str:
    """Return the name of the figure of an estimate against a swept key."""
    return f"sweep-{estimate}-{file_name(path)}"


def sweep_rows(outcomes: list[Outcome]) -> list[Row]:
    """Return a row for each estimate of each combination."""
    return [
        {
            **outcome.values,
            "estimate": name,
            **{key: estimate[key] for key in _OF_AN_ESTIMATE},
            "reference": outcome.references[name],
            "unit": unit_of_value(estimate, outcome.wording),
        }
        for outcome in outcomes
        for name, estimate in outcome.estimates.items()
    ]


def sweep_tables(outcomes: list[Outcome]) -> dict[str, Table]:
    """Return the table of all estimates, that of the seeds, and those of any experiments."""
    paths = list(outcomes[0].values)
    rows = sweep_rows(outcomes)
    tables = {}
    if rows and SEED in paths:
        shared = [*(path for path in paths if path != SEED), "estimate"]
        note = (
            "Each error is a root mean square over the seeds, and is blank if a seed lacks it. The "
            "stated error is the rmse, and the true one is against the estimate's reference. The "
            "spread is the values' standard deviation, which only the sampling error should match. "
            "With 50 seeds, these two measurements are good to about 10%."
        )
        seeds = [_over_seeds(own, shared) for own in grouped(rows, *shared).values()]
        tables["seeds"] = Table.of("Stated and true errors", note, seeds)
    if rows:
        note = (
            "Only a scalar has a value. For a combination's own report, ask for its file, as in "
            f"results/STUDY/sweep/{folder_name(outcomes[0].values)}/report.html."
        )
        tables["sweep"] = Table.of("Sweep", note, rows)
    effects = [
        outcome.values | {"estimate": name} | row
        for outcome in outcomes
        for name, estimate in outcome.estimates.items()
        for row in estimate.get("sensitivity") or ()
    ]
    if effects:
        tables["sensitivity"] = effects_table(effects)
    for name in _EXPERIMENTS:
        own = [(each.values, each.tables[name]) for each in outcomes if name in each.tables]
        if own:
            _, first = own[0]
            rows = [values | row for values, table in own for row in table.rows]
            is_shared = all(table.note == first.note for _, table in own)
            note = first.note if is_shared else "Each combination's own report has its notes."
            tables[name] = Table(first.title, note, paths + first.columns, rows)
    return tables


def _over_seeds(rows: list[Row], shared: list[str]) -> Row:
    """Return the stated, the observed and the true error of rows that differ only in seed."""
    values = [row["value"] for row in rows]
    reference = rows[0]["reference"]
    has_values = None not in values
    has_truth = has_values and reference is not None
    verdicts = [row["converged"] for row in rows]
    return {
        **{column: rows[0][column] for column in shared},
        "stated_error": _root_mean_square([row["rmse"] for row in rows]),
        "spread": stdev(values) if has_values and len(values) > 1 else None,
        "true_error": _root_mean_square([x - reference for x in values]) if has_truth else None,
        "sampling_error": _root_mean_square([row["sampling_error"] for row in rows]),
        "seeds": len(rows),
        "converged": None if None in verdicts else sum(verdicts),
    }


def _root_mean_square(errors: list[Any]) -> float | None:
    return None if None in errors else math.sqrt(fmean(error**2 for error in errors))


def sweep_warnings(outcomes: list[Outcome]) -> Iterator[tuple[str, str]]:
    """Yield each warning with its estimate's name, but only one of those that differ in figures."""
    rows = [
        {"name": name, "values": outcome.values, "text": text, "words": _FIGURES.sub("", text)}
        for outcome in outcomes
        for name, estimate in outcome.estimates.items()
        for text in filter(None, [estimate["failure"], *estimate["warnings"]])
    ]
    for first, *others in grouped(rows, "name", "words").values():
        more = f" and likewise in {len(others):,} more" if others else ""
        yield first["name"], f"{first['text']} (in {folder_name(first['values'])}{more})"
