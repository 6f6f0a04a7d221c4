"""This module measures cost against tolerance, for several methods and kinds of sampling."""

from typing import Any

from pmlmc.estimators.estimate import run, summarise
from pmlmc.estimators.methods import Request
from pmlmc.sampling.quantity import Quantity
from pmlmc.sampling.source import Source

_FROM_THE_ESTIMATE = "method", "sampling", "tolerance", "converged", "rmse", "projection_bias"


def complexity_rows(
    source: Source, quantity: Quantity, requests: list[Request]
) -> list[dict[str, Any]]:
    """Run each request to its tolerance, and return a row with the error reached and the cost.

    Where only the budget stopped a run, its cost is predicted from the samples' measured costs.
    """
    rows = []
    for request in requests:
        outcome = run(source, quantity, request)
        estimate = summarise(outcome)
        row = {column: getattr(estimate, column) for column in _FROM_THE_ESTIMATE}
        terms = outcome.terms
        row["level"] = terms.finest
        row["cpu_seconds"] = estimate.cpu_seconds
        row["cost"] = "measured" if estimate.converged else "out of reach"
        bias = (estimate.discretisation_bias or 0) + (estimate.projection_bias or 0)
        if outcome.wanted and not estimate.converged and bias < row["tolerance"]:
            row["cost"] = "predicted"
            row["cpu_seconds"] = sum(
                terms.summaries[term].seconds * outcome.wanted[term] / count
                for term, count in terms.counts.items()
                if term.output != "gap"  # those samples are among the details
            )
        rows.append(row)
    return rows
