"""This module measures cost against tolerance, for several methods and kinds of sampling."""

from typing import Any

from pmlmc.estimators.allocation import model_seconds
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

    Where only the budget stopped a run, its cost is predicted from the samples' measured costs.
    """
    return [_row(run(source, quantity, request)) for request in requests]


def _row(outcome: Outcome) -> dict[str, Any]:
    """Return the row of one finished run."""
    estimate = summarise(outcome)
    terms = outcome.terms
    row = {column: getattr(estimate, column) for column in _FROM_THE_ESTIMATE}
    bias = (estimate.discretisation_bias or 0) + (estimate.projection_bias or 0)
    counts = terms.counts
    seconds = estimate.cpu_seconds
    cost = "out of reach"
    if estimate.converged:
        cost = "measured"
        note = None
    elif bias >= row["tolerance"]:
        note = f"on this level the bias is {bias:.3g}"
    elif outcome.wanted:
        cost = "predicted"
        note = "rmse is where the budget stopped the run"
        counts = outcome.wanted
        seconds = sum(
            terms.summaries[term].seconds * counts[term] / count
            for term, count in terms.counts.items()
            if term.output != "gap"  # those samples are among the details
        )
    else:
        note = "run it under `estimates` to see why"
    samples = [0] * terms.finest
    for term in terms.added:
        if term.output != "gap":
            samples[term.level - 1] = counts[term]
    return row | {
        "level": terms.finest,
        "cpu_seconds": seconds,
        "cost": cost,
        "model_seconds": model_seconds(terms.model, terms.request, counts),
        "samples": str(samples),
        "note": note,
    }
