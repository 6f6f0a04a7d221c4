"""This module repeats Kim and Sim's comparison of MC, MLMC and PMLMC on two levels."""

import math
from collections.abc import Iterator
from typing import Any

from pmlmc.estimators.methods import Request, Term, all_spans, given_counts
from pmlmc.estimators.terms import Terms
from pmlmc.sampling.chunks import span_pieces
from pmlmc.sampling.model import Ensemble
from pmlmc.sampling.quantity import Field
from pmlmc.sampling.series import Series, Span
from pmlmc.sampling.source import LiveSource, Source
from pmlmc.study.experiments import ComparisonSettings

Rows = list[dict[str, Any]]


def comparison_spans(settings: ComparisonSettings) -> list[Span]:
    """Return the spans of samples that `compare` reads. `time_corrections` solves its own."""
    spans = [_reference(settings)]
    for _, request in _estimates(settings):
        spans += all_spans(request, given_counts(request))
    return spans


def time_corrections(ensemble: Ensemble, settings: ComparisonSettings) -> Rows:
    """Run MLMC's and PMLMC's correction steps, and return the CPU time of each sample count.

    The samples are solved afresh, in the pieces and by the code that an estimate uses. The two
    methods take turns piece by piece, so that a busy host slows both alike.
    """
    by_method = {
        "mlmc": Series("random", 2, coupled=True),
        "pmlmc": Series("random", 2, projection=settings.projection),
    }
    steps = {
        (method, count): list(span_pieces(ensemble, Span(series, 0, count)))
        for method, series in by_method.items()
        for count in settings.correction_samples
    }
    in_turn = sorted(set().union(*steps.values()), key=lambda piece: (piece.start, piece))
    source = LiveSource(ensemble)
    seconds = {piece: source.piece(piece).seconds for piece in in_turn}
    return [
        {"method": method, "samples": count, "cpu_seconds": sum(seconds[each] for each in pieces)}
        for (method, count), pieces in steps.items()
    ]


def compare(
    source: Source, field: Field, settings: ComparisonSettings, correction_times: Rows
) -> dict[str, Rows]:
    """Return the rows of the paper's three tables, by the tables' names.

    `error` is each estimate's distance from a reference mean, `correction-time` has the rows of
    `time_corrections`, and `total-time` has the CPU times of the last schedule.
    """
    reference = source.summary(_reference(settings)).outputs["fine"]
    exact = field.values(2, reference.mean, 2)
    reference_variance = field.variance(2, reference.covariance) / reference.count

    errors = []
    times = []
    variances = dict[Term, tuple[int, float]]()  # each term's largest count, and its variance there
    for schedule, request in _estimates(settings):
        terms = Terms(source, field, request, given_counts(request))
        for term, count in terms.counts.items():
            variances[term] = max(variances.get(term, (0, 0.0)), (count, terms.variance(term)))
        row = {
            "method": request.method,
            "samples": sum(request.samples),
            "fine_samples": request.samples[-1],
        }
        error = math.sqrt(max(field.square(2, terms.values() - exact), 0))
        errors.append({"schedule": schedule, **row, "error": error})
        if schedule == list(settings.schedules)[-1]:
            times.append(row | {"cpu_seconds": terms.seconds})
    for row, (_, request) in zip(errors, _estimates(settings), strict=True):
        variance = sum(variances[term][1] / count for term, count in given_counts(request).items())
        row["predicted"] = math.sqrt(variance + reference_variance)

    corrections = [dict(row) for row in correction_times]
    return {"error": errors, "correction-time": corrections, "total-time": times}


def _reference(settings: ComparisonSettings) -> Span:
    """Return the reference solution's samples, which are independent of every estimate's."""
    return Span(Series("reference", 2), 0, settings.reference_samples)


def _estimates(settings: ComparisonSettings) -> Iterator[tuple[str, Request]]:
    """Yield the schedule and the request of each estimate to compare."""
    for schedule in settings.schedules:
        for total in settings.samples:
            yield schedule, Request("mc", level=2, samples=(total,))
        for method in "mlmc", "pmlmc":
            for total, fine in settings.rows(schedule):
                counts = (total - fine, fine)
                yield schedule, Request(method, samples=counts, projection=settings.projection)
