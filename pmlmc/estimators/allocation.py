"""The cheapest sample counts that bring the sampling error down to a target."""

import math

from pmlmc import limits
from pmlmc.estimators.methods import Counts, Slot, all_spans, slot_spans
from pmlmc.estimators.request import Request
from pmlmc.estimators.terms import Terms
from pmlmc.sampling.chunks import first_count, next_count
from pmlmc.sampling.model import Model

# A mean's variance falls as count ** -decay. For Sobol' points it lies between 1 and 2.
_DECAY = {"random": 1.0, "sobol": 1.5}


def model_seconds(model: Model, request: Request, counts: Counts) -> float:
    spans = all_spans(request, counts)
    return sum(span.samples * model.seconds(span.series) for span in spans)


def allocate(
    terms: Terms, slots: list[Slot], target: float, counts: Counts, budget: float = math.inf
) -> Counts:
    """Raise the counts of `slots` until their sum's noise should be at most `target`.

    Each step takes the count that buys most for its cost up one rung. With fine rungs that is
    the classic N ~ sqrt(V / C), and it also serves Sobol' points and counts already drawn.
    """
    model, request, counts = terms.model, terms.request, dict(counts)
    shares, costs = _noise_shares(terms, slots), {slot: _extra_cost(terms, slot) for slot in slots}

    def noise(slot: Slot, count: int) -> float:
        return shares[slot] * (terms.counts[slot] / count) ** _DECAY[request.sampling]

    def worth(slot: Slot) -> float:
        count, more = counts[slot], next_count(request.sampling, counts[slot])
        return (noise(slot, count) - noise(slot, more)) / ((more - count) * costs[slot])

    while sum(noise(slot, counts[slot]) for slot in slots) > target:
        slot = max(slots, key=worth)
        raised = with_count(counts, slot, next_count(request.sampling, counts[slot]))
        if raised[slot] > limits.SAMPLES or model_seconds(model, request, raised) > budget:
            return counts if budget < math.inf else raised
        counts = raised
    return counts


def seconds_down_to(terms: Terms, level: int) -> float:
    """A rough cost of meeting the tolerance with levels up to this one.

    It is 2 (sum of sqrt(V_l C_l))^2 / tolerance^2, with V_l and C_l continued as they last went.
    """
    slots = sorted(slot for slot in terms.counts if slot.output != "gap")
    costs = [_extra_cost(terms, slot) for slot in slots]
    variances = [terms.noise([slot]) * terms.counts[slot] for slot in slots]
    growth = max(costs[-1] / costs[-2], 2) if len(slots) > 1 else 4
    fall = min(variances[-1] / variances[-2], 1) if len(slots) > 2 and variances[-2] else 0.5
    for _ in range(slots[-1].level, level):
        costs, variances = [*costs, costs[-1] * growth], [*variances, variances[-1] * fall]
    effort = sum(math.sqrt(v * c) for v, c in zip(variances, costs, strict=True))
    pilots = first_count(terms.request.sampling) * sum(costs)
    return 2 * (effort / (terms.request.tolerance or math.inf)) ** 2 + pilots


def with_count(counts: Counts, slot: Slot, count: int) -> Counts:
    """A level's gaps are among its details, so they cannot outnumber them."""
    counts, detail = counts | {slot: count}, slot._replace(output="detail")
    return counts | {detail: max(counts[detail], count)} if slot.output == "gap" else counts


def _noise_shares(terms: Terms, slots: list[Slot]) -> dict[Slot, float]:
    """Each level's noise, shared among its means so that their covariance is counted."""
    shares: dict[Slot, float] = {}
    for level in {slot.level for slot in slots}:
        own = {slot: terms.noise([slot]) for slot in slots if slot.level == level}
        scale = terms.noise(list(own)) / (sum(own.values()) or 1)
        shares |= {slot: noise * scale for slot, noise in own.items()}
    if terms.quantity.norm == "max":  # the levels are noisiest at different nodes
        scale = terms.noise(slots) / (sum(shares.values()) or 1)
        return {slot: share * scale for slot, share in shares.items()}
    return shares


def _extra_cost(terms: Terms, slot: Slot) -> float:
    model = terms.model
    series = slot_spans(terms.request, {slot: 1}, slot)[0].series
    saved = model.seconds(series._replace(coupled=False)) if slot.output == "gap" else 0
    return model.seconds(series) - saved
