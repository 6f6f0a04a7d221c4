"""What each of a study's tables holds, and the words that go with it."""

import math
import tomllib
from collections.abc import Callable, Iterator
from importlib.resources import files
from typing import Any

from pmlmc.estimators.digits import two_digits
from pmlmc.experiments.comparison import Rows, compare
from pmlmc.experiments.complexity import complexity_rows
from pmlmc.experiments.theory import theory_rows
from pmlmc.loading.impact import Impact
from pmlmc.loading.modflow import ModflowProblem
from pmlmc.loading.problem import Problem, Recording
from pmlmc.models.darcy.model import Darcy
from pmlmc.models.darcy.quantities.pressure import Pressure
from pmlmc.models.darcy.scalars import outflow_name
from pmlmc.reporting.answers import (
    Estimates,
    best_sampled,
    in_words,
    is_probability,
    of_quantity,
    standard_deviation,
    statistic_of,
)
from pmlmc.reporting.assumptions import assumptions
from pmlmc.reporting.observations import observation_tables
from pmlmc.reporting.table import Table
from pmlmc.reporting.wording import Wording, with_unit
from pmlmc.sampling.source import Source
from pmlmc.study.experiments import ComparisonSettings

_OF_WEIGHTS = "effective_share", "effective_samples", "failed_samples"
_OF_MODFLOW = "unchanged", "largest_change"
_OF_RUNS = "modflow_runs", "retried_runs", "failed_runs", "failure_bias"
_OF_SCOUTS = "scout_runs", "failed_scouts"
_PUBLISHED = " The published figures are Kim and Sim's (arXiv:1502.07486)."


def study_tables(
    problem: Problem,
    source_of: Callable[[Recording], Source],
    estimates: dict[str, dict[str, Any]],
    correction_times: Rows,
    impact: Impact | None = None,
) -> dict[str, Table]:
    """Return every table of a study, by the name of its file.

    `estimates` holds each estimate's JSON. `source_of` gives a recording's samples, which only the
    paper's experiments read.
    """
    settings = problem.study.settings
    model = problem.model
    tables = dict(_estimate_tables(estimates, Wording.of(problem.study))) if estimates else {}
    if isinstance(problem, ModflowProblem):
        tables["assumptions"] = assumptions(problem)
    if isinstance(problem, ModflowProblem) and estimates:
        tables["modflow-runs"] = _runs_table(problem, estimates)
        del tables["rates"]  # two levels on one grid have none
    if impact:
        tables |= observation_tables(problem, estimates, impact)
    if settings.comparison and isinstance(model, Darcy):
        tables |= _comparison_tables(source_of(()), model, settings.comparison, correction_times)
    if settings.complexity:
        note = (
            "A predicted cost was not run: it is the sample counts that the measured variances ask "
            "for, at the measured cost of a sample. Out of reach: a bias exceeds the tolerance."
        )
        rows = []
        for sweep in settings.sweeps():
            source = source_of(problem.recording(sweep))
            quantity = problem.quantity(sweep)
            rows += complexity_rows(source, quantity, list(map(problem.request, sweep.estimates())))
        tables["complexity"] = Table.of("Cost against tolerance", note, rows)
    if not isinstance(model, Darcy):
        return tables
    if settings.theory:
        note = (
            "Kim and Sim's bounds for the nodal projection, beside what the samples show. "
            "Nl is the sample count on level l, and seconds are the cost model's."
        )
        rows = theory_rows(source_of(()), model, settings.theory)
        tables["theory"] = Table.of("Theory and measurement", note, rows)
    return tables | {"eigenvalues": _eigenvalue_table(model)}


def _estimate_tables(estimates: Estimates, wording: Wording) -> Iterator[tuple[str, Table]]:
    """Yield the tables that come from the estimates' JSON alone, each with its name."""
    results = []
    errors = []
    levels = []
    rates = []
    for name, estimate in estimates.items():
        lower, upper = estimate["confidence_interval"] or (None, None)
        kind, at = statistic_of(estimate)
        unit = wording.unit(estimate["quantity"])
        alike = of_quantity(estimates, estimate["quantity"])
        own_unit = ("probability" if unit and is_probability(estimate) else unit) or None
        results.append(
            {"estimate": name, **_pick(estimate, "quantity", "method", "value")}
            | {
                "lower_95": lower,
                "upper_95": upper,
                "variance": best_sampled(alike).get("variance"),
                **_pick(estimate, "rmse", "converged"),
                "statistic": "mean" if kind == "mean" else f"{kind} {at:.10g}",
                "standard_deviation": standard_deviation(alike),
                "unit": own_unit,
                "unit_of_outcomes": unit or None,
            }
            | {key: estimate[key] for key in _OF_MODFLOW if key in estimate}
        )
        parts = "sampling_error", "discretisation_bias", "projection_bias", "rmse", "tolerance"
        errors.append(
            {"estimate": name, **_pick(estimate, "sampling", "norm", *parts, "cpu_seconds")}
            | {"smoothing_bias": estimate["smoothing_bias"] if kind != "mean" else None}
            | {"worst_node_error": estimate.get("worst_node_error"), "unit": own_unit}
            | {key: estimate[key] for key in _OF_WEIGHTS if estimate.get(key) is not None}
        )
        levels += [{"estimate": name, **level, "unit": own_unit} for level in estimate["levels"]]
        rates.append({"estimate": name, **estimate["rates"]})
    answers = [in_words(name, estimates, wording) for name in estimates]
    yield "answers", Table.of("Answers", "", answers)
    ends = [
        {"estimate": name, **row}
        for name, estimate in estimates.items()
        for row in estimate.get("destinations", ())
    ]
    if ends:
        note = "The chance that the water from each start ends at each place, and its error."
        yield "destinations", Table.of("Where the paths end", note, ends)
    budgets = {name: each for name, each in estimates.items() if each.get("water_budget")}
    if budgets:
        yield "water-budget", _water_budget(budgets, wording)
    note = (
        "The 95% interval and the rmse say how well the value has been computed: the first covers "
        "the sampling error, and the second the biases too. Neither is a range of outcomes."
    )
    yield "estimates", Table.of("Estimates", note, results)
    note = (
        "A map's errors are in its norm: l2 is a root mean square over the domain, h1 includes the "
        "gradient, and max is the worst node. A blank is unknown: no samples measured it."
    )
    yield "error-budget", Table.of("Where the error comes from", note, errors)
    note = (
        "Mean, variance (in the mean's unit squared) and cost of each level's term. Kurtosis above "
        "100 makes a variance doubtful. Consistency above 1 means that two levels disagree on the "
        "mean they share."
    )
    yield "diagnostics", Table.of("Levels", note, levels)
    note = (
        "The corrections' mean falls as h^alpha, their variance as h^beta, and cost grows as "
        "h^-gamma. A fit needs three levels."
    )
    yield "rates", Table.of("Fitted rates", note, rates)


