"""This module finds the cheapest sample counts that bring the sampling error down to a target."""

import math

from pmlmc import limits
from pmlmc.estimators.methods import Counts, Request, Term, all_spans, term_spans, within_max_runs
from pmlmc.estimators.terms import Terms
from pmlmc.sampling.chunks import first_count, next_count
from pmlmc.sampling.model import Model

# A mean's variance falls as count ** -decay. For Sobol' points it lies between 1 and 2.
_DECAY = {"random": 1.0, "sobol": 1.5}
_NEGLIGIBLE = 0.1  # beside the variance of a term that may take no more samples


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
    counts = dict(counts)
    shares = _variance_shares(terms, summed)
    costs = {term: sample_seconds(terms, term) for term in summed}

    def predicted(term: Term, count: int) -> float:
        # Sobol' points do little for a step between cell means, which is a product of normals.
        is_plain = "cell means" in model.techniques and term.output != "fine"
        decay = _DECAY["random" if is_plain else request.sampling]
        return shares[term] * (terms.counts[term] / count) ** decay

    def gain_per_second(term: Term) -> float:
        count = counts[term]
        more = next_count(request.sampling, counts[term])
        return (predicted(term, count) - predicted(term, more)) / ((more - count) * costs[term])

    def may_grow(term: Term) -> bool:
        return within_max_runs(model, request, {term: next_count(request.sampling, counts[term])})

    while sum(predicted(term, counts[term]) for term in summed) > target:
        free = [term for term in summed if may_grow(term)]
        held = sum(predicted(term, counts[term]) for term in summed if term not in free)
        rest = sum(predicted(term, counts[term]) for term in free)
        if not free or (held >= target and rest <= _NEGLIGIBLE * held):
            break
        term = max(free, key=gain_per_second)
        raised = with_count(counts, term, next_count(request.sampling, counts[term]))
        if raised[term] > limits.SAMPLES or model_seconds(model, request, raised) > budget:
            return counts if budget < math.inf else raised
        counts = raised
    return counts


def seconds_down_to(terms: Terms, level: int) -> float:
    """Return a rough cost, in CPU seconds, of meeting the tolerance with levels up to `level`.

    It is 2 (sum of sqrt(V_l C_l))^2 / tolerance^2 plus the pilot samples. For levels not yet
    sampled, V_l and C_l continue at their last ratios.
    """
    summed = sorted(term for term in terms.counts if term.output != "gap")
    costs = [sample_seconds(terms, term) for term in summed]
    variances = [terms.variance_of_mean([term]) * terms.counts[term] for term in summed]
    growth = max(costs[-1] / costs[-2], 2) if len(summed) > 1 else 4
    fall = min(variances[-1] / variances[-2], 1) if len(summed) > 2 and variances[-2] else 0.5
    for _ in range(summed[-1].level, level):
        costs = [*costs, costs[-1] * growth]
        variances = [*variances, variances[-1] * fall]
    effort = sum(math.sqrt(v * c) for v, c in zip(variances, costs, strict=True))
    pilots = first_count(terms.request.sampling) * sum(costs)
    return 2 * (effort / (terms.request.tolerance or math.inf)) ** 2 + pilots


def with_count(counts: Counts, term: Term, count: int) -> Counts:
    """Return `counts` with one term's count replaced.

    A level's `gap` samples are the first of its `detail` samples, so those are raised to match.
    """
    counts = counts | {term: count}
    detail = term._replace(output="detail")
    return counts | {detail: max(counts[detail], count)} if term.output == "gap" else counts


def _variance_shares(terms: Terms, summed: list[Term]) -> dict[Term, float]:
    """Return each term's share of the variance of the sum, including covariance within a level."""
    shares: dict[Term, float] = {}
    for level in {term.level for term in summed}:
        own = {term: terms.variance_of_mean([term]) for term in summed if term.level == level}
        scale = terms.variance_of_mean(list(own)) / (sum(own.values()) or 1)
        shares |= {term: variance * scale for term, variance in own.items()}
    if terms.quantity.norm == "max":  # the levels are noisiest at different nodes
        scale = terms.variance_of_mean(summed) / (sum(shares.values()) or 1)
        return {term: share * scale for term, share in shares.items()}
    return shares


def sample_seconds(terms: Terms, term: Term) -> float:
    """Return the predicted seconds of one more sample. A `gap` adds only its coarse solve."""
    model = terms.model
    series = term_spans(terms.request, {term: 1}, term)[0].series
    saved = model.seconds(series._replace(coupled=False)) if term.output == "gap" else 0
    return model.seconds(series) - saved
