"""Kim and Sim's experiment: three estimators on two levels, against a reference solution."""

import math
from collections.abc import Iterator
from typing import Any

from pmlmc.estimators.methods import Slot, all_spans, given_counts
from pmlmc.estimators.request import Request
from pmlmc.estimators.terms import Terms
from pmlmc.sampling.quantity import Field
from pmlmc.sampling.series import Series, Span
from pmlmc.sampling.source import Source
from pmlmc.study.experiments import ComparisonSettings

_TWO_LEVEL_METHODS = ("mlmc", "pmlmc")

Rows = list[dict[str, Any]]


def comparison_spans(settings: ComparisonSettings) -> list[Span]:
    estimates = [estimate for *_, estimate in _estimates(settings)]
    spans = [span for each in estimates for span in all_spans(each, given_counts(each))]
    return [_reference(settings), *spans, *(span for _, span in _corrections(settings))]


def compare(source: Source, field: Field, settings: ComparisonSettings) -> dict[str, Rows]:
    """The rows of the paper's three tables. Total times are for the last schedule."""
    reference = source.summary(_reference(settings)).outputs["fine"]
    exact = field.values(2, reference.mean, 2)
    reference_noise = field.variance(2, reference.spread) / reference.count

    errors, times, counts, variances = [], [], [], dict[Slot, tuple[int, float]]()
    for schedule, total, estimate in _estimates(settings):
        terms = Terms(source, field, estimate, given_counts(estimate))
        for slot, count in terms.counts.items():
            variances[slot] = max(variances.get(slot, (0, 0.0)), (count, terms.variance(slot)))
        row = {
            "method": estimate.method,
            "samples": total,
            "fine_samples": terms.counts[terms.added[-1]],
        }
        error = math.sqrt(max(field.square(2, terms.mean(terms.added, 2) - exact), 0))
        errors.append({"schedule": schedule, **row, "error": error})
        counts.append(terms.counts)
        if schedule == list(settings.schedules)[-1]:
            times.append(row | {"cpu_seconds": terms.seconds})
    for row, used in zip(errors, counts, strict=True):
        noise = sum(variances[slot][1] / count for slot, count in used.items())
        row["predicted"] = math.sqrt(noise + reference_noise)

    corrections = [
        {"method": method, "samples": span.samples, "cpu_seconds": source.summary(span).seconds}
        for method, span in _corrections(settings)
    ]
    return {"error": errors, "correction-time": corrections, "total-time": times}


def _reference(settings: ComparisonSettings) -> Span:
    return Span(Series("reference", 2), 0, settings.reference_samples)


def _estimates(settings: ComparisonSettings) -> Iterator[tuple[str, int, Request]]:
    for schedule in settings.schedules:
        for total in settings.samples:
            yield schedule, total, Request(method="mc", level=2, samples=(total,))
        for method in _TWO_LEVEL_METHODS:
            for total, fine in settings.rows(schedule):
                counts, projection = (total - fine, fine), settings.projection
                yield (
                    schedule,
                    total,
                    Request(method=method, samples=counts, projection=projection),
                )


def _corrections(settings: ComparisonSettings) -> Iterator[tuple[str, Span]]:
    series = Series("random", 2, coupled=True), Series("random", 2, projection=settings.projection)
    for method, own in zip(_TWO_LEVEL_METHODS, series, strict=True):
        for count in settings.correction_samples:
            yield method, Span(own, 0, count)
