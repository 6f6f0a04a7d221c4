"""The cheapest sample counts that bring the sampling error down to a target."""

import math

from pmlmc import limits
from pmlmc.estimators.methods import Counts, Slot, all_spans, slot_spans
from pmlmc.estimators.terms import Terms
from pmlmc.sampling.chunks import next_rung
from pmlmc.sampling.costs import seconds_per_sample
from pmlmc.study.requests import EstimateSettings
from pmlmc.study.study import Study

# A mean's variance falls as count ** -decay. For Sobol' points it lies between 1 and 2.
_DECAY = {"random": 1.0, "sobol": 1.5}


def model_seconds(study: Study, settings: EstimateSettings, counts: Counts) -> float:
    spans = all_spans(settings, counts)
    return sum(span.samples * seconds_per_sample(study, span.series) for span in spans)


def allocate(
    terms: Terms, slots: list[Slot], target: float, counts: Counts, budget: float = math.inf
) -> Counts:
    """Raise the counts of `slots` until their sum's noise should be at most `target`.

    Each step takes the count that buys most for its cost up one rung. With fine rungs that is
    the classic N ~ sqrt(V / C), and it also serves Sobol' points and counts already drawn.
    """
    study, settings, counts = terms.quantity.problem.study, terms.settings, dict(counts)
    shares, costs = _noise_shares(terms, slots), {slot: _extra_cost(terms, slot) for slot in slots}

    def noise(slot: Slot, count: int) -> float:
        return shares[slot] * (terms.counts[slot] / count) ** _DECAY[settings.sampling]

    def worth(slot: Slot) -> float:
        count, more = counts[slot], next_rung(settings.sampling, counts[slot])
        return (noise(slot, count) - noise(slot, more)) / ((more - count) * costs[slot])

    while sum(noise(slot, counts[slot]) for slot in slots) > target:
        slot = max(slots, key=worth)
        raised = with_count(counts, slot, next_rung(settings.sampling, counts[slot]))
        if raised[slot] > limits.SAMPLES or model_seconds(study, settings, raised) > budget:
            return counts if budget < math.inf else raised
        counts = raised
    return counts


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
    return shares


def _extra_cost(terms: Terms, slot: Slot) -> float:
    study = terms.quantity.problem.study
    series = slot_spans(terms.settings, {slot: 1}, slot)[0].series
    saved = seconds_per_sample(study, series._replace(coupled=False)) if slot.output == "gap" else 0
    return seconds_per_sample(study, series) - saved
