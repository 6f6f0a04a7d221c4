"""Cost against tolerance, for several methods and samplings."""

from typing import Any

from pmlmc.estimators.estimate import run, summarise
from pmlmc.estimators.request import Request
from pmlmc.estimators.tolerance import Outcome
from pmlmc.sampling.quantity import Quantity
from pmlmc.sampling.source import Source

_FROM_THE_ESTIMATE = "method", "sampling", "tolerance", "converged", "rmse", "projection_bias"


def complexity_rows(
    source: Source, quantity: Quantity, requests: list[Request]
) -> list[dict[str, Any]]:
    rows = []
    for request in requests:
        outcome = run(source, quantity, request)
        estimate = summarise(outcome)
        row = {column: getattr(estimate, column) for column in _FROM_THE_ESTIMATE}
        row |= {"level": outcome.terms.finest, "cpu_seconds": estimate.cpu_seconds}
        row["cost"] = "measured" if estimate.converged else "out of reach"
        bias = (estimate.discretisation_bias or 0) + (estimate.projection_bias or 0)
        if outcome.wanted and not estimate.converged and bias < row["tolerance"]:
            row |= {"cpu_seconds": predicted_seconds(outcome), "cost": "predicted"}
        rows.append(row)
    return rows


def predicted_seconds(outcome: Outcome) -> float:
    """For the counts that the budget forbade, at the measured cost of a sample."""
    terms, wanted = outcome.terms, outcome.wanted or outcome.terms.counts
    slots = [slot for slot in terms.counts if slot.output != "gap"]  # gaps are among the details
    return sum(terms.summaries[slot].seconds * wanted[slot] / terms.counts[slot] for slot in slots)
