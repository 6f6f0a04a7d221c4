"""The `Problem` of a study with a MODFLOW 6 model."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, cast

from pmlmc.estimators.estimate import Estimate
from pmlmc.estimators.methods import Request
from pmlmc.estimators.terms import Terms
from pmlmc.models.modflow.estimate import Extras
from pmlmc.models.modflow.hydrograph import hydrograph
from pmlmc.models.modflow.kept_runs import FAILED_RUNS, about_kept_runs, keeps_runs, runs_folder
from pmlmc.models.modflow.max_runs import Shares
from pmlmc.models.modflow.model import Modflow
from pmlmc.models.modflow.observed import ModflowPosterior, ObservedModflow, observed_readings
from pmlmc.models.modflow.prepared import NamedArrays, PreparedModel
from pmlmc.models.modflow.questions import readings_of
from pmlmc.models.modflow.readings import PLAIN, WITHOUT, Reading
from pmlmc.models.modflow.report.assumptions import assumptions, factor_text
from pmlmc.models.modflow.report.factors import factor_tables
from pmlmc.models.modflow.report.scenarios import scenario_tables
from pmlmc.models.modflow.report.wording import ModflowWording, runs_table
from pmlmc.models.modflow.study import MODFLOW_LEVEL, ModflowStudy
from pmlmc.models.modflow.timing import steps_at
from pmlmc.posterior.records import Impact
from pmlmc.problem.field import field_physics
from pmlmc.problem.problem import Problem
from pmlmc.problem.recording import MOMENTS, Recording
from pmlmc.reporting.answers import Estimates
from pmlmc.reporting.hydrograph import time_tables
from pmlmc.reporting.table import Table
from pmlmc.sampling.quantity import Entry, Quantity
from pmlmc.sampling.series import Series, Span
from pmlmc.sampling.source import Source
from pmlmc.storage.archive import Archive, write_archive
from pmlmc.storage.files import Damaged
from pmlmc.storage.versions import KEY_PATTERN
from pmlmc.study.document import KeyPath
from pmlmc.study.requests import EstimateSettings, Goal

if TYPE_CHECKING:
    from pmlmc.models.modflow.realisations import Realiser
    from pmlmc.reporting.figures import Maps

_LARGE_SHIFT = math.log(3)  # of ln K
_CHEAP_SHARE = 0.25  # of a run; such a stand-in is still solved if it is given up, to keep the runs
_SCALARS = "scalars"
_MAPS = "maps"


class ModflowProblem(Problem):
    """The model and each of its scenarios has a prepared stage, and two recordings.

    One of those is for all its scalars, and one for its maps. `model` is that of the model's maps.
    """

    stage_names: ClassVar = {
        "modflow": f"{KEY_PATTERN}/(model|scenario)",
        "runs": f"{KEY_PATTERN}/{KEY_PATTERN}",
    }
    posterior_kind = ModflowPosterior
    keeps_pilot = True
    study: ModflowStudy
    model: Modflow

    def __init__(self, study: ModflowStudy, reads_cache: bool = False) -> None:
        super().__init__(study, reads_cache)
        settings = study.settings
        self.prepared = PreparedModel(study, reads_cache, lambda: self.prepare())
        self.stages = {"": self.prepared}  # by the scenario's name
        for name in {goal.scenario: None for goal in settings.estimates.values() if goal.scenario}:
            prepare = partial(self.prepare, name)
            self.stages[name] = PreparedModel(study, reads_cache, prepare, name, self.prepared)
        self.wording = ModflowWording.of(study)
        self.may_add_runs = settings.modflow.max_runs is None  # the estimates share those
        self._readings = cache(partial(readings_of, study.modflow))
        self._recorded = {
            (name, kind): self._new_model(name, kind)
            for name in self.stages
            for kind in (_SCALARS, _MAPS)
        }
        self.model = self._recorded["", _MAPS]
        if settings.observations:
            self.observed = ObservedModflow(self.model)

    def prepare(self, scenario: str = "") -> NamedArrays:
        """Read the model and make its base run, and yield the arrays that samples need."""
        from pmlmc.models.modflow.preparation import prepare  # planning does without Numba

        return prepare(self.stages[scenario])

    def stage_keys(self) -> list[str]:
        return [self.prepared.key]

    def stage_files(self, finest: int) -> list[Path]:
        return [self.prepared.file]

    def store_stage(self, stage: int) -> None:
        write_archive(self.prepared.file, self.prepare(), {})

    def further_stages(self, recording: Recording = MOMENTS) -> list[Path]:
        names = self.stages if recording == MOMENTS else recording.details[:1]
        return list(dict.fromkeys(self.stages[name].file for name in names if name))

    def store_further_stage(self, key: str) -> None:
        name, stage = next(each for each in self.stages.items() if each[1].key == key)
        write_archive(stage.file, self.prepare(name), {})

    def kept_files(self) -> list[Path]:
        return [path for each in self.stages.values() for path in runs_folder(each).glob("*.npz")]

    @staticmethod
    def left_beside(file: Path) -> list[Path]:
        failed = file.with_name(FAILED_RUNS) / file.stem
        return [*failed.glob("*.lst"), *failed.glob("pmlmc.*"), file.with_suffix(".lock")]

    def physics(self) -> list[Any]:
        facts = self.study.modflow
        sizes = self.study.settings.uncertain_sizes
        return [*field_physics(self.study, {}), facts.head_layers, facts.borehole_cells, sizes]

    def about_the_disk(self, runs: int) -> str:
        return about_kept_runs(self.prepared, runs)

    def measured_seconds(self, span: Span) -> float:
        """Return the base run's wall time for each run, or 0 until that run is made."""
        if span.series.level == MODFLOW_LEVEL:
            with suppress(Damaged):
                return span.samples * float(Archive(self.prepared.file)["BaseRun.wall_seconds"])
        return 0.0

    def assumptions(self) -> Table:
        return assumptions(self.model)

    def data_tables(self, impact: Impact | None) -> dict[str, Table]:
        return factor_tables(self.model, impact)

    def with_tables(
        self, tables: dict[str, Table], moments: Callable[[], Source], estimates: Estimates
    ) -> dict[str, Table]:
        tables["assumptions"] = self.assumptions()
        if estimates:
            tables["modflow-runs"] = runs_table(self.study.modflow, estimates)
            del tables["rates"]  # two levels on one grid have none
            tables |= time_tables(estimates, self.wording) | scenario_tables(
                estimates, self.wording
            )
        return tables

    def maps(self) -> "Maps":
        from pmlmc.models.modflow.report.maps import ModflowMaps  # planning needs no Matplotlib

        return ModflowMaps(self.study, self.wording, self.model)

    def write_field(self, estimate: Estimate, path: Path) -> None:
        from pmlmc.models.modflow.report.fields import write_cells

        write_cells(path, estimate)

    def realiser(self) -> "Realiser":
        from pmlmc.models.modflow.realisations import Realiser  # planning does without Numba

        posterior = self.posterior() if self.observed else None
        assert posterior is None or isinstance(posterior, ModflowPosterior)
        return Realiser(self._recorded["", _SCALARS], self._scalar_readings(), posterior)

    def of_realisations(self) -> Any:
        """Return their columns, and a digest that covers the model's own output control too."""
        study = self.study
        columns = [(n, m.prepared.key, r) for n, (m, r) in self._scalar_readings().items()]
        return [*study.settings.uncertain], columns, study.modflow.whole_digest

    def _scalar_readings(self) -> dict[str, tuple[Modflow, Reading]]:
        """Return the model and the reading of each estimate that has one number in a sample."""
        return {
            name: (self._model_for(goal), self.reading(goal))
            for name, goal in self.study.settings.estimates.items()
            if not (goal.is_map or goal.is_hydrograph)
        }

    def level_sizes(self, level: int) -> dict[str, Any]:
        return {"solver": ("stand-in", "MODFLOW")[level - 1], "cells": self.study.modflow.cells}

    def memory_advice(self, level: int) -> tuple[KeyPath, str]:
        return ("modflow",), "use fewer cells or time steps"

    def reading(self, goal: Goal) -> Reading:
        """Return what a sample must record for a goal, or for a hydrograph's last time."""
        return self._readings(goal)[-1]

    def is_field(self, goal: Goal) -> bool:
        return goal.is_map

    def recording(self, goal: Goal) -> Recording:
        model = self._model_for(goal)
        kind = _MAPS if goal.is_map else _SCALARS
        details = model.prepared.key, model.tolerance, *model.readings
        return Recording.of(kind, goal.scenario or "", *details)

    def of_the_state(self, goal: Goal, part: str = "value") -> Quantity:
        return self._model_for(goal).quantity(self.reading(goal), part, goal.norm)

    def quantity(self, goal: Goal) -> Quantity:
        return self.of_the_state(goal, "event" if self.reading(goal).event else "value")

    def quantities(self, goal: Goal) -> list[Quantity]:
        if not goal.is_hydrograph:
            return [self.quantity(goal)]
        model = self._model_for(goal)
        return [model.quantity(reading, "value", goal.norm) for reading in self._readings(goal)]

    def gathered(self, goal: Goal, estimates: list[Estimate]) -> Estimate:
        if not goal.is_hydrograph:
            return estimates[0]
        steps = steps_at(self.study.modflow, goal)
        whole = self.reading(goal)._replace(steps=steps)
        return hydrograph(self._model_for(goal), whole, estimates)

    def runs_in_a_sample(self, goal: Goal) -> int:
        return len(self._model_for(goal).sides)

    def plain_request(self, goal: EstimateSettings) -> Request:
        request = self._unlimited_request(goal)
        return self.shares.limited(goal, request) if self.shares and goal.tolerance else request

    def limits_on(self, goal: Goal) -> list[Any]:
        if not self.shares:
            return []
        if isinstance(goal, EstimateSettings) and goal.tolerance:
            return [self.shares.most, self.shares.allowance(goal)]
        return [self.shares.most]

    @cached_property
    def shares(self) -> Shares | None:
        """Return how the estimates share `max_runs`, or None if the study sets no such limit."""
        most = self.study.settings.modflow.max_runs
        if most is None:
            return None
        realisations = self.study.settings.realisation_runs
        # With observations a sample is matched anew for each question, so its run may differ.
        are_kept = keeps_runs(self.prepared) and not self.study.settings.observations
        return Shares(
            self,
            most,
            realisations,
            self.prepared.has_stand_in,
            self._unlimited_request,
            lambda goal: {side.scenario_name for side in self._model_for(goal).sides},
            are_kept,
        )

    def _unlimited_request(self, goal: EstimateSettings) -> Request:
        """Return a goal's request as it would be without `max_runs`."""
        request = super().plain_request(goal)
        if not (goal.tolerance and self.prepared.has_stand_in):
            return request
        if not (self.observed and self.is_field(goal)):  # such a map keeps no scout's own weight
            request = replace(request, scouted_level=MODFLOW_LEVEL)
        stand_in, run = (self.model.seconds(Series(goal.sampling, level)) for level in (1, 2))
        if goal.is_auto and stand_in < _CHEAP_SHARE * run:
            request = replace(request, paired_level=MODFLOW_LEVEL)
        return request

    def advance_warnings(self, goal: EstimateSettings) -> Iterator[str]:
        if goal.method == "auto" and not self.prepared.has_stand_in:
            yield "The model is too large for a stand-in, so `auto` uses MODFLOW alone."
        mean = self.study.settings.field.mean
        if isinstance(mean, float) and abs(mean) > _LARGE_SHIFT:
            yield (
                f"`field.mean` makes K {factor_text(abs(mean))} times "
                f"{'larger' if mean > 0 else 'smaller'} than the model's. It is added to the "
                "model's ln K, so the mean from a plain `pmlmc fit` does not belong here. Use "
                "`pmlmc fit TABLE --modflow FOLDER`."
            )
        yield from super().advance_warnings(goal)

    def with_extras(self, estimate: Estimate, source: Source, terms: Terms, goal: Goal) -> Estimate:
        model = self._model_for(goal)
        reading = self.reading(goal)
        if goal.is_hydrograph:
            index = cast(Entry, terms.requested).index
            reading = next(
                r for r in self._readings(goal) if model.recorder.place(r).start == index
            )
        has_budget = not (goal.scenario or goal.has_many_times)
        return Extras(model, reading, goal.norm, source, terms).added_to(estimate, has_budget)

    def _new_model(self, scenario: str, kind: str) -> Modflow:
        """Return the model that records a scenario's maps or its scalars, and the observations."""
        signs = WITHOUT if scenario else PLAIN
        readings = {each._replace(signs=signs) for each in observed_readings(self.study)}
        for goal in self.study.settings.goals().values():
            if (goal.scenario or "") == scenario and goal.is_map == (kind == _MAPS):
                readings.update(self._readings(goal))
        return Modflow(self.stages[scenario], sorted(readings), keeps_values=kind == _SCALARS)

    def _model_of(self, recording: Recording) -> Modflow:
        if recording == MOMENTS:
            return self.model
        return self._recorded[recording.details[0], recording.kind]

    def _model_for(self, goal: Goal) -> Modflow:
        return self._recorded[goal.scenario or "", _MAPS if goal.is_map else _SCALARS]
