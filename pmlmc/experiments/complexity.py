"""This module measures cost against tolerance, for several methods and kinds of sampling."""

from typing import Any

from pmlmc.estimators.estimate import run, summarise
from pmlmc.estimators.methods import Request
from pmlmc.estimators.tolerance import Outcome
from pmlmc.sampling.quantity import Quantity
from pmlmc.sampling.source import Source

_FROM_THE_ESTIMATE = "method", "sampling", "tolerance", "converged", "rmse", "projection_bias"


def complexity_rows(
    source: Source, quantity: Quantity, requests: list[Request]
) -> list[dict[str, Any]]:
    """Run each request to its tolerance, and return a row with the error reached and the cost.

    Where only the budget stopped a run, its cost is predicted.
    """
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
    """Return the CPU time of the counts that exceeded the budget, at the measured costs."""
    terms = outcome.terms
    wanted = outcome.wanted or outcome.terms.counts
    summed = [term for term in terms.counts if term.output != "gap"]  # gaps are among the details
    return sum(terms.summaries[term].seconds * wanted[term] / terms.counts[term] for term in summed)
