"""This module plans and counts the runs on a model's exact level, and bounds failed ones' bias.

Such a model has two levels: a cheap stand-in, and a program whose answer is the truth.
"""

import math

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.estimators.methods import METHODS, Counts, Request, Term, scout_span, term_spans
from pmlmc.estimators.spread import regressed_variance
from pmlmc.estimators.terms import Runs, Terms
from pmlmc.sampling.chunks import first_count, last_count, next_count, span_pieces
from pmlmc.sampling.model import Model
from pmlmc.sampling.quantity import Entry
from pmlmc.sampling.series import Series, Span
from pmlmc.sampling.source import Source
from pmlmc.sampling.weighted import Weighted

_FEWEST_RUNS = 30
_STAND_IN_SHARE = 0.2  # of the cost of the first runs, which the stand-in's pilot may take
_MOST_PILOT_SAMPLES = 2048
_PILOT_WITHOUT_RUNS = 128
_CLEARLY_MORE = 1.1  # beyond rounding, as where the stand-in is constant
_FEW = 3  # failed or unusual runs, whose share is then hardly known
_MOST_FAILED = 0.2  # the share of failed runs that the rest can still vouch for
_UNUSUAL_DEVIATIONS = 10  # how far an unusual run may lie from its stand-in


def first_counts(model: Model, request: Request) -> Counts:
    """Return the pilot's counts: the fewest runs that are trusted, and stand-in samples if used."""
    stream = request.sampling
    exact = model.costly_level
    assert exact
    if request.max_runs == 0:
        return {Term(exact - 1, "fine"): next_count(stream, _PILOT_WITHOUT_RUNS - 1)}
    runs = trusted = next_count(stream, _FEWEST_RUNS - 1)
    if request.max_runs and request.max_runs < trusted:
        runs = last_count(stream, request.max_runs) or request.max_runs
    if not METHODS[request.method].corrections or model.first_useful_level == exact:
        return {Term(exact, "fine"): runs}
    ratio = model.seconds(Series(stream, exact)) / model.seconds(Series(stream, exact - 1))
    samples = min(_STAND_IN_SHARE * trusted * ratio, _MOST_PILOT_SAMPLES)
    base = max(next_count(stream, int(samples) // 2), first_count(stream))
    return {Term(exact - 1, "fine"): base, Term(exact, "difference"): runs}


def runs_alone(terms: Terms) -> Counts:
    """Return counts on the exact level alone. They keep the runs so far, if those can be kept."""
    step = terms.added[-1]
    fewest = next_count(terms.request.sampling, _FEWEST_RUNS - 1)
    return {Term(step.level, "fine"): terms.counts[step] if terms.request.paired_level else fewest}


def is_stand_in_a_loss(terms: Terms, needs_samples: bool) -> bool:
    """Tell whether an adaptive method would do better on the exact level alone.

    It would if the stand-in misleads a statistic or adds variance. If the run `needs_samples`, it
    also would where that is cheaper: the cost goes as the square of the sum of sqrt(V_l C_l).
    """
    base = terms.added[0]
    step = terms.added[-1]
    if not (terms.model.costly_level and terms.method.is_adaptive) or step == base:
        return False
    if has_too_few_runs(terms):  # they can show nothing against the stand-in
        return False
    if not terms.is_base_a_guide:
        return True
    if terms.failure or not terms.has_met_enough_events(step):
        return False
    pairs = terms.summaries[step].outputs
    fine, coarse, difference = (
        np.array(terms.quantity.variance(step.level, pairs[name].covariance))
        for name in ("fine", "coarse", "difference")
    )
    alone = float(regressed_variance(np.array(terms.variance(base)), fine, coarse, difference))
    if not needs_samples:
        return bool(terms.request.paired_level and difference > _CLEARLY_MORE * alone)

    def effort(variance: float, term: Term) -> float:
        (span,) = term_spans(terms.request, {term: 1}, term)
        least = terms.scouted_variance(step) if term.level == step.level else 0
        return math.sqrt(max(variance, least) * terms.model.seconds(span.series))

    both = effort(terms.variance(base), base) + effort(terms.variance(step), step)
    return effort(alone, Term(step.level, "fine")) <= both


def with_more_runs(terms: Terms) -> Counts | None:
    """Return counts with twice the runs, if rare runs matter and too few have been seen.

    A few failures that weigh heavily may be bad luck, and unusual runs may have been missed.
    """
    assert terms.request.tolerance
    may_be_luck = 0 < terms.runs.failed <= _FEW and terms.failure_bias > terms.request.tolerance / 2
    if not (may_be_luck or may_miss_unusual_runs(terms)):
        return None
    step = terms.added[-1]
    return terms.counts | {step: next_count(terms.request.sampling, 2 * terms.counts[step] - 1)}


def may_miss_unusual_runs(terms: Terms) -> bool:
    """Tell whether the stand-in foresees unusual runs that matter, but too few have been met.

    Once three times as many as are needed should have come up, the stand-in is taken to be wrong.
    """
    runs = terms.runs
    error = terms.request.tolerance or terms.standard_error(terms.added)
    if (
        not runs.foreseen_share
        or runs.unusual >= _FEW
        or runs.total * runs.foreseen_share > _FEW**2
    ):
        return False
    deviation = np.sqrt(terms.variance(terms.added[0]))
    return bool(runs.foreseen_share * _UNUSUAL_DEVIATIONS * deviation > error / 2)


def has_too_few_runs(terms: Terms) -> bool:
    """Tell whether the limit on runs allows too few to show the variance, or no scouts."""
    request = terms.request
    if not request.max_runs:
        return False
    return request.lacks_scouts or request.max_runs < first_count(request.sampling)


def is_out_of_runs(terms: Terms, factor: int = 1) -> bool:
    """Tell whether the limit on runs forbids the next count from `factor` times the present one."""
    request = terms.request
    if request.max_runs is None:
        return False
    runs = terms.runs.total
    return next_count(request.sampling, max(runs, factor * runs - 1)) > request.max_runs


def doubt_about_the_limit(terms: Terms) -> str:
    """Return why the limit on runs leaves the error in doubt, or "" if it does not."""
    if has_too_few_runs(terms):
        return "The runs are too few to show what the model does on rare fields"
    if is_out_of_runs(terms, 2) and may_miss_unusual_runs(terms):
        return "The runs are too few to meet the unusual fields that the stand-in foresees"
    return ""


def count_runs(source: Source, terms: Terms) -> Runs:
    """Count the runs that the terms use, from the three flags that end the model's state."""
    model = source.ensemble.model
    assert model.costly_level
    end = (model.model if isinstance(model, Weighted) else model).entries(model.costly_level)

    def flagged(span: Span) -> Floats:
        if not model.keeps_values:
            return span.samples * source.summary(span).outputs["fine"].mean[end - 3 : end]
        kept = (source.kept(piece).values for piece in span_pieces(source.ensemble, span))
        return np.sum([each["fine"][:, end - 3 : end].sum(axis=0) for each in kept], axis=0)

    *below, runs = (term_spans(terms.request, terms.counts, term)[0] for term in terms.added)
    foreseen = sum(round(flagged(span)[0]) / span.samples for span in below)
    unusual, retried, failed = map(round, flagged(runs))
    counted = Runs(runs.samples, unusual, retried, failed, foreseen)
    if not terms.request.scouted_level:
        return counted
    scouts = scout_span(terms.request.scouted_level)
    return counted._replace(scouts=scouts.samples, failed_scouts=round(flagged(scouts)[-1]))


def substitution_bias(source: Source, terms: Terms) -> float:
    """Return the bias that may come from giving failed runs the values of the level below.

    It is their share, times the larger of the quantity's standard deviation and the largest
    difference seen between the levels. For a probability it is the share itself.
    """
    runs = terms.runs
    statistic = terms.request.statistic
    share = runs.failed / runs.total
    if runs.failed_scouts:
        share = max(share, runs.failed_scouts / terms.model.scout_candidates)
    if not share:
        return 0.0
    if statistic and statistic.kind != "quantile":
        return share
    reach = np.maximum(np.sqrt(terms.solution_variance()), _largest_difference(source, terms))
    in_norm = float(np.sqrt(terms.quantity.square(terms.finest, reach)))
    return share * max(in_norm, terms.reach_of_a_failure() if statistic else 0)


def doubt_about_failures(terms: Terms) -> str:
    """Return why the runs that succeeded cannot vouch for those that failed, or "" if they can.

    Runs fail on extreme fields, so the rest are no fair sample of them.
    """
    runs = terms.runs
    if not runs.failed:
        return ""
    share = runs.failed / runs.total
    if share > _MOST_FAILED:
        return "Too many runs failed for the rest to vouch for them"
    kind, at = terms.request.statistic or ("mean", 0.0)
    if kind == "quantile" and share >= min(at, 1 - at):
        return "The failed runs are enough to hold all outcomes beyond this quantile"
    if terms.substitution_bias <= 1e-9 * share * terms.norm_of_mean(terms.added):
        return "All samples give the same value, and nothing shows how far the failed runs differ"
    return ""


def _largest_difference(source: Source, terms: Terms) -> Floats | float:
    """Return the largest size of the quantity's difference between levels in any sample.

    A map keeps only moments, so its bound at each node is |mean| + (sum of deviations^4)^(1/4).
    """
    step = terms.added[-1]
    if step.output != "difference":
        return 0.0
    scalar = terms.requested
    if terms.model.keeps_values and isinstance(scalar, Entry):
        (span,) = term_spans(terms.request, terms.counts, step)
        kept = (source.kept(piece).values for piece in span_pieces(source.ensemble, span))
        return max(abs(each["fine"] - each["coarse"])[:, scalar.index].max() for each in kept)
    moments = terms[step]
    bounds = abs(moments.mean) + np.nan_to_num(moments.m4).clip(0) ** 0.25
    return terms.quantity.values(terms.finest, bounds, terms.finest)
