"""The tables that show how well the observations are matched, and how far they narrow answers."""

from typing import Any

from pmlmc.posterior.predictor import Data
from pmlmc.posterior.records import Impact
from pmlmc.reporting.answers import Estimates, of_quantity, standard_deviation
from pmlmc.reporting.table import Table
from pmlmc.reporting.wording import Wording
from pmlmc.study.study import Study


def observation_tables(
    study: Study, wording: Wording, data: Data, estimates: Estimates, impact: Impact
) -> dict[str, Table]:
    """Return the tables `observations` and, if the study has estimates, `narrowing`."""
    rows = []
    for index, name in enumerate(study.observation_names()):
        measured = float(data.measured[index])
        error = float(data.errors[index])
        row: dict[str, Any] = {"name": name, "measured": measured, "error": error}
        for when, moments in ("before", impact.before), ("after", impact.after):
            row[f"mean_{when}"], row[f"standard_deviation_{when}"] = moments[:, index].tolist()
        row["misfit"] = (row["mean_after"] - measured) / error
        unit = wording.head_unit if index < len(study.heads) else wording.flow_unit
        rows.append(row | {"unit": unit or None})
    note = (
        "What the model gives at each observation, before and after it is conditioned on them all. "
        "The misfit is (mean after - measured) / error, and should seldom pass 2 either way. "
        f"From {impact.samples:,} samples on level {impact.level}, whose weights make them worth "
        f"{impact.effective_samples:,.0f}."
    )
    tables = {"observations": Table.of("Measured against modelled", note, rows)}
    if estimates:
        tables["narrowing"] = _narrowing(estimates, impact, wording)
    return tables


def _narrowing(estimates: Estimates, impact: Impact, wording: Wording) -> Table:
    """Return the spread of each estimate's quantity, without and with the observations."""
    rows = []
    for name, estimate in estimates.items():
        alike = of_quantity(estimates, estimate["quantity"])
        before = impact.spreads[name]
        after = estimate["typical_deviation"] if estimate["norm"] else standard_deviation(alike)
        mean = (estimate["outcomes"] or {}).get("mean")
        varies = before and before > 1e-9 * abs(mean or 0)
        percent = round(100 * (1 - after / before)) if before and after and varies else None
        rows.append(
            {
                "estimate": name,
                "quantity": wording.noun(estimate["quantity"]),
                "standard_deviation_before": before,
                "standard_deviation_after": after,
                "unit": wording.unit(estimate["quantity"]) or None,
                "narrowed_by_percent": percent,
            }
        )
    note = (
        "The spread of outcomes without and with the observations; for a map, its root mean square "
        f"over the domain. The first comes from a small run on level {impact.level}, so the "
        "percentage is rough. It can be negative, where the data move a quantity to larger values."
    )
    return Table.of("How far the observations narrow each answer", note, rows)
