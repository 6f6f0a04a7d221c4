"""This module plans and counts the runs on a model's exact level, and bounds failed ones' bias.

Such a model has two levels: a cheap stand-in, and a program whose answer is the truth.
"""

from typing import NamedTuple

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.estimators.allocation import model_seconds
from pmlmc.estimators.methods import METHODS, Counts, Request, Term, all_spans
from pmlmc.estimators.terms import Terms
from pmlmc.sampling.chunks import first_count, next_count, span_pieces
from pmlmc.sampling.model import Model
from pmlmc.sampling.quantity import Entry
from pmlmc.sampling.series import Series
from pmlmc.sampling.source import Source
from pmlmc.sampling.weighted import Weighted

_FEWEST_RUNS = 30
_STAND_IN_SHARE = 0.2  # of the cost of the first runs, which the stand-in's pilot may take
_MOST_PILOT_SAMPLES = 2048
_FEW_FAILURES = 3


class Runs(NamedTuple):
    """These count an estimate's samples on the exact level. Those that failed were retried too."""

    total: int
    retried: int
    failed: int


def first_counts(model: Model, request: Request) -> Counts:
    """Return the pilot's counts: the fewest runs that are trusted, and stand-in samples if used."""
    stream, exact = request.sampling, model.exact_level
    assert exact
    runs = next_count(stream, _FEWEST_RUNS - 1)
    if not METHODS[request.method].corrections or model.first_useful_level == exact:
        return {Term(exact, "fine"): runs}
    ratio = model.seconds(Series(stream, exact)) / model.seconds(Series(stream, exact - 1))
    samples = min(_STAND_IN_SHARE * runs * ratio, _MOST_PILOT_SAMPLES)
    base = max(next_count(stream, int(samples) // 2), first_count(stream))
    return {Term(exact - 1, "fine"): base, Term(exact, "difference"): runs}


def without_stand_in(terms: Terms, wanted: Counts, target: float) -> Counts | None:
    """Return counts on the exact level alone, if that would be cheaper than going on to `wanted`.

    Alone, a variance of `target` takes V / target runs, where V is that of the runs so far.
    """
    model, request, step = terms.model, terms.request, terms.added[-1]
    if not terms.method.is_adaptive or step.output != "difference":
        return None
    own = terms.quantity.variance(step.level, terms.summaries[step].outputs["fine"].covariance)
    runs = max(max(own, terms.variance(terms.added[0])) / target, _FEWEST_RUNS)
    still_to_spend = model_seconds(model, request, wanted) - model_seconds(
        model, request, terms.counts
    )
    is_cheaper = runs * model.seconds(Series(request.sampling, step.level)) < still_to_spend
    is_poor = terms.variance(step) > own / 2
    alone = {Term(step.level, "fine"): next_count(request.sampling, _FEWEST_RUNS - 1)}
    return alone if is_cheaper and is_poor else None


def with_more_runs(terms: Terms) -> Counts | None:
    """Return counts with twice the runs, if a few failures weigh heavily, and may be bad luck."""
    assert terms.request.tolerance
    if (
        not 0 < terms.failed_runs <= _FEW_FAILURES
        or terms.failure_bias < terms.request.tolerance / 2
    ):
        return None
    step = terms.added[-1]
    return terms.counts | {step: next_count(terms.request.sampling, 2 * terms.counts[step] - 1)}


def count_runs(source: Source, terms: Terms) -> Runs:
    """Count the runs that the terms use, from the flags that end the model's state."""
    model = source.ensemble.model
    assert model.exact_level
    end = (model.model if isinstance(model, Weighted) else model).entries(model.exact_level)
    total, flags = 0, np.zeros(2)
    for span in all_spans(terms.request, terms.counts):
        if span.series.level != model.exact_level:
            continue
        total += span.samples
        if model.keeps_values:
            for piece in span_pieces(source.ensemble, span):
                flags += source.kept(piece).values["fine"][:, end - 2 : end].sum(axis=0)
        else:
            flags += span.samples * source.summary(span).outputs["fine"].mean[end - 2 : end]
    return Runs(total, *map(round, flags))


def substitution_bias(source: Source, terms: Terms, runs: Runs) -> float:
    """Return the bias that may come from giving failed runs the values of the level below.

    It is their share, times the larger of the quantity's standard deviation and the largest
    difference seen between the levels. For a probability it is the share itself.
    """
    if not runs.failed:
        return 0.0
    statistic, share = terms.request.statistic, runs.failed / runs.total
    if statistic and statistic.kind != "quantile":
        return share
    reach = np.maximum(np.sqrt(terms.solution_variance()), _largest_difference(source, terms))
    in_norm = float(np.sqrt(terms.quantity.square(terms.finest, reach)))
    return share * max(in_norm, terms.reach_of_a_failure() if statistic else 0)


def _largest_difference(source: Source, terms: Terms) -> Floats | float:
    """Return the largest size of the quantity's difference between levels in any sample.

    A map keeps only moments, so its bound at each node is |mean| + (sum of deviations^4)^(1/4).
    """
    coupled = [span for span in all_spans(terms.request, terms.counts) if span.series.coupled]
    if not coupled:
        return 0.0
    if isinstance(scalar := terms.requested, Entry):
        kept = (source.kept(piece).values for piece in span_pieces(source.ensemble, coupled[0]))
        return max(abs(each["fine"] - each["coarse"])[:, scalar.index].max() for each in kept)
    moments = terms.summaries[terms.added[-1]].outputs["difference"]
    bounds = abs(moments.mean) + np.nan_to_num(moments.m4).clip(0) ** 0.25
    return terms.quantity.values(terms.finest, bounds, terms.finest)
