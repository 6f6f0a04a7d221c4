"""This module gives the first samples of a run to a tolerance, and of each level that it adds."""

from pmlmc.estimators.budget import Account
from pmlmc.estimators.control_variate import (
    first_counts,
)
from pmlmc.estimators.methods import METHODS, Counts, Request, Term
from pmlmc.estimators.statistics import least_base_count
from pmlmc.sampling.chunks import first_count, next_count
from pmlmc.sampling.model import Model

_PILOT_STEPS = 2  # the fewest steps between levels that give a rate


def pilot_counts(model: Model, request: Request, account: Account) -> Counts:
    """Return the first round's sample counts, on three levels where the limits allow.

    They start at the model's first resolved level, since coarser ones add variance and show no
    bias. An adaptive method starts on the model's `first_useful_level`, if it has one, and goes on
    to two levels beyond both.
    """
    if model.costly_level:
        return with_enough_events(account, request, first_counts(model, request))
    resolved = model.first_resolved_level or 1
    start = (METHODS[request.method].is_adaptive and model.first_useful_level) or resolved
    top = min(max(resolved, start) + _PILOT_STEPS, request.max_level)
    if model.first_resolved_level:
        while top > 2 and not account.affords(_pilot(request, start, top)):
            top -= 1
    return with_enough_events(account, request, _pilot(request, start, top))


def least_counts(model: Model, request: Request) -> Counts:
    """Return the counts of the smallest first round, which is drawn whatever the budget."""
    top = 2 if model.is_weighted or model.first_resolved_level else 1 + _PILOT_STEPS
    return _pilot(request, 1, min(top, request.max_level))


def _pilot(request: Request, start: int, top: int) -> Counts:
    """Return pilot counts up to level `top`, from `start` if that leaves enough steps."""
    base = Term(max(min(top - _PILOT_STEPS, start), 1), "fine")
    counts = {base: first_count(request.sampling)}
    for _ in range(base.level, top):
        counts = with_another_level(request, counts)
    return counts


def with_enough_events(account: Account, request: Request, counts: Counts) -> Counts:
    """Return `counts` with enough base samples for a quantile, if the budget allows that many."""
    base = next(term for term in counts if term.output == "fine")
    least = next_count(request.sampling, least_base_count(request) - 1)
    enough = counts | {base: max(least, counts[base])}
    return enough if account.affords(enough) else counts


def with_another_level(request: Request, counts: Counts) -> Counts:
    """Return `counts` with pilot samples on the next finer level."""
    summed = METHODS[request.method].terms_on(max(counts).level + 1)
    return counts | dict.fromkeys(summed, first_count(request.sampling))
