"""A study as models, quantities and requests, which is all that samplers and estimators see."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.estimators.estimate import Estimate
from pmlmc.estimators.methods import Request, Statistic
from pmlmc.estimators.terms import Terms
from pmlmc.posterior.model import Observed, Optima, Posterior
from pmlmc.posterior.records import Impact, read_optima
from pmlmc.problem.observations import misfit_warnings, optima_of
from pmlmc.problem.recording import MOMENTS, REDRAWN, SCALARS, Recording
from pmlmc.reporting.answers import Estimates
from pmlmc.reporting.table import Table
from pmlmc.reporting.wording import PAPER, Wording
from pmlmc.sampling.derived import IndicatorField, KeptEntry, KeptScalars, WithIndicator
from pmlmc.sampling.model import Ensemble, Model
from pmlmc.sampling.quantity import Entry, Field, Quantity
from pmlmc.sampling.redrawn import Redrawn
from pmlmc.sampling.series import Span
from pmlmc.sampling.source import Source
from pmlmc.storage.archive import Archive
from pmlmc.storage.versions import CACHE, VERSIONS, key_of
from pmlmc.study.document import KeyPath
from pmlmc.study.requests import EstimateSettings, Goal
from pmlmc.study.study import Study

if TYPE_CHECKING:
    from pmlmc.reporting.figures import Maps


class Problem(ABC):
    """A problem gives each of a study's goals its model, its quantity and its request.

    A goal is answered from a *recording* of the samples: the moments of the whole state, or what a
    derived model stores where moments are not enough. Only `quantity` and `advance_warnings` may
    build a mesh or run the model; planning needs neither.

    Samples read *stages*: stage 0 is what all levels share, such as eigenpairs, and stage l is what
    level l adds, such as its mesh. With `reads_cache`, these and the optima come from the cache
    where it has them. Otherwise they are computed when they are first needed.
    """

    # The pattern of each stage's file names, by its folder in the cache.
    stage_names: ClassVar[dict[str, str]] = {}
    posterior_kind: ClassVar[type[Posterior]] = Posterior
    model: Model
    wording: Wording = PAPER  # the words and units of the results
    # Whether a scalar's mean may use the values that are kept for its quantiles or probabilities.
    means_may_share = True
    # Whether total effects may take runs of a costly level, beside those of the estimates.
    may_add_runs = True
    # Whether `pmlmc check` saves the stages, and the costly level keeps the runs of its pilot.
    keeps_pilot = False
    # The study's observations, which every ensemble is conditioned on.
    observed: Observed | None = None
    combinations: Sequence["Problem"] = ()  # of a sweep

    def __init__(self, study: Study, reads_cache: bool = False) -> None:
        self.study = study
        self.reads_cache = reads_cache
        self._models = cache(self._model_of)

    def close(self) -> None:  # noqa: B027
        """End any process that the model has started."""

    def for_another_job(self) -> "Problem":
        """Return a problem whose samples can be solved at the same time as this one's."""
        return self

    # Stages and keys

    def stage_keys(self) -> list[str]:
        """Return the keys of the stages, with that of any meshes last."""
        return []

    def stage_files(self, finest: int) -> list[Path]:
        """Return the files of the stages from 0 up to level `finest`, as far as there are any."""
        return []

    def store_stage(self, stage: int) -> None:
        """Compute a stage, and save it in the cache."""
        raise NotImplementedError

    def further_stages(self, recording: Recording = MOMENTS) -> list[Path]:
        """Return the files that one recording reads beside the stages, or for MOMENTS all of them.

        Each lies in a folder that is named by its key.
        """
        return []

    def store_further_stage(self, key: str) -> None:
        """Compute one of the `further_stages`, and save it in the cache."""
        raise NotImplementedError

    def kept_files(self) -> list[Path]:
        """Return the cache files that solvers have kept for themselves, which pruning spares."""
        return []

    def about_the_disk(self, runs: int) -> str:
        """Say what so many runs of a costly level leave on the disk, if they leave anything."""
        return ""

    @staticmethod
    def left_beside(file: Path) -> list[Path]:
        """Return the files that samples have left beside a stage's file, which go when it does."""
        return []

    @cached_property
    def samples_key(self) -> str:
        """Return a hash of all that the samples depend on, before any recording."""
        seed = self.study.settings.seed
        return key_of(VERSIONS["samples"], *self.stage_keys(), seed, self.physics())

    @cached_property
    def optima_key(self) -> str:
        """Return the key of the observations' optima, which all seeds and estimates share."""
        return key_of(VERSIONS["samples"], *self.stage_keys(), self.physics(), VERSIONS["search"])

    @property
    def optima_file(self) -> Path:
        return CACHE / "optima" / f"{self.optima_key}.npz"

    @cached_property
    def timings_file(self) -> Path:
        """Return the file of the comparison's timed correction steps."""
        comparison = self.study.settings.comparison
        assert comparison
        counts = comparison.timed_counts()
        key = key_of(self.samples_key, comparison.projection, comparison.finest, counts)
        return CACHE / "timings" / f"{key}.npz"

    def physics(self) -> list[Any]:
        """Return what the samples depend on, beside the stages and the seed."""
        return []

    def check_cached(self, folder: Path) -> None:  # noqa: B027
        """Refuse the samples in this folder if they have gone stale in a way that no key shows."""

    def measured_seconds(self, span: Span) -> float:
        """Return any time of these samples that was measured, for a cluster job's request."""
        return 0.0

    # Observations

    @cached_property
    def optima(self) -> Optima:
        """Return the optima of the observations, which are sought when they are first needed."""
        if self.reads_cache and self.optima_file.exists():
            return read_optima(Archive(self.optima_file))
        return self.find_optima()

    def find_optima(self) -> Optima:
        """Search for the optima, and refuse observations that the model cannot explain."""
        assert self.observed
        return optima_of(self.observed, self.check_search)

    def check_search(self, level: int) -> None:  # noqa: B027
        """Refuse to seek the optimum on a level, if the study cannot afford that."""

    def posterior(self, recording: Recording = MOMENTS) -> Posterior:
        """Return a recording's model, conditioned on the observations."""
        assert self.observed
        prior = self.prior_ensemble(recording).model
        origin = partial(self.origin, recording)
        return self.posterior_kind(prior, self.observed, lambda: self.optima, origin)

    def origin(self, recording: Recording, level: int) -> Floats:
        """Return values near a state's leading entries, if those are large beside their spread."""
        return np.zeros(0)

    # Goals

    def limits_on(self, goal: Goal) -> list[Any]:
        """Return what steers a goal's rounds beside its own keys, for the key of its results."""
        return []

    def other_seconds(self, goal: EstimateSettings) -> float:
        """Return the CPU seconds of a goal's budget that go to other work than its samples."""
        return 0.0

    def table_spans(self) -> list[Span]:
        """Return the ranges of samples that only the kind's own tables read."""
        return []

    def scalars(self) -> list[Entry]:
        """Return the scalars that every solve records, such as each boundary's outflow."""
        return []

    @abstractmethod
    def is_field(self, goal: Goal) -> bool:
        """Tell whether the goal's quantity is a field, and not a scalar."""

    @abstractmethod
    def of_the_state(self, goal: Goal) -> Quantity:
        """Return the goal's quantity as a function of the underlying model's state."""

    def advance_warnings(self, goal: EstimateSettings) -> Iterable[str]:
        """Return the warnings about a goal that can be given before any sample is drawn."""
        return misfit_warnings(self.study, self.optima) if self.observed else ()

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
        other statistics need each sample's value.
        """
        is_mean = goal.statistic == "mean"
        if self.is_field(goal):
            return MOMENTS if is_mean else Recording.of(*goal.subject, *goal.measure)
        own = self.kept_recording(goal)
        if not is_mean or (self.means_may_share and own in self._kept_anyway):
            return own
        return MOMENTS

    @cached_property
    def _kept_anyway(self) -> set[Recording]:
        """Return the recordings that the study's statistics of scalars need, means aside."""
        asked = (each for each in self.study.settings.goals().values() if each.statistic != "mean")
        return {self.kept_recording(each) for each in asked if not self.is_field(each)}

    def recordings(self) -> list[Recording]:
        """Return each recording that the study uses, once, with the plain moments first."""
        redrawn = (self.recording(goal).redrawn() for goal in self.runs() if goal.sensitivity)
        return list(dict.fromkeys([MOMENTS, *map(self.recording, self._goals()), *redrawn]))

    def _goals(self) -> list[Goal]:
        """Return every goal that needs samples: the runs, and the parts of `complexity`."""
        settings = self.study.settings
        return [*self.runs(), *settings.goals().values(), *settings.complexity_parts()]

    def ensemble(self, recording: Recording = MOMENTS) -> Ensemble:
        """Return the samples of a recording: its model, with the seed and the chunk size."""
        if recording.variant == REDRAWN:  # total effects are those before any observations
            prior = self.prior_ensemble(recording._replace(variant=""))
            return replace(prior, model=Redrawn(prior.model))
        prior = self.prior_ensemble(recording)
        return replace(prior, model=self.posterior(recording)) if self.observed else prior

    def prior_ensemble(self, recording: Recording = MOMENTS) -> Ensemble:
        """Return the samples of a recording, as they are before any observations."""
        settings = self.study.settings
        return Ensemble(self._models(recording), settings.seed, settings.chunk_size)

    def quantity(self, goal: Goal) -> Quantity:
        """Return the goal's quantity as a function of the states of its recording."""
        model = self._models(self.recording(goal))
        if isinstance(model, WithIndicator):
            return IndicatorField(model, goal.norm)
        return self.kept_quantity(goal, model) if model.keeps_values else self.of_the_state(goal)

    def quantities(self, goal: Goal) -> list[Quantity]:
        """Return the goal's quantity, or several that are each estimated as it asks."""
        return [self.quantity(goal)]

    def gathered(self, goal: Goal, estimates: list[Estimate]) -> Estimate:
        """Return a goal's estimate, from that of each of its `quantities`."""
        return estimates[0]

    def runs_in_a_sample(self, goal: Goal) -> int:
        """Return how many times a sample of a goal runs the model."""
        return 1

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
        if recording == MOMENTS:
            return self.model
        goal = next(each for each in self._goals() if self.recording(each) == recording)
        if not self.is_field(goal):
            return self.kept_model(goal)
        # Maps of one event share their samples whatever their norms, and only l2 needs a metric.
        field = self.of_the_state(goal.model_copy(update={"norm": "l2"}))
        if goal.statistic == "mean":  # of a field that the plain state does not hold
            return field.model
        side, threshold = goal.measure
        assert isinstance(field, Field)
        return WithIndicator(field, threshold, above=side == "above")

    # Results

    def assumptions(self) -> Table | None:
        """Return what the study varies and what it holds fixed, if its kind states that."""
        return None

    def data_tables(self, impact: Impact | None) -> dict[str, Table]:
        """Return the kind's own tables of what boreholes and any observations tell."""
        return {}

    def with_tables(
        self, tables: dict[str, Table], moments: Callable[[], Source], estimates: Estimates
    ) -> dict[str, Table]:
        """Return the tables that every study has, with the kind's own."""
        return tables

    def maps(self) -> "Maps":
        """Return what draws the model's fields, and the kind's own figures."""
        from pmlmc.reporting.figures import Maps  # planning does without Matplotlib

        return Maps(self.study, self.wording)

    def write_field(self, estimate: Estimate, path: Path) -> None:
        """Write the estimate of a field as a VTU file."""
        from pmlmc.reporting.fields import write_field

        write_field(path, estimate)

    def write_mesh(self, level: int, path: Path) -> None:
        """Write a level's mesh as a VTU file."""
        raise NotImplementedError

    def realisation_writer(self, level: int) -> Callable[[int, Path], None]:
        """Return a function that solves the sample of a given number, and writes it to a path."""
        raise NotImplementedError

    def realiser(self) -> Callable[[int], tuple[dict[str, Any], dict[str, bytes]]]:
        """Return a function that gives a realisation's row of a table, and its folder's files."""
        raise NotImplementedError

    def of_realisations(self) -> Any:
        """Return what the realisations' files depend on, beside the samples."""
        return len(self.study.settings.realisation_names())

    @abstractmethod
    def level_sizes(self, level: int) -> dict[str, Any]:
        """Return the columns with which `pmlmc check` describes a level."""

    def memory_advice(self, level: int) -> tuple[KeyPath, str]:
        """Return the key that calls for a level which is too large, and how to do without it."""
        blocks = (key for key, finest in self.study.fixed_levels().items() if finest >= level)
        return next(blocks), "use fewer levels"
