"""This module keeps account of what a run to a tolerance spends of its budget.

The ratios of `Model.seconds` steer the counts. A budget is also charged for all else: each series'
set-up, the samples that a run has dropped, reading kept values, and the request's other work.
"""

from pmlmc import limits
from pmlmc.estimators.control_variate import within_max_runs
from pmlmc.estimators.methods import Counts, Request, all_spans
from pmlmc.sampling.model import Model
from pmlmc.sampling.series import Series, Span

# The time that one round takes to read one kept value, for a mean and for another statistic.
_MEAN_SECONDS = 0.1e-6
_STATISTIC_SECONDS = 0.3e-6


class Account:
    """An account holds the samples that a run has drawn, and says what more would cost.

    The workflow replays all earlier rounds to plan the next, and once more for the estimate.
    """

    def __init__(self, model: Model, request: Request) -> None:
        self._model = model
        self._request = request
        self._other_seconds = request.other_seconds()
        self._drawn: dict[Series, Span] = {}
        self._replay_seconds = 0.0  # of going through the rounds so far once
        self._planning_seconds = 0.0  # of all replays so far

    def draw(self, counts: Counts) -> None:
        """Take note of a round's samples, which stay charged if a later round drops them."""
        self._drawn = self._spans_with(counts)
        self._replay_seconds += self._reading_seconds(counts)
        self._planning_seconds += self._replay_seconds

    @property
    def spent(self) -> float:
        """Return the CPU seconds of the whole run, if it ends with the last round drawn."""
        return self.seconds({}) - self._replay_seconds

    def seconds(self, counts: Counts) -> float:
        """Return the CPU seconds of the whole run, if it ends with one more round of counts."""
        sampling = sum(map(self._charge, self._spans_with(counts).values()))
        replays = 2 * (self._replay_seconds + self._reading_seconds(counts))
        return self._other_seconds + sampling + self._planning_seconds + replays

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
        """Return the CPU seconds of a span's samples, with their series' set-up."""
        model = self._model
        series = span.series
        each = model.seconds(series) + model.extra_seconds(series)
        return model.setup_seconds(series) + span.samples * each

    def _reading_seconds(self, counts: Counts) -> float:
        """Return the time that a round takes to read its kept values.

        A black box states its own costs, which alone count against its budget.
        """
        if not self._model.keeps_values or self._model.is_black_box:
            return 0.0
        spans = all_spans(self._request, counts)
        values = sum(span.samples * len(span.series.states()) for span in spans)
        each = _STATISTIC_SECONDS if self._request.statistic else _MEAN_SECONDS
        return values * each * max(len(self._request.group), 1)
