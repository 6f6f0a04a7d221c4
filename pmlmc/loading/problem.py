"""A study as models, quantities and requests. Nothing below this package sees a study."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cache
from typing import Any, TypeAlias

from pmlmc.estimators.estimate import Estimate, run, summarise
from pmlmc.estimators.request import Request, Statistic
from pmlmc.estimators.terms import Terms
from pmlmc.sampling.derived import EventField, Kept, KeptEntry, WithEvent
from pmlmc.sampling.model import Ensemble, Model
from pmlmc.sampling.quantity import Entry, Field, Quantity
from pmlmc.sampling.source import Source
from pmlmc.study.requests import EstimateSettings, Goal
from pmlmc.study.study import Study

# Names what is recorded of each sample. The empty one is the moments of the model's own state.
Recording: TypeAlias = tuple[Any, ...]
SCALARS: Recording = ("scalars",)


class Problem(ABC):
    """All but `quantity` and `foreseeable` are cheap: they build no mesh and run no model."""

    model: Model
    means_may_share = True  # with the statistics of the same scalars

    def __init__(self, study: Study) -> None:
        self.study, self._models = study, cache(self._model_of)

    @abstractmethod
    def scalars(self) -> list[Entry]:
        """Those that every solve records."""

    @abstractmethod
    def is_field(self, goal: Goal) -> bool: ...

    @abstractmethod
    def of_the_state(self, goal: Goal) -> Quantity:
        """The quantity, as read off the model's own state."""

    def foreseeable(self, goal: EstimateSettings) -> Iterable[str]:
        """The warnings that need no samples."""
        return ()

    def estimate(self, source: Source, goal: EstimateSettings) -> Estimate:
        """Compute a goal from a source of the samples of `ensemble(recording(goal))`."""
        outcome = run(source, self.quantity(goal), self.request(goal))
        estimate = summarise(outcome, tuple(self.foreseeable(goal)))
        return self.with_extras(estimate, source, outcome.terms, goal)

    def with_extras(self, estimate: Estimate, source: Source, terms: Terms, goal: Goal) -> Estimate:
        """Return the estimate with whatever else this kind of model reads from its samples."""
        return estimate

    def keeper(self, goal: Goal) -> Recording:
        """The view that keeps this scalar's values."""
        return SCALARS

    def kept_model(self, goal: Goal) -> Model:
        if self.keeper(goal) == SCALARS:
            return Kept(self.model, self.scalars)
        return Kept(self.model, cache(lambda: [self.of_the_state(goal)]))

    def kept_quantity(self, goal: Goal, model: Model) -> Quantity:
        whole = self.of_the_state(goal)
        labels = [each.label for each in self.scalars()]
        return KeptEntry(model, whole, labels.index(whole.label) if whole.label in labels else 0)

    def recording(self, goal: Goal) -> Recording:
        if self.is_field(goal):
            return () if goal.statistic == "mean" else (*goal.subject, *goal.measure)
        fellows = self.study.settings.goals().values() if self.means_may_share else ()
        asked = (each for each in (goal, *fellows) if each.statistic != "mean")
        kept = {self.keeper(each) for each in asked if not self.is_field(each)}
        return self.keeper(goal) if self.keeper(goal) in kept else ()

    def recordings(self) -> list[Recording]:
        return list(dict.fromkeys([(), *map(self.recording, self.study.settings.goals().values())]))

    def ensemble(self, recording: Recording = ()) -> Ensemble:
        settings = self.study.settings
        return Ensemble(self._models(recording), settings.seed, settings.chunk_size)

    def quantity(self, goal: Goal) -> Quantity:
        """As read off the states of the goal's view."""
        model = self._models(self.recording(goal))
        if isinstance(model, WithEvent):
            return EventField(model, goal.norm)
        return self.kept_quantity(goal, model) if model.keeps_values else self.of_the_state(goal)

    def request(self, goal: EstimateSettings) -> Request:
        fellows = self.study.settings.fellow_quantiles(goal)
        return self._request(goal, tuple(self._request(each, ()) for each in fellows))

    def _request(self, goal: EstimateSettings, group: tuple[Request, ...]) -> Request:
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
            group=group,
        )

    def _model_of(self, recording: Recording) -> Model:
        if not recording:
            return self.model
        goal = next(
            g for g in self.study.settings.goals().values() if self.recording(g) == recording
        )
        if not self.is_field(goal):
            return self.kept_model(goal)
        # Maps of one event share their samples whatever their norms, and only l2 needs a metric.
        field = self.of_the_state(goal.model_copy(update={"norm": "l2"}))
        side, threshold = goal.measure
        assert isinstance(field, Field)
        return WithEvent(field, threshold, above=side == "above")
