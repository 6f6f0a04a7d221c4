"""The samples that a study needs, as far as that is known before any are drawn."""

from pmlmc.estimators.methods import Request, all_spans, given_counts
from pmlmc.experiments.comparison import comparison_spans
from pmlmc.experiments.theory import theory_request
from pmlmc.loading.problem import Problem, Recording
from pmlmc.sampling.series import Span
from pmlmc.study.settings import Settings


def given_spans(request: Request) -> list[Span]:
    """Return the ranges of samples that a request's counts give, or none for a tolerance."""
    return all_spans(request, given_counts(request)) if request.samples else []


def table_spans(settings: Settings) -> list[Span]:
    """Return the ranges of samples that the `comparison` and `theory` tables need."""
    spans = comparison_spans(settings.comparison) if settings.comparison else []
    return spans + (given_spans(theory_request(settings.theory)) if settings.theory else [])


def fixed_spans(problem: Problem) -> dict[Recording, list[Span]]:
    """Return, for each recording, the ranges of samples that are known before the run."""
    spans = {recording: set[Span]() for recording in problem.recordings()}
    spans[()].update(table_spans(problem.study.settings))
    for goal in problem.study.settings.estimates.values():
        spans[problem.recording(goal)].update(given_spans(problem.request(goal)))
    return {recording: sorted(own) for recording, own in spans.items()}