def _water_budget(estimates: Estimates, wording: Wording) -> Table:
    """Return the budget of the estimate whose samples give the best one.

    All rows come from one set of samples, or they would not close. A mean outflow is preferred,
    since the budget then repeats that answer.
    """

    def merit(name: str) -> tuple[bool, bool, int, float]:
        estimate = estimates[name]
        rows = estimates[name]["water_budget"]
        errors = [row["standard_error"] for row in rows]
        is_outflow = estimate["quantity"].startswith("outflow") and estimate["statistic"] == "mean"
        noise = math.inf if None in errors else max(errors)
        return rows[-1]["mean"] is not None, is_outflow, estimate["levels"][-1]["level"], -noise

    name = max(estimates, key=merit)
    rows = [row | {"unit": wording.flow_unit or None} for row in estimates[name]["water_budget"]]
    for row in rows:
        if row["kind"] != "well" and (alike := of_quantity(estimates, outflow_name(row["name"]))):
            row["standard_deviation"] = standard_deviation(alike)
    note = "A positive flow leaves the domain, and a negative one enters it. "
    time = estimates[name].get("time")
    if time is not None:
        note += (
            f"Each row is a MODFLOW package at time {time:.10g}, and storage counts as leaving. "
            "The closure is the sum of all rows: 0, but for sampling error and MODFLOW's own "
            f"discrepancy. The means come from the samples of '{name}'."
        )
    elif rows[-1]["mean"] is None:
        note += (
            f"The flow at a boundary with a given {wording.head} is blank, because this study's "
            f"samples keep no outflows. To fill it in, add an estimate of the {wording.head} or of "
            "an outflow."
        )
    else:
        total = two_digits(sum(-row["mean"] for row in rows if row["mean"] < 0))
        note += (
            f"About {with_unit(total, wording.flow_unit)} passes through. The closure is the sum "
            "of all rows: 0, but for rounding and the solver's tolerance. "
            "The means come from the samples of "
            f"'{name}', down to level {estimates[name]['levels'][-1]['level']}, so other estimates "
            "may differ a little. Their standard errors leave out the mesh's bias."
        )
    return Table.of("Water budget", note, rows)


def _runs_table(problem: ModflowProblem, estimates: Estimates) -> Table:
    """Return how many MODFLOW runs and stand-in samples each estimate used, and what failed."""
    facts = problem.study.modflow
    assert facts
    rows = [
        {
            "estimate": name,
            "stand_in_samples": sum(row["samples"] for row in each["levels"] if row["level"] == 1),
            **_pick(each, *_OF_RUNS, *_OF_SCOUTS),
        }
        for name, each in estimates.items()
    ]
    note = (
        f"MODFLOW {facts.version} ran the model '{facts.model}', of {facts.cells:,} active cells. "
        "A fast stand-in (level 1) gives most of each answer, and MODFLOW's runs (level 2) correct "
        "it, so the statistics are MODFLOW's own. Scouts are further runs on extreme fields, which "
        "only check the error. Estimates share their runs where they can."
    )
    return Table.of("MODFLOW runs", note, rows)


def _pick(estimate: dict[str, Any], *keys: str) -> dict[str, Any]:
    """Return these entries of an estimate, with None for any that it lacks."""
    return {key: estimate.get(key) for key in keys}


def _comparison_tables(
    source: Source, model: Darcy, settings: ComparisonSettings, correction_times: Rows
) -> dict[str, Table]:
    """Return the tables of Kim and Sim's experiment, with their published figures."""
    tables = compare(source, Pressure(model, "h1"), settings, correction_times)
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
    """Add to each pmlmc row the percentage of mlmc's time that it saves."""
    mlmc = {row["samples"]: row for row in rows if row["method"] == "mlmc"}
    for row in rows:
        for column, time in (
            ("saving_percent", "cpu_seconds"),
            ("published_saving_percent", "published"),
        ):
            saves = row["method"] == "pmlmc" and row[time]
            row[column] = 100 * (1 - row[time] / mlmc[row["samples"]][time]) if saves else None
    return rows


def _eigenvalue_table(model: Darcy) -> Table:
    values, note = model.conductivity.eigenvalues()
    rows = [{"mode": n, "eigenvalue": value} for n, value in enumerate(values.tolist(), 1)]
    return Table.of("Eigenvalues", note, rows)
