"""This module repeats Kim and Sim's comparison of MC, MLMC and PMLMC, on any number of levels."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from pmlmc.estimators.methods import Counts, Request, all_spans, given_counts
from pmlmc.estimators.terms import Terms
from pmlmc.sampling.quantity import Field
from pmlmc.sampling.series import Series, Span
from pmlmc.sampling.source import Source
from pmlmc.study.experiments import ComparisonSettings

Rows = list[dict[str, Any]]

MULTILEVEL = "mlmc", "pmlmc", "pmlmc-corrected"


class Bias(NamedTuple):
    """This is the norm of `pmlmc`'s projection bias, and the noise in which a smaller is lost."""

    size: float
    noise: float


def request_of(method: str, samples: tuple[int, ...], projection: str) -> Request:
    """Return the request with which a method is compared, given a row's count for each level.

    `mc` takes them all on the finest level. `pmlmc-corrected` couples a quarter of each level's
    samples, and at least the two that a variance needs.
    """
    if method == "mc":
        return Request(method, level=len(samples), samples=(sum(samples),))
    coupled: tuple[int, ...] = ()
    if method == "pmlmc-corrected":
        coupled = tuple(max(math.ceil(count / 4), min(count, 2)) for count in samples[1:])
    return Request(method, samples=samples, coupled_samples=coupled, projection=projection)


def comparison_spans(settings: ComparisonSettings) -> list[Span]:
    """Return the spans of samples that `compare` reads."""
    spans = [_reference(settings)]
    for _, request in _estimates(settings):
        spans += all_spans(request, given_counts(request))
    return spans


def compare(source: Source, field: Field, settings: ComparisonSettings) -> tuple[Rows, Rows, Bias]:
    """Return the rows of the paper's errors and of its total times, and `pmlmc`'s bias.

    An error is an estimate's distance from a reference mean. It is predicted from the variances
    at each level's largest count, and with `rows` also from that bias. The times are those of the
    last schedule.
    """
    finest = settings.finest
    reference = source.summary(_reference(settings)).outputs["fine"]
    exact = field.values(finest, reference.mean, finest)
    reference_variance = field.variance(finest, reference.covariance) / reference.count

    rows = [row for schedule in settings.counts().values() for row in schedule]
    most = tuple(map(max, zip(*rows, strict=True)))
    largest = {}
    for method in "mc", *MULTILEVEL:
        samples = max(rows, key=sum) if method == "mc" else most
        request = request_of(method, samples, settings.projection)
        largest[method] = Terms(source, field, request, given_counts(request))
    bias = _projection_bias(largest["pmlmc-corrected"])

    errors = []
    times = []
    last_schedule = list(settings.counts())[-1]
    for schedule, request in _estimates(settings):
        terms = Terms(source, field, request, given_counts(request))
        row = {
            "method": request.method,
            "samples": sum(request.samples),
            "fine_samples": request.samples[-1],
        }
        error = math.sqrt(max(field.square(finest, terms.values() - exact), 0))
        predicted = math.sqrt(_variance(largest[request.method], terms.counts) + reference_variance)
        if request.method == "pmlmc" and settings.rows:
            predicted = math.hypot(predicted, bias.size)
        errors.append({"schedule": schedule, **row, "error": error, "predicted": predicted})
        if schedule == last_schedule:
            times.append(row | {"cpu_seconds": terms.seconds})
    return errors, times, bias


def _variance(measured: Terms, counts: Counts) -> float:
    """Return the variance of an estimate with these counts, by the variances of `measured`.

    A level's `gap` and `detail` share samples and add up to the `difference`, which gives twice
    their covariance.
    """
    total = 0.0
    for term, count in counts.items():
        total += measured.variance(term) / count
        if term.output == "gap":
            apart = measured.variance(term, "detail") + measured.variance(term)
            shared = measured.variance(term, "difference") - apart
            total += shared / counts[term._replace(output="detail")]
    return total


def _projection_bias(corrected: Terms) -> Bias:
    """Return the norm of the gaps' summed means, which `pmlmc` leaves out, less their noise."""
    gaps = {term: count for term, count in corrected.counts.items() if term.output == "gap"}
    square = corrected.quantity.square(corrected.finest, corrected.mean(gaps, corrected.finest))
    noise = sum(corrected.variance(term) / count for term, count in gaps.items())
    return Bias(math.sqrt(max(square - noise, 0)), math.sqrt(noise))


def _reference(settings: ComparisonSettings) -> Span:
    """Return the reference solution's samples, which are independent of every estimate's."""
    return Span(Series("reference", settings.finest), 0, settings.reference_samples)


def _estimates(settings: ComparisonSettings) -> Iterator[tuple[str, Request]]:
    """Yield the schedule and the request of each estimate to compare."""
    for schedule, rows in settings.counts().items():
        for method in "mc", *MULTILEVEL:
            for row in rows:
                yield schedule, request_of(method, row, settings.projection)
