"""A study as models, quantities and requests, which is all that samplers and estimators see."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.estimators.estimate import Estimate
from pmlmc.estimators.methods import Request, Statistic, all_spans, given_counts
from pmlmc.estimators.terms import Terms
from pmlmc.experiments.comparison import comparison_spans
from pmlmc.experiments.theory import theory_request
from pmlmc.loading.observations import optima_of
from pmlmc.models.posterior.model import Observed, Optima, Posterior
from pmlmc.sampling.derived import IndicatorField, KeptEntry, KeptScalars, WithIndicator
from pmlmc.sampling.model import Ensemble, Model
from pmlmc.sampling.quantity import Entry, Field, Quantity
from pmlmc.sampling.series import Span
from pmlmc.sampling.source import Source
from pmlmc.study.requests import EstimateSettings, Goal
from pmlmc.study.settings import Settings
from pmlmc.study.study import Study

if TYPE_CHECKING:
    from pmlmc.models.posterior.matching import Matcher

# A recording names what is stored of each sample, and is part of the samples' cache key. The empty
# one stores the moments of the model's own state, and SCALARS the value of each recorded scalar.
Recording: TypeAlias = tuple[Any, ...]
SCALARS: Recording = ("scalars",)


class Problem(ABC):
    """A problem gives each of a study's goals its model, its quantity and its request.

    A goal is answered from a *recording* of the samples: the moments of the whole state, or what a
    derived model stores where moments are not enough. Only `quantity` and `advance_warnings` may
    build a mesh or run the model; planning needs neither.
    """

    model: Model
    # Whether a scalar's mean may use the values that are kept for its quantiles or probabilities.
    means_may_share = True
    # The study's observations, which every ensemble is conditioned on.
    observed: Observed | None = None

    def __init__(self, study: Study) -> None:
        self.study = study
        self._models = cache(self._model_of)
        # The workflow replaces this with a function that reads them from the cache.
        self.optima_source: Callable[[], Optima] = self.find_optima

    @cached_property
    def optima(self) -> Optima:
        """Return the optima of the observations, which are sought when they are first needed."""
        return self.optima_source()

    def find_optima(self) -> Optima:
        """Search for the optima, and refuse observations that the model cannot explain."""
        assert self.observed
        return optima_of(self.study, self.observed, self.check_search)

    def check_search(self, level: int) -> None:  # noqa: B027
        """Refuse to seek the optimum on a level, if the study cannot afford that."""

    def limits_on(self, goal: Goal) -> list[Any]:
        """Return what steers a goal's rounds beside its own keys, for the key of its results."""
        return []

    def other_seconds(self, goal: EstimateSettings) -> float:
        """Return the CPU seconds of a goal's budget that go to other work than its samples."""
        return 0.0

    def matcher(self, level: int) -> "Matcher":
        """Set up and return what moves rows of normals on a level to match the observations."""
        from pmlmc.models.posterior.matching import Matcher  # planning does without Numba

        assert self.observed
        return Matcher(self.observed.predictor(level), self.observed.data, self.optima.on(level))

    def origin(self, recording: Recording, level: int) -> Floats:
        """Return values near a state's leading entries, if those are large beside their spread."""
        return np.zeros(0)

    @abstractmethod
    def scalars(self) -> list[Entry]:
        """Return the scalars that every solve records, such as each boundary's outflow."""

    @abstractmethod
    def is_field(self, goal: Goal) -> bool:
        """Tell whether the goal's quantity is a field, and not a scalar."""

    @abstractmethod
    def of_the_state(self, goal: Goal) -> Quantity:
        """Return the goal's quantity as a function of the underlying model's state."""

    def advance_warnings(self, goal: EstimateSettings) -> Iterable[str]:
        """Return the warnings about a goal that can be given before any sample is drawn."""
        return ()

    def with_extras(self, estimate: Estimate, source: Source, terms: Terms, goal: Goal) -> Estimate:
        """Return the estimate with whatever else this kind of model reads from its samples."""
        return estimate

    def side_goals(self, goal: EstimateSettings) -> list[EstimateSettings]:
        """Return the goals that no study names, but whose results go into this one's answer."""
        return []

    def with_side_result(self, estimate: Estimate, terms: Terms) -> Estimate:
        """Return the estimate with the result of one of its `side_goals`."""
        return estimate

    def runs(self) -> list[EstimateSettings]:
        """Return the goals of all the study's estimates, each followed by its side goals."""
        estimates = self.study.settings.estimates.values()
        return [each for goal in estimates for each in (goal, *self.side_goals(goal))]

    def kept_recording(self, goal: Goal) -> Recording:
        """Return the recording that would store every sample's value of the goal's scalar."""
        return SCALARS

    def kept_model(self, goal: Goal) -> Model:
        """Return the derived model that stores every sample's value of the goal's scalar."""
        if self.kept_recording(goal) == SCALARS:
            return KeptScalars(self.model, self.scalars)
        return KeptScalars(self.model, cache(lambda: [self.of_the_state(goal)]))

    def kept_quantity(self, goal: Goal, model: Model) -> Quantity:
        """Return the goal's scalar as an entry of the state of its `kept_model`."""
        whole = self.of_the_state(goal)
        labels = [each.label for each in self.scalars()]
        return KeptEntry(model, whole, labels.index(whole.label) if whole.label in labels else 0)

    def recording(self, goal: Goal) -> Recording:
        """Return the recording from which a goal is estimated.

        A mean needs only moments. A map of probability needs an indicator field, and a scalar's
        quantile or probability needs each sample's value.
        """
        if self.is_field(goal):
            return () if goal.statistic == "mean" else (*goal.subject, *goal.measure)
        own = self.kept_recording(goal)
        if goal.statistic != "mean" or (self.means_may_share and own in self._kept_anyway):
            return own
        return ()

    @cached_property
    def _kept_anyway(self) -> set[Recording]:
        """Return the recordings that the study's quantiles and probabilities of scalars need."""
        asked = (each for each in self.study.settings.goals().values() if each.statistic != "mean")
        return {self.kept_recording(each) for each in asked if not self.is_field(each)}

    def recordings(self) -> list[Recording]:
        """Return each recording that the study uses, once, with the plain moments first."""
        return list(dict.fromkeys([(), *map(self.recording, self._goals())]))

    def _goals(self) -> list[Goal]:
        """Return every goal that needs samples: the runs, and the parts of `complexity`."""
        settings = self.study.settings
        return [*self.runs(), *settings.goals().values(), *settings.sweeps()]

    def ensemble(self, recording: Recording = ()) -> Ensemble:
        """Return the samples of a recording: its model, with the seed and the chunk size."""
        prior = self.prior_ensemble(recording)
        if not self.observed:
            return prior
        origin = partial(self.origin, recording)
        posterior = Posterior(prior.model, self.observed, lambda: self.optima, origin)
        return replace(prior, model=posterior)

    def prior_ensemble(self, recording: Recording = ()) -> Ensemble:
        """Return the samples of a recording, as they are before any observations."""
        settings = self.study.settings
        return Ensemble(self._models(recording), settings.seed, settings.chunk_size)

    def quantity(self, goal: Goal) -> Quantity:
        """Return the goal's quantity as a function of the states of its recording."""
        model = self._models(self.recording(goal))
        if isinstance(model, WithIndicator):
            return IndicatorField(model, goal.norm)
        return self.kept_quantity(goal, model) if model.keeps_values else self.of_the_state(goal)

    def request(self, goal: EstimateSettings) -> Request:
        """Return what the estimators need to know of a goal, with its group of quantiles."""
        group = self.study.settings.quantile_group(goal)
        return replace(
            self.plain_request(goal),
            group=tuple(map(self.plain_request, group)),
            other_seconds=partial(self.other_seconds, goal),
        )

    def plain_request(self, goal: EstimateSettings) -> Request:
        """Return a goal's request, without its group and the other work that it pays for."""
        return Request(
            method=goal.method,
            sampling=goal.sampling,
            projection=goal.projection,
            statistic=None if goal.statistic == "mean" else Statistic(*goal.measure),
            samples=goal.samples or (),
            coupled_samples=goal.coupled_samples or (),
            level=goal.given_levels,
            tolerance=goal.tolerance,
            max_level=self.study.max_level(goal),
            budget=goal.budget,
            alpha=goal.alpha,
        )

    def _model_of(self, recording: Recording) -> Model:
        """Build the model whose states a recording stores."""
        if not recording:
            return self.model
        goal = next(each for each in self._goals() if self.recording(each) == recording)
        if not self.is_field(goal):
            return self.kept_model(goal)
        # Maps of one event share their samples whatever their norms, and only l2 needs a metric.
        field = self.of_the_state(goal.model_copy(update={"norm": "l2"}))
        side, threshold = goal.measure
        assert isinstance(field, Field)
        return WithIndicator(field, threshold, above=side == "above")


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
    for goal in problem.runs():
        spans[problem.recording(goal)].update(given_spans(problem.request(goal)))
    return {recording: sorted(own) for recording, own in spans.items()}
