"""This module keeps account of what a run to a tolerance spends of its budget.

The ratios of `Model.seconds` steer the counts. A budget is also charged for all else: each series'
set-up, the samples that a run has dropped, reading kept values, and the request's other work.
"""

from pmlmc import limits
from pmlmc.estimators.methods import Counts, Request, all_spans, within_max_runs
from pmlmc.sampling.model import Model
from pmlmc.sampling.series import Series, Span

# Every round reads each kept value again. These are the seconds of all rounds, for each state.
_READING_SECONDS = 0.5e-6
_STATISTIC_SECONDS = 3e-6


class Account:
    """An account holds the samples that a run has drawn, and says what more would cost."""

    def __init__(self, model: Model, request: Request) -> None:
        self._model = model
        self._request = request
        self._other_seconds = request.other_seconds()
        self._drawn: dict[Series, Span] = {}

    def draw(self, counts: Counts) -> None:
        """Take note of a round's samples, which stay charged if a later round drops them."""
        self._drawn = self._spans_with(counts)

    def seconds(self, counts: Counts) -> float:
        """Return the CPU seconds that the whole run will have taken once it has these counts."""
        return self._other_seconds + sum(map(self._charge, self._spans_with(counts).values()))

    def affords(self, counts: Counts) -> bool:
        """Tell whether these counts are within the budget and the limits on samples and runs."""
        return (
            max(counts.values()) <= limits.SAMPLES
            and within_max_runs(self._model, self._request, counts)
            and self.seconds(counts) <= self._request.budget
        )

    def _spans_with(self, counts: Counts) -> dict[Series, Span]:
        """Return each series' span of the samples that are drawn, or that these counts need."""
        spans = dict(self._drawn)
        for series, start, stop in all_spans(self._request, counts):
            drawn = spans.get(series, Span(series, start, stop))
            spans[series] = Span(series, min(start, drawn.start), max(stop, drawn.stop))
        return spans

    def _charge(self, span: Span) -> float:
        model, series = self._model, span.series
        each = model.seconds(series) + model.extra_seconds(series)
        if model.keeps_values and not model.is_black_box:
            reading = _STATISTIC_SECONDS if self._request.statistic else _READING_SECONDS
            each += reading * len(series.states()) * max(len(self._request.group), 1)
        return model.setup_seconds(series) + span.samples * each
