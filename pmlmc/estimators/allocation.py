"""This module finds the cheapest sample counts that bring the sampling error down to a target.

By the same costs, an adaptive method chooses its first and its last level.
"""

import math
from collections.abc import Iterable

from pmlmc import limits
from pmlmc.estimators.control_variate import within_max_runs
from pmlmc.estimators.methods import Counts, Request, Term, all_spans, with_count
from pmlmc.estimators.terms import Terms
from pmlmc.sampling.chunks import first_count, next_count
from pmlmc.sampling.model import Model

# A mean's variance falls as count ** -decay. For Sobol' points it lies between 1 and 2.
_DECAY = {"random": 1.0, "sobol": 1.5}
_NEGLIGIBLE = 0.1  # beside the variance of a term that may take no more samples
_CLEARLY_CHEAPER = 0.9  # a finer base must lower the root of the cost to this share
_MOST_BIAS = 0.85  # of the tolerance, if that saves a level


def model_seconds(model: Model, request: Request, counts: Counts) -> float:
    """Return the CPU seconds that the cost model predicts for all the samples in `counts`."""
    spans = all_spans(request, counts)
    return sum(span.samples * model.seconds(span.series) for span in spans)


def allocate(
    terms: Terms, summed: list[Term], target: float, counts: Counts, budget: float = math.inf
) -> Counts:
    """Return `counts`, raised until the `summed` terms' predicted variance is at most `target`.

    Each step raises the term that lowers the variance most for its cost, to its next allowed count.
    With small steps that gives the usual N_l ~ sqrt(V_l / C_l), and it also serves Sobol' points
    and samples already drawn. With a `budget` in seconds, it stops at the last counts that fit.
    If the limit on runs puts the target out of reach, it stops once more samples gain little.
    """
    model = terms.model
    request = terms.request
    shares = _variance_shares(terms, summed)
    costs = {term: terms.sample_seconds(term) for term in summed}

    def predicted(term: Term, count: int) -> float:
        # Sobol' points do little for a step between cell means, which is a product of normals.
        is_plain = "cell means" in model.techniques and term.output != "fine"
        decay = _DECAY["random" if is_plain else request.sampling]
        return shares[term] * (terms.counts[term] / count) ** decay

    def variance_of(some: Iterable[Term]) -> float:
        return sum(predicted(term, counts[term]) for term in some)

    def gain_per_second(term: Term) -> float:
        gain = predicted(term, counts[term]) - predicted(term, more[term])
        return gain / ((more[term] - counts[term]) * costs[term])

    while variance_of(summed) > target:
        more = {term: next_count(request.sampling, counts[term]) for term in summed}
        free = [term for term in summed if within_max_runs(model, request, {term: more[term]})]
        held = variance_of(term for term in summed if term not in free)
        if not free or (held >= target and variance_of(free) <= _NEGLIGIBLE * held):
            break
        term = max(free, key=gain_per_second)
        raised = with_count(counts, term, more[term])
        if more[term] > limits.SAMPLES or model_seconds(model, request, raised) > budget:
            return counts if budget < math.inf else raised
        counts = raised
    return counts


def is_finer_base_cheaper(terms: Terms) -> bool:
    """Tell whether the second level alone is clearly cheaper than the base and the first step."""
    base, step = terms.added[:2]
    # A few samples may miss a rare event, so the base's variance is a lower bound.
    alone = max(terms.variance(step, "fine"), terms.variance(base))
    both = sum(terms.effort(term, terms.variance(term)) for term in (base, step))
    return terms.effort(Term(step.level, "fine"), alone) < _CLEARLY_CHEAPER * both


def is_cheaper_to_stay(terms: Terms, tolerance: float, bias: float, deeper: Counts) -> bool:
    """Tell whether more samples can make up for this `bias` more cheaply than the `deeper` counts.

    Those have a pilot on one more level, which is taken to halve the bias.
    """
    if bias > _MOST_BIAS * tolerance:
        return False

    def seconds(bias: float, counts: Counts) -> float:
        wanted = allocate(terms, terms.added, tolerance**2 - bias**2, counts)
        return model_seconds(terms.model, terms.request, wanted)

    return seconds(bias, terms.counts) < seconds(bias / 2, deeper)


def seconds_down_to(terms: Terms, level: int) -> float:
    """Return a rough cost, in CPU seconds, of meeting the tolerance with levels up to `level`.

    It is 2 (sum of sqrt(V_l C_l))^2 / tolerance^2 plus the pilot samples. For levels not yet
    sampled, V_l and C_l continue at their last ratios.
    """
    summed = sorted(term for term in terms.counts if term.output != "gap")
    costs = [terms.sample_seconds(term) for term in summed]
    variances = [terms.variance_of_mean([term]) * terms.counts[term] for term in summed]
    growth = max(costs[-1] / costs[-2], 2) if len(summed) > 1 else 4
    fall = min(variances[-1] / variances[-2], 1) if len(summed) > 2 and variances[-2] else 0.5
    for _ in range(summed[-1].level, level):
        costs.append(costs[-1] * growth)
        variances.append(variances[-1] * fall)
    effort = sum(math.sqrt(v * c) for v, c in zip(variances, costs, strict=True))
    pilots = first_count(terms.request.sampling) * sum(costs)
    return 2 * (effort / (terms.request.tolerance or math.inf)) ** 2 + pilots


def _variance_shares(terms: Terms, summed: list[Term]) -> dict[Term, float]:
    """Return each term's share of the variance of the sum, including covariance within a level."""

    def scaled(variances: dict[Term, float]) -> dict[Term, float]:
        scale = terms.variance_of_mean(sorted(variances)) / (sum(variances.values()) or 1)
        return {term: variance * scale for term, variance in variances.items()}

    shares: dict[Term, float] = {}
    for level in {term.level for term in summed}:
        shares |= scaled(
            {term: terms.variance_of_mean([term]) for term in summed if term.level == level}
        )
    # In the max norm, the levels are noisiest at different nodes.
    return scaled(shares) if terms.quantity.norm == "max" else shares
