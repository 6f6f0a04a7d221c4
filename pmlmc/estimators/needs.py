"""The samples that a study needs, as far as that is known before any are drawn."""

from pmlmc.estimators.comparison import comparison_spans
from pmlmc.estimators.methods import all_spans, given_counts
from pmlmc.estimators.theory import theory_estimate
from pmlmc.sampling.series import Span
from pmlmc.study.requests import EstimateSettings
from pmlmc.study.study import Study


def estimate_spans(settings: EstimateSettings) -> list[Span]:
    return all_spans(settings, given_counts(settings)) if settings.samples else []


def table_spans(study: Study) -> list[Span]:
    comparison, theory = study.settings.comparison, study.settings.theory
    spans = comparison_spans(comparison) if comparison else []
    return spans + (estimate_spans(theory_estimate(theory)) if theory else [])


def fixed_spans(study: Study) -> list[Span]:
    estimates = study.settings.estimates.values()
    return sorted({*table_spans(study), *(s for each in estimates for s in estimate_spans(each))})
