"""The samples that a study needs, as far as that is known before any are drawn."""

from pmlmc.estimators.methods import all_spans, given_counts
from pmlmc.estimators.request import Request
from pmlmc.experiments.comparison import comparison_spans
from pmlmc.experiments.theory import theory_request
from pmlmc.loading.case import Case, ViewName
from pmlmc.sampling.series import Span
from pmlmc.study.settings import Settings


def given_spans(request: Request) -> list[Span]:
    return all_spans(request, given_counts(request)) if request.samples else []


def table_spans(settings: Settings) -> list[Span]:
    """Of the model's own state."""
    spans = comparison_spans(settings.comparison) if settings.comparison else []
    return spans + (given_spans(theory_request(settings.theory)) if settings.theory else [])


def fixed_spans(case: Case) -> dict[ViewName, list[Span]]:
    spans = {view: set[Span]() for view in case.views()}
    spans[()].update(table_spans(case.study.settings))
    for goal in case.study.settings.estimates.values():
        spans[case.view(goal)].update(given_spans(case.request(goal)))
    return {view: sorted(own) for view, own in spans.items()}
