"""The `Problem` of a study with a MODFLOW 6 model."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from pmlmc.estimators.estimate import Estimate
from pmlmc.estimators.methods import Request
from pmlmc.estimators.terms import Terms
from pmlmc.models.modflow.estimate import Extras
from pmlmc.models.modflow.max_runs import Shares
from pmlmc.models.modflow.model import Modflow
from pmlmc.models.modflow.observed import ModflowPosterior, ObservedModflow, observed_readings
from pmlmc.models.modflow.prepared import FAILED_RUNS, NamedArrays, PreparedModel
from pmlmc.models.modflow.readings import Reading
from pmlmc.models.modflow.report.assumptions import assumptions, factor_text
from pmlmc.models.modflow.report.factors import factor_tables
from pmlmc.models.modflow.report.wording import ModflowWording, runs_table
from pmlmc.models.modflow.study import MODFLOW_LEVEL, ModflowStudy
from pmlmc.models.modflow.timing import step_at
from pmlmc.posterior.records import Impact
from pmlmc.problem.field import field_physics
from pmlmc.problem.problem import Problem
from pmlmc.problem.recording import Recording
from pmlmc.reporting.answers import Estimates
from pmlmc.reporting.table import Table
from pmlmc.sampling.quantity import Quantity
from pmlmc.sampling.series import Series, Span
from pmlmc.sampling.source import Source
from pmlmc.storage.archive import Archive, write_archive
from pmlmc.storage.files import Damaged
from pmlmc.storage.versions import KEY_PATTERN
from pmlmc.study.document import KeyPath
from pmlmc.study.requests import EstimateSettings, Goal
from pmlmc.study.values import one_or_list

if TYPE_CHECKING:
    from pmlmc.models.modflow.realisations import Realiser
    from pmlmc.reporting.figures import Maps

_LARGE_SHIFT = math.log(3)  # of ln K
_CHEAP_SHARE = 0.25  # of a run; such a stand-in is still solved if it is given up, to keep the runs
_SCALARS = "scalars"
_MAPS = "maps"


class ModflowProblem(Problem):
    """A study's scalars share one recording, and its maps another, so as to share MODFLOW's runs.

    Its only stage is the prepared model. `model` is that of the maps.
    """

    stage_names: ClassVar = {"modflow": f"{KEY_PATTERN}/model"}
    posterior_kind = ModflowPosterior
    study: ModflowStudy
    model: Modflow

    def __init__(self, study: ModflowStudy, reads_cache: bool = False) -> None:
        super().__init__(study, reads_cache)
        self.prepared = PreparedModel(study, reads_cache, lambda: self.prepare())
        self.wording = ModflowWording.of(study)
        self.may_add_runs = study.settings.modflow.max_runs is None  # the estimates share those
        self.model = self._new_model(of_maps=True)
        self._of_scalars = self._new_model(of_maps=False)
        if study.settings.observations:
            self.observed = ObservedModflow(self.model)

    def prepare(self) -> NamedArrays:
        """Read the model and make its base run, and yield the arrays that samples need."""
        from pmlmc.models.modflow.preparation import prepare  # planning does without Numba

        return prepare(self.prepared, self._of_scalars.readings)

    def stage_keys(self) -> list[str]:
        return [self.prepared.key]

    def stage_files(self, finest: int) -> list[Path]:
        return [self.prepared.file]

    def store_stage(self, stage: int) -> None:
        write_archive(self.prepared.file, self.prepare(), {})

    @staticmethod
    def left_beside(file: Path) -> list[Path]:
        runs = file.with_name(FAILED_RUNS).glob(12 * "[0-9a-f]")
        return [path for run in runs for name in ("*.lst", "pmlmc.*") for path in run.glob(name)]

    def physics(self) -> list[Any]:
        return [*field_physics(self.study, {}), self.study.modflow.head_layers]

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
        return Realiser(self._of_scalars, self._scalar_readings(), posterior)

    def of_realisations(self) -> Any:
        """Return their columns, and a digest that covers the model's own output control too."""
        study = self.study
        return (
            [*study.settings.uncertain],
            [*self._scalar_readings().items()],
            study.modflow.outputs,
        )

    def _scalar_readings(self) -> dict[str, Reading]:
        goals = self.study.settings.estimates.items()
        return {name: self.reading(goal) for name, goal in goals if not self.is_field(goal)}

    def level_sizes(self, level: int) -> dict[str, Any]:
        return {"solver": ("stand-in", "MODFLOW")[level - 1], "cells": self.study.modflow.cells}

    def memory_advice(self, level: int) -> tuple[KeyPath, str]:
        return ("modflow",), "use fewer cells or time steps"

    def reading(self, goal: Goal) -> Reading:
        """Return what a sample must record for a goal."""
        kind, where = goal.subject
        step = step_at(self.study.modflow.periods, goal.time)
        if kind == "outflow":
            return Reading(step, kind, tuple(sorted(name.lower() for name in one_or_list(where))))
        event = goal.measure if self.is_field(goal) and goal.statistic != "mean" else ()
        return Reading(step, kind, tuple(where or ()), goal.layer or 1, event)

    def is_field(self, goal: Goal) -> bool:
        return goal.quantity == "pressure"

    def recording(self, goal: Goal) -> Recording:
        kind = _MAPS if self.is_field(goal) else _SCALARS
        return Recording.of(kind, *self._model_for(goal).readings)

    def of_the_state(self, goal: Goal, part: str = "value") -> Quantity:
        return self._model_for(goal).quantity(self.reading(goal), part, goal.norm)

    def quantity(self, goal: Goal) -> Quantity:
        return self.of_the_state(goal, "event" if self.reading(goal).event else "value")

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
        return Shares(self, most, realisations, self.prepared.has_stand_in, self._unlimited_request)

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
        extras = Extras(self._model_for(goal), self.reading(goal), goal.norm, source, terms)
        return extras.added_to(estimate)

    def _new_model(self, of_maps: bool) -> Modflow:
        """Return the model that records the study's maps or its scalars, and its observations."""
        goals = self.study.settings.goals().values()
        own = [self.reading(goal) for goal in goals if self.is_field(goal) == of_maps]
        readings = sorted({*own, *observed_readings(self.study)})
        return Modflow(self.prepared, readings, keeps_values=not of_maps)

    def _model_of(self, recording: Recording) -> Modflow:
        return self._of_scalars if recording.kind == _SCALARS else self.model

    def _model_for(self, goal: Goal) -> Modflow:
        return self.model if self.is_field(goal) else self._of_scalars
