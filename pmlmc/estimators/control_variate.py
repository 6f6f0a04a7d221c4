"""This module deals with a costly last level, whose samples are the truth, and its control variate.

A sample of the costly level is a *run*. The cheap level below is its control variate, or
*stand-in*: it takes most of the variance, and a poor one costs time but adds no bias. This module
plans and limits the runs, counts their flags, and bounds the bias from those that failed. Only the
variances that `Terms` itself needs are elsewhere, in `tails` and `spread`.
"""

import math

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.estimators.methods import METHODS, Counts, Request, Term, scout_span
from pmlmc.estimators.spread import regressed_variance
from pmlmc.estimators.terms import Runs, Terms
from pmlmc.sampling.chunks import first_count, last_count, next_count
from pmlmc.sampling.model import Flag, Model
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
    costly = model.costly_level
    assert costly
    if request.max_runs == 0:
        return {Term(costly - 1, "fine"): next_count(stream, _PILOT_WITHOUT_RUNS - 1)}
    runs = trusted = next_count(stream, _FEWEST_RUNS - 1)
    if request.max_runs and request.max_runs < trusted:
        runs = last_count(stream, request.max_runs) or request.max_runs
    if not METHODS[request.method].corrections or model.first_useful_level == costly:
        return {Term(costly, "fine"): runs}
    ratio = model.seconds(Series(stream, costly)) / model.seconds(Series(stream, costly - 1))
    samples = min(_STAND_IN_SHARE * trusted * ratio, _MOST_PILOT_SAMPLES)
    base = max(next_count(stream, int(samples) // 2), first_count(stream))
    return {Term(costly - 1, "fine"): base, Term(costly, "difference"): runs}


def runs_alone(terms: Terms) -> Counts:
    """Return counts on the costly level alone. They keep the runs so far, if those can be kept."""
    fewest = next_count(terms.request.sampling, _FEWEST_RUNS - 1)
    return {Term(terms.finest, "fine"): terms.runs.total if terms.request.paired_level else fewest}


def variance_alone(terms: Terms) -> float:
    """Return the variance of one run's term, steadied by the stand-in's samples."""
    base = terms.variance(terms.base)
    if terms.last == terms.base:
        return base
    of_runs = (terms.variance(terms.last, name) for name in ("fine", "coarse", "difference"))
    return float(regressed_variance(base, *of_runs))


def is_stand_in_a_loss(terms: Terms, needs_samples: bool) -> bool:
    """Tell whether an adaptive method would do better on the costly level alone.

    It would if the stand-in misleads a statistic or adds variance. If the run `needs_samples`, it
    also would where that is cheaper.
    """
    base = terms.base
    step = terms.last
    if not (terms.model.costly_level and terms.method.is_adaptive) or step == base:
        return False
    if has_too_few_runs(terms):  # they can show nothing against the stand-in
        return False
    if not terms.is_base_a_guide:
        return True
    if terms.failure or not terms.has_met_enough_events(step):
        return False
    difference = terms.variance(step, "difference")
    alone = variance_alone(terms)
    if not needs_samples:
        return bool(terms.request.paired_level and difference > _CLEARLY_MORE * alone)
    least = terms.scouted_variance(step)
    both = terms.effort(base, terms.variance(base)) + terms.effort(step, max(difference, least))
    return terms.effort(Term(step.level, "fine"), max(alone, least)) <= both


def needs_more_runs(terms: Terms, tolerance: float) -> bool:
    """Tell whether rare runs matter, and too few have been seen.

    A few failures that weigh heavily may be bad luck, and unusual runs may have been missed.
    """
    may_be_luck = 0 < terms.runs.failed <= _FEW and terms.failure_bias > tolerance / 2
    return may_be_luck or may_miss_unusual_runs(terms)


def may_miss_unusual_runs(terms: Terms) -> bool:
    """Tell whether the stand-in foresees unusual runs that matter, but too few have been met.

    Once three times as many as are needed should have come up, the stand-in is taken to be wrong.
    """
    runs = terms.runs
    share = runs.foreseen_share
    if not share or runs.unusual >= _FEW or runs.total * share > _FEW**2:
        return False
    reach = share * _UNUSUAL_DEVIATIONS * math.sqrt(terms.variance(terms.base))
    return reach > (terms.request.tolerance or terms.sampling_error) / 2


def within_max_runs(model: Model, request: Request, counts: Counts) -> bool:
    """Tell whether these counts keep to the request's limit on runs."""
    runs = sum(count for term, count in counts.items() if term.level == model.costly_level)
    return request.max_runs is None or runs <= request.max_runs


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
    runs = terms.counts[terms.last] if terms.finest == terms.model.costly_level else 0
    return next_count(request.sampling, max(runs, factor * runs - 1)) > request.max_runs


def limit_on(terms: Terms, term: Term) -> str:
    """Return the name of what keeps a term from having twice its samples."""
    if term.level == terms.model.costly_level and is_out_of_runs(terms, 2):
        return "`max_runs`"
    return "the budget" if terms.request.tolerance else "`samples`"


def assess_runs(source: Source, terms: Terms) -> None:
    """Note in the terms their runs' counts, the failed runs' bias, and any doubt or failure.

    The terms must end on the costly level. `source` gives the model's own states, with their flags.
    """
    terms.runs = _count_runs(source, terms)
    terms.substitution_bias = _substitution_bias(source, terms)
    terms.doubt = _doubt_about_failures(terms) or _doubt_about_the_limit(terms) or terms.doubt
    if terms.runs.have_all_failed:
        terms.failure = f"All {terms.runs.total:,} runs of the model failed, even with retries."


def _count_runs(source: Source, terms: Terms) -> Runs:
    """Count the runs that the terms use, and those that bear each flag."""
    model = terms.model
    end = (model.model if isinstance(model, Weighted) else model).entries(terms.finest)

    def count(flag: Flag, span: Span) -> int:
        if model.keeps_values:
            return round(
                sum(each["fine"][:, end + flag].sum() for each in source.kept_values(span))
            )
        return round(span.samples * source.summary(span).outputs["fine"].mean[end + flag])

    *below, runs = (terms.spans(term)[0] for term in terms.added)
    counted = Runs(
        total=runs.samples,
        unusual=count(Flag.UNUSUAL, runs),
        retried=count(Flag.RETRIED, runs),
        failed=count(Flag.FAILED, runs),
        foreseen_share=sum(count(Flag.UNUSUAL, span) / span.samples for span in below),
    )
    if not terms.request.scouted_level:
        return counted
    scouts = scout_span(terms.finest)
    return counted._replace(scouts=scouts.samples, failed_scouts=count(Flag.FAILED, scouts))


def _doubt_about_the_limit(terms: Terms) -> str:
    """Return why the limit on runs leaves the error in doubt, or "" if it does not."""
    if has_too_few_runs(terms):
        return "The runs are too few to show what the model does on rare fields"
    if is_out_of_runs(terms, 2) and may_miss_unusual_runs(terms):
        return "The runs are too few to meet the unusual fields that the stand-in foresees"
    return ""


def _substitution_bias(source: Source, terms: Terms) -> float:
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
    if statistic and statistic.kind in ("above", "below"):
        return share
    reach = np.maximum(np.sqrt(terms.solution_variance()), _largest_difference(source, terms))
    in_norm = math.sqrt(terms.quantity.square(terms.finest, reach))
    return share * max(terms.effect_of(in_norm), terms.reach_of_a_failure() if statistic else 0)


def _doubt_about_failures(terms: Terms) -> str:
    """Return why the runs that succeeded cannot vouch for those that failed, or "" if they can.

    Runs fail on extreme fields, so the rest are no fair sample of them.
    """
    share = terms.runs.failed / terms.runs.total
    if not share:
        return ""
    if share > _MOST_FAILED:
        return "Too many runs failed for the rest to vouch for them"
    if 0 < terms.request.tail_share <= share:
        return "The failed runs are enough to hold all outcomes beyond this quantile"
    if terms.substitution_bias <= 1e-9 * share * terms.norm_of_mean(terms.added):
        return "All samples give the same value, and nothing shows how far the failed runs differ"
    return ""


def _largest_difference(source: Source, terms: Terms) -> Floats | float:
    """Return the largest size of the quantity's difference between levels in any sample.

    A map keeps only moments, so its bound at each node is |mean| + (sum of deviations^4)^(1/4).
    """
    step = terms.last
    if step.output != "difference":
        return 0.0
    if terms.model.keeps_values and isinstance(terms.requested, Entry):
        kept = source.kept_values(*terms.spans(step))
        return max(
            abs(each["fine"] - each["coarse"])[:, terms.requested.index].max() for each in kept
        )
    moments = terms[step]
    bounds = abs(moments.mean) + np.nan_to_num(moments.m4).clip(0) ** 0.25
    return terms.quantity.values(terms.finest, bounds, terms.finest)
