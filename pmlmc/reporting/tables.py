"""The tables that come from a study's estimates, and the words that go with them."""

import math
from typing import Any

from pmlmc.reporting.answers import (
    Estimates,
    best_spread,
    in_words,
    of_quantity,
    standard_deviation,
    statistic_of,
    unit_of_value,
)
from pmlmc.reporting.convergence import convergence_tables
from pmlmc.reporting.table import Table
from pmlmc.reporting.wording import Wording
from pmlmc.study.requests import SPREADS, outflow_name

_OF_WEIGHTS = "effective_share", "effective_samples", "failed_samples"
_OF_THE_UNCHANGED = "unchanged", "largest_change"


def answers_table(estimates: Estimates, wording: Wording) -> Table:
    """Return the table that gives each estimate in words."""
    shown = {name: wording.as_shown(each) for name, each in estimates.items()}
    return Table.of("Answers", "", [in_words(name, shown, wording) for name in shown])


def effects_table(rows: list[dict[str, Any]]) -> Table:
    """Return the table of inputs' total effects."""
    note = (
        "An input's total effect is the share of the quantity's variance that would remain if "
        "every other input were known, before any observations. Inputs that act together each "
        "count that part, so the sum can pass 1."
    )
    return Table.of("Which inputs matter", note, rows)


def estimate_tables(estimates: Estimates, wording: Wording) -> dict[str, Table]:
    """Return the tables that come from the estimates' JSON alone, by name."""
    results = []
    errors = []
    ends = []
    effects = []
    for name, estimate in estimates.items():
        lower, upper = estimate["confidence_interval"] or (None, None)
        kind, at = statistic_of(estimate)
        counts_events = kind not in ("mean", *SPREADS)
        unit = wording.unit(estimate["quantity"])
        alike = of_quantity(estimates, estimate["quantity"])
        own_unit = unit_of_value(estimate, wording)
        results.append(
            {"estimate": name, **_pick(estimate, "quantity", "method", "value")}
            | {
                "lower_95": lower,
                "upper_95": upper,
                "variance": best_spread(alike).get("variance"),
                **_pick(estimate, "rmse", "converged"),
                "statistic": f"{kind} {at:.10g}" if counts_events else kind,
                "standard_deviation": standard_deviation(alike),
                "unit": own_unit,
                "unit_of_outcomes": unit or None,
            }
            | {key: estimate[key] for key in _OF_THE_UNCHANGED if key in estimate}
        )
        parts = "sampling_error", "discretisation_bias", "projection_bias", "rmse", "tolerance"
        errors.append(
            {"estimate": name, **_pick(estimate, "sampling", "norm", *parts, "cpu_seconds")}
            | {"smoothing_bias": estimate["smoothing_bias"] if counts_events else None}
            | {"worst_node_error": estimate.get("worst_node_error"), "unit": own_unit}
            | {key: estimate[key] for key in _OF_WEIGHTS if estimate.get(key) is not None}
        )
        ends += [{"estimate": name, **row} for row in estimate.get("destinations", ())]
        effects += [{"estimate": name, **row} for row in estimate.get("sensitivity") or ()]
    tables = {"answers": answers_table(estimates, wording)}
    if ends:
        note = "The chance that the water from each start ends at each place, and its error."
        tables["destinations"] = Table.of("Where the paths end", note, ends)
    if effects:
        tables["sensitivity"] = effects_table(effects)
    budgets = {name: each for name, each in estimates.items() if each.get("water_budget")}
    if budgets:
        tables["water-budget"] = _water_budget(budgets, wording)
    note = (
        "The 95% interval and the rmse say how well the value has been computed: the first covers "
        "the sampling error, and the second the biases too. Neither is a range of outcomes."
    )
    tables["estimates"] = Table.of("Estimates", note, results)
    note = (
        "A map's errors are in its norm: l2 is a root mean square over the domain, h1 includes the "
        "gradient, and max is the worst node. A blank is unknown: no samples measured it."
    )
    tables["error-budget"] = Table.of("Where the error comes from", note, errors)
    return tables | convergence_tables(estimates, wording)


def _water_budget(estimates: Estimates, wording: Wording) -> Table:
    """Return the budget of the estimate whose samples give the best one.

    All rows come from one set of samples, or they would not close. A mean outflow is preferred,
    since the budget then repeats that answer.
    """

    def merit(name: str) -> tuple[bool, bool, int, float]:
        estimate = estimates[name]
        rows = estimate["water_budget"]
        errors = [row["standard_error"] for row in rows]
        is_outflow = estimate["quantity"].startswith("outflow") and estimate["statistic"] == "mean"
        noise = math.inf if None in errors else max(errors)
        return rows[-1]["mean"] is not None, is_outflow, estimate["levels"][-1]["level"], -noise

    name = max(estimates, key=merit)
    rows = [row | {"unit": wording.flow_unit or None} for row in estimates[name]["water_budget"]]
    for row in rows:
        alike = of_quantity(estimates, outflow_name(row["name"]))
        if alike and row["kind"] != "well":
            row["standard_deviation"] = standard_deviation(alike)
    note = "A positive flow leaves the domain, and a negative one enters it. "
    note += wording.budget_note(name, estimates[name])
    return Table.of("Water budget", note, rows)


def _pick(estimate: dict[str, Any], *keys: str) -> dict[str, Any]:
    """Return these entries of an estimate, with None for any that it lacks."""
    return {key: estimate.get(key) for key in keys}
