"""The `Problem` of a study with a MODFLOW 6 model."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from pmlmc.arrays import Floats, Ints, Mask
from pmlmc.estimators.control_variate import is_out_of_runs, may_miss_unusual_runs
from pmlmc.estimators.digits import percent
from pmlmc.estimators.estimate import Estimate
from pmlmc.estimators.methods import Request, Statistic, all_spans
from pmlmc.estimators.statistics import terms_of
from pmlmc.estimators.terms import Terms
from pmlmc.models.modflow.max_runs import Allowance, Runs, share_out
from pmlmc.models.modflow.model import LayerMap, Modflow
from pmlmc.models.modflow.observed import ModflowPosterior, ObservedModflow
from pmlmc.models.modflow.prepared import NamedArrays, PreparedModel, Snapshot, prepared_key
from pmlmc.models.modflow.readings import Reading
from pmlmc.models.modflow.report import land_surface
from pmlmc.models.modflow.report.assumptions import assumptions, factor_text
from pmlmc.models.modflow.report.wording import ModflowWording, runs_table
from pmlmc.models.modflow.study import ModflowStudy
from pmlmc.models.modflow.timing import step_at
from pmlmc.posterior.predictor import Data
from pmlmc.problem.field import covariance_of, field_physics
from pmlmc.problem.observations import misfit_warnings
from pmlmc.problem.problem import Problem
from pmlmc.problem.recording import MOMENTS, Recording
from pmlmc.problem.spans import given_spans
from pmlmc.problem.water_budget import FlowEstimate, budget_rows, sampled_flow
from pmlmc.reporting.answers import Estimates
from pmlmc.reporting.table import Table
from pmlmc.reporting.wording import Wording
from pmlmc.sampling.chunks import span_pieces
from pmlmc.sampling.model import Ensemble, Model
from pmlmc.sampling.quantity import Entry, Quantity
from pmlmc.sampling.series import Series, Span
from pmlmc.sampling.source import Source
from pmlmc.storage.archive import Archive, write_archive
from pmlmc.storage.files import Damaged
from pmlmc.storage.versions import CACHE, KEY_PATTERN
from pmlmc.study.document import KeyPath
from pmlmc.study.requests import EstimateSettings, Goal
from pmlmc.study.values import one_or_list

if TYPE_CHECKING:
    from pmlmc.reporting.figures import Maps

_ROUNDING = 1e-12  # a flow that varies by a smaller share than this is prescribed
_LARGE_SHIFT = math.log(3)  # of ln K
_CHEAP_SHARE = 0.25  # of a run; such a stand-in is still solved if it is given up, to keep the runs
_SCALARS = "scalars"
_MAPS = "maps"
_FAILED_RUNS = "failed-runs"


def _is_dry_only_in_the_stand_in(dry: Terms) -> Mask:
    """Return which cells stayed wet in all of MODFLOW's runs, though its stand-in dried in some."""
    spans = (span for span in all_spans(dry.request, dry.counts) if span.series.coupled)
    pairs = [dry.source.summary(span).outputs for span in spans]
    cells = len(dry.mean(dry.added, dry.finest))
    met = {name: np.zeros(cells, bool) for name in ("fine", "coarse")}
    for outputs in pairs if not dry.weights else ():  # weighted moments do not count the runs
        for name in met:
            met[name] |= dry.quantity.values(2, outputs[name].mean, 2) > _ROUNDING
    return met["coarse"] & ~met["fine"]


@dataclass(frozen=True, kw_only=True)
class ModflowEstimate(FlowEstimate):
    """This is an estimate of a MODFLOW model. A map's arrays have a value for each of `cells`.

    Those are the outlines of the layer's active cells, as rows of indices into `points`.
    """

    modflow_runs: int
    retried_runs: int | None  # these two are None without any run
    failed_runs: int | None
    scout_runs: int
    failed_scouts: int
    failure_bias: float | None
    time: float
    layer: int | None
    dry_probability: float | Floats | None = None
    unchanged: float | Floats | None
    largest_change: float | None = None
    largest_change_at: list[float] | None = None
    nodes: Ints | None = None

    def point_data(self) -> dict[str, Floats]:
        own = {name: getattr(self, name) for name in ("dry_probability", "unchanged", "nodes")}
        return super().point_data() | own if self.mean is not None else {}

    def as_dict(self) -> dict[str, Any]:
        content = super().as_dict()
        del content["nodes"]
        if self.norm:
            content["unchanged"] = None  # it is an array
        if self.mean is not None:
            content["dry_probability"] = np.asarray(self.dry_probability).max()
        return content


class ModflowProblem(Problem):
    """A study's scalars share one recording, and its maps another, so as to share MODFLOW's runs.

    Its only stage is the prepared model. Failed runs' listings are kept beside that in the cache.
    """

    stage_names: ClassVar = {"modflow": f"{KEY_PATTERN}/model"}
    study: ModflowStudy
    model: Modflow

    def __init__(self, study: ModflowStudy, reads_cache: bool = False) -> None:
        super().__init__(study, reads_cache)
        self._facts = study.modflow
        self.max_runs = study.settings.modflow.max_runs
        self._key = prepared_key(study)
        self._file = CACHE / "modflow" / self._key / "model.npz"
        self.failures = self._file.with_name(_FAILED_RUNS) if reads_cache else None
        self.prepared = cache(self._read_or_prepare)
        self._observed_readings = list(self._readings_of_observations())
        self.model = self._new_model(_MAPS)
        given = study.settings.observations
        if given:
            pairs = [(each.head, each.error) for each in study.heads]
            pairs += [(each.value, each.error) for each in given.outflows.values()]
            measured, errors = np.array(pairs).T
            data = Data(measured, errors, np.arange(len(study.heads)))
            self.observed = ObservedModflow(self.model, self._observed_readings, data)

    def prepare(self) -> NamedArrays:
        """Read the model and make its base run, and yield the arrays that samples need."""
        from pmlmc.models.modflow.preparation import prepare  # planning does without Numba

        readings = self._readings(_SCALARS)
        return prepare(self.study, covariance_of(self.study), readings)

    def _read_or_prepare(self) -> PreparedModel:
        is_stored = self.reads_cache and self._file.exists()
        arrays = Archive(self._file) if is_stored else dict(self.prepare())
        return PreparedModel(self.study, arrays.__getitem__)

    def stage_keys(self) -> list[str]:
        return [self._key]

    def stage_files(self, finest: int) -> list[Path]:
        return [self._file]

    def store_stage(self, stage: int) -> None:
        write_archive(self._file, self.prepare(), {})

    @staticmethod
    def left_beside(file: Path) -> list[Path]:
        runs = file.with_name(_FAILED_RUNS).glob(12 * "[0-9a-f]")
        return [path for run in runs for name in ("*.lst", "pmlmc.*") for path in run.glob(name)]

    def physics(self) -> list[Any]:
        return [*field_physics(self.study, {}), self._facts.head_layers]

    def measured_seconds(self, span: Span) -> float:
        """Return the base run's wall time for each run, or 0 until that run is made."""
        if span.series.level == self.model.costly_level:
            with suppress(Damaged):
                return span.samples * float(Archive(self._file)["BaseRun.wall_seconds"])
        return 0.0

    @cached_property
    def wording(self) -> Wording:
        return ModflowWording.of(self.study)

    def assumptions(self) -> Table:
        return assumptions(self.study, self.prepared().grid)

    def with_tables(
        self, tables: dict[str, Table], moments: Callable[[], Source], estimates: Estimates
    ) -> dict[str, Table]:
        tables["assumptions"] = self.assumptions()
        if estimates:
            tables["modflow-runs"] = runs_table(self._facts, estimates)
            del tables["rates"]  # two levels on one grid have none
        return tables

    def maps(self) -> "Maps":
        from pmlmc.models.modflow.report.maps import ModflowMaps  # planning needs no Matplotlib

        return ModflowMaps(self.study, self.wording, self.model)

    def write_field(self, estimate: Estimate, path: Path) -> None:
        from pmlmc.models.modflow.report.fields import write_cells

        write_cells(path, estimate)

    def level_sizes(self, level: int) -> dict[str, Any]:
        return {"solver": ("stand-in", "MODFLOW")[level - 1], "cells": self._facts.cells}

    def memory_advice(self, level: int) -> tuple[KeyPath, str]:
        return ("modflow",), "use fewer cells or time steps"

    def reading(self, goal: Goal) -> Reading:
        """Return what a sample must record for a goal."""
        (kind, where), step = goal.subject, step_at(self._facts.periods, goal.time)
        if kind == "outflow":
            return Reading(step, kind, tuple(sorted(name.lower() for name in one_or_list(where))))
        event = goal.measure if self.is_field(goal) and goal.statistic != "mean" else ()
        return Reading(step, kind, tuple(where or ()), goal.layer or 1, event)

    def scalars(self) -> list[Entry]:
        return []

    def is_field(self, goal: Goal) -> bool:
        return goal.quantity == "pressure"

    def recording(self, goal: Goal) -> Recording:
        kind = _MAPS if self.is_field(goal) else _SCALARS
        return Recording.of(kind, *self._readings(kind))

    def of_the_state(self, goal: Goal) -> Quantity:
        return self._part(goal, "value")

    def quantity(self, goal: Goal) -> Quantity:
        return self._part(goal, "event" if self.reading(goal).event else "value")

    def ensemble(self, recording: Recording = MOMENTS) -> Ensemble:
        prior = self.prior_ensemble(recording)
        if not self.observed:
            return prior
        return replace(
            prior, model=ModflowPosterior(prior.model, self.observed, lambda: self.optima)
        )

    def plain_request(self, goal: EstimateSettings) -> Request:
        request = self._unlimited_request(goal)
        if self.max_runs is None or not goal.tolerance:
            return request
        runs, sampling, has_scouts = self._allowances[self._runs_of(goal)]
        request = replace(request, max_runs=runs, sampling=sampling)
        if not runs:
            return replace(super().plain_request(goal), max_runs=0, max_level=1)
        if request.scouted_level and not has_scouts:
            request = replace(request, scouted_level=None, lacks_scouts=True)
        if goal.is_auto and self.model.has_stand_in:  # or giving that up would take new runs
            request = replace(request, paired_level=self.model.costly_level)
        return request

    def limits_on(self, goal: Goal) -> list[Any]:
        if self.max_runs is None:
            return []
        if isinstance(goal, EstimateSettings) and goal.tolerance:
            return [self.max_runs, self._allowances[self._runs_of(goal)]]
        return [self.max_runs]

    def given_runs(self) -> dict[Runs, set[Span]]:
        """Return the pieces of each series that given `samples` run MODFLOW on."""
        given: dict[Runs, set[Span]] = {}
        for goal in self.study.settings.estimates.values():
            recording = self.recording(goal)
            for span in given_spans(self._unlimited_request(goal)):
                if span.series.level == self.model.costly_level:
                    pieces = span_pieces(self.ensemble(recording), span)
                    given.setdefault((recording, span.series), set()).update(pieces)
        return given

    @cached_property
    def _allowances(self) -> dict[Runs, Allowance]:
        assert self.max_runs is not None
        goals = [goal for goal in self.study.settings.estimates.values() if goal.tolerance]
        scouted = {
            self.recording(goal) for goal in goals if self._unlimited_request(goal).scouted_level
        }
        wanted = list(map(self._runs_of, goals))
        return share_out(self.max_runs, wanted, len(scouted), self.given_runs())

    def _runs_of(self, goal: EstimateSettings) -> Runs:
        """Return the series of runs that a goal with a tolerance uses, under `max_runs`."""
        is_coupled = goal.method != "mc" and self.model.has_stand_in
        return self.recording(goal), Series(goal.sampling, self.model.costly_level, is_coupled)

    def _unlimited_request(self, goal: EstimateSettings) -> Request:
        """Return a goal's request as it would be without `max_runs`."""
        request = super().plain_request(goal)
        model = self.model
        if not (goal.tolerance and model.has_stand_in):
            return request
        if not (self.observed and self.is_field(goal)):  # such a map keeps no scout's own weight
            request = replace(request, scouted_level=model.costly_level)
        stand_in, run = (model.seconds(Series(goal.sampling, level)) for level in (1, 2))
        if goal.is_auto and stand_in < _CHEAP_SHARE * run:
            request = replace(request, paired_level=model.costly_level)
        return request

    def advance_warnings(self, goal: EstimateSettings) -> Iterator[str]:
        if goal.method == "auto" and not self.model.has_stand_in:
            yield "The model is too large for a stand-in, so `auto` uses MODFLOW alone."
        mean = self.study.settings.field.mean
        if isinstance(mean, float) and abs(mean) > _LARGE_SHIFT:
            yield (
                f"`field.mean` makes K {factor_text(abs(mean))} times "
                f"{'larger' if mean > 0 else 'smaller'} than the model's. It is added to the "
                "model's ln K, so the mean from a plain `pmlmc fit` does not belong here. Use "
                "`pmlmc fit TABLE --modflow FOLDER`."
            )
        if self.observed:
            yield from misfit_warnings(self.study, self.optima)

    def with_extras(self, estimate: Estimate, source: Source, terms: Terms, goal: Goal) -> Estimate:
        """Return the estimate with its runs, dry cells, water budget and unchanged value."""
        reading = self.reading(goal)
        unchanged = self._unchanged(goal)
        runs = terms.runs
        values: dict[str, Any] = vars(estimate).copy()
        values["warnings"] = [*estimate.warnings, *self._about_runs(terms)]
        is_held_back = is_out_of_runs(terms, 2) or terms.request.lacks_scouts
        if not runs.total:
            values["warnings"].insert(0, self._about_no_runs())
        elif estimate.converged is False and is_held_back:
            values["warnings"].insert(0, self._about_max_runs(terms))
        if estimate.techniques is not None:
            others = [each for each in estimate.techniques if each != "finer first level"]
            used = "stand-in" if terms.added[0].level == 1 else "MODFLOW alone"
            values["techniques"] = [used, *others]
        result = ModflowEstimate(
            **values,
            water_budget=[] if runs.have_all_failed else self._water_budget(source, terms, goal),
            modflow_runs=runs.total,
            retried_runs=runs.retried if runs.total else None,
            failed_runs=runs.failed if runs.total else None,
            scout_runs=runs.scouts,
            failed_scouts=runs.failed_scouts,
            failure_bias=None if runs.have_all_failed else terms.failure_bias,
            time=step_at(self._facts.periods, goal.time).end,
            layer=reading.layer or None,
            unchanged=unchanged if self.is_field(goal) else float(unchanged[0]),
        )
        if runs.have_all_failed or reading.kind == "outflow":
            return result
        result = self._with_dry_cells(result, source, terms, goal)
        result.warnings.extend(self._about_the_top(result, source, terms, goal))
        if self.is_field(goal):
            return self._as_map(result, goal, unchanged)
        return result

    def _unchanged(self, goal: Goal) -> Floats:
        """Return the values of a goal's quantity in the base run, read as a sample's would be."""
        base = self.prepared().base
        recorder = self._model_for(goal).recorder
        batches = [
            Snapshot(heads[None, :, None], outflows[None, :, None])
            for heads, outflows in zip(base.heads, base.outflows, strict=True)
        ]
        return recorder(batches)[0, recorder.place(self.reading(goal)), 0]

    def _water_budget(self, source: Source, terms: Terms, goal: Goal) -> list[dict[str, Any]]:
        """Return a row for each package's outflow at the goal's time, and one for their sum."""
        model = self._model_for(goal)
        accounts = self.prepared().accounts
        flows = []
        for number, name in enumerate(accounts.packages.tolist()):
            outflow = Entry(model, name, model.recorder.budget_entry(self.reading(goal), number))
            mean, deviation, error = sampled_flow(source, terms, outflow)
            if deviation < _ROUNDING * abs(mean):
                deviation = error = 0.0
            flows.append((name, str(accounts.kinds[number]), (mean, deviation, error)))
        return budget_rows(flows)

    def _with_dry_cells(
        self, estimate: ModflowEstimate, source: Source, terms: Terms, goal: Goal
    ) -> ModflowEstimate:
        """Return an estimate of heads with each cell's chance of being dry, and any warning."""
        of_mean = replace(terms.request, statistic=None, group=())
        dry = terms_of(source, self._part(goal, "dry"), of_mean, terms.counts)
        chances = dry.mean(dry.added, dry.finest).round(12).clip(0, 1)
        chances[_is_dry_only_in_the_stand_in(dry)] = 0
        if self.is_field(goal):
            estimate = replace(estimate, dry_probability=chances)
            which = f"Of the {len(chances):,} cells, {np.count_nonzero(chances):,} can be dry"
        else:
            estimate = replace(estimate, dry_probability=float(chances[0]))
            chance = percent(chances[0], np.nan_to_num(dry.standard_error(dry.added)))
            which = f"The cell is dry with a chance of about {chance}"
        counts = "its bottom as its head"
        if self.prepared().base.is_newton:
            counts = "MODFLOW's head, which lies below its bottom"
        if chances.any():
            estimate.warnings.append(f"{which}. A dry cell counts with {counts}.")
        return estimate

    def _about_the_top(
        self, estimate: Estimate, source: Source, terms: Terms, goal: Goal
    ) -> Iterator[str]:
        """Yield a warning if the heads of an estimate may lie above the model's top."""
        cells = self._model_for(goal).recorder.chosen[self.reading(goal)]
        tops = land_surface.surface_of(self.prepared().grid)[cells]
        unchanged = self._unchanged(goal)
        if estimate.mean is not None:
            variance = np.asarray(estimate.variance)
            yield from land_surface.map_warnings(tops, estimate.mean, variance, unchanged)
        elif np.isfinite(tops[0]):
            request = replace(terms.request, statistic=Statistic("above", tops[0]), group=())
            above = terms_of(source, self._part(goal, "value"), request, terms.counts)
            yield from land_surface.point_warnings(above, tops[0], unchanged[0])

    def _as_map(self, estimate: ModflowEstimate, goal: Goal, unchanged: Floats) -> ModflowEstimate:
        """Return the estimate of a map with its cells, and its mean's largest change."""
        assert estimate.mean is not None
        grid = self.prepared().grid
        cells = self._model_for(goal).recorder.chosen[self.reading(goal)]
        changes = estimate.mean - unchanged
        largest = abs(changes).argmax()
        return replace(
            estimate,
            largest_change=float(changes[largest]),
            largest_change_at=grid.centres[grid.columns[cells[largest]]].tolist(),
            points=np.pad(grid.vertices, [(0, 0), (0, 1)]),
            cells=grid.outlines[grid.columns[cells]],
            nodes=grid.nodes[cells] + 1,
        )

    def _about_no_runs(self) -> str:
        """Return the warning that leads an answer without any run of MODFLOW."""
        return (
            f"This is the stand-in's answer alone, since `modflow.max_runs` is {self.max_runs} and "
            "leaves it no run. Nothing shows how far MODFLOW's would differ, so it has no `rmse`."
        )

    def _about_max_runs(self, terms: Terms) -> str:
        """Return the warning that `max_runs` has kept an estimate from its tolerance."""
        runs = "1 run" if terms.runs.total == 1 else f"{terms.runs.total:,} runs"
        return (
            f"Not converged within `modflow.max_runs` of {self.max_runs:,}, which gives this "
            f"estimate {runs} and {terms.runs.scouts or 'no'} scouts. Raise it."
        )

    def _about_runs(self, terms: Terms) -> Iterator[str]:
        """Yield warnings about a stand-in that was given up, and about unusual or failed runs."""
        runs = terms.runs
        kept = f"are in {self.failures}" if self.failures else "are kept by `pmlmc run`"
        if runs.have_all_failed:
            yield (
                f"The failed runs' listing files {kept}. Check the solver's settings, "
                "`field.variance` and `field.mean`."
            )
            return
        if may_miss_unusual_runs(terms):
            keys = "`samples`" if self.max_runs is None else "`max_runs`, `samples`"
            yield (
                f"Cells nearly dry out in {100 * runs.foreseen_share:.2g}% of the stand-in's "
                f"samples, but did so in only {runs.unusual} of MODFLOW's {runs.total:,} runs. "
                "Results can jump there, so the error may be underrated. Allow more runs, by "
                f"{keys} or the budget."
            )
        if terms.method.is_adaptive and self.model.has_stand_in and terms.added[0].level > 1:
            yield "The stand-in would not pay for this estimate, so `auto` used MODFLOW alone."
        if runs.failed_scouts and not runs.failed:
            yield (
                f"MODFLOW failed on {runs.failed_scouts} of its {runs.scouts} scouts, the most "
                f"extreme of {self.model.scout_candidates:,} fields. The error includes "
                f"{terms.failure_bias:.2g} for that. Their listing files {kept}."
            )
        if runs.failed:
            substitute = "stand-in" if self.model.has_stand_in else "base run"
            yield (
                f"MODFLOW failed on {runs.failed:,} of {runs.total:,} fields, even with retries. "
                f"They count with the {substitute}'s values, and the error includes "
                f"{terms.failure_bias:.2g} for that. Their listing files {kept}."
            )

    def _part(self, goal: Goal, part: str) -> Quantity:
        """Return the "value", "dry" or "event" of a goal's reading, as a quantity."""
        reading = self.reading(goal)
        model = self._model_for(goal)
        if self.is_field(goal):
            return LayerMap(model, self._label(goal), goal.norm, reading, part)
        return Entry(model, self._label(goal), model.recorder.place(reading, part).start)

    def _label(self, goal: Goal) -> str:
        """Return the name of a goal's quantity, with its layer and its time where those matter."""
        facts = self._facts
        reading = self.reading(goal)
        label = "pressure"
        if reading.kind == "outflow":
            label = f"outflow through {' and '.join(reading.where)}"
        elif reading.where:
            label += f" at [{', '.join(f'{x:.10g}' for x in reading.where)}]"
        if reading.layer and facts.layers > 1:
            label += f" in layer {reading.layer}"
        if len(facts.periods) > 1 or not facts.periods[0].is_steady:
            label += f" at time {step_at(facts.periods, goal.time).end:.13g}"
        return label

    def _readings_of_observations(self) -> Iterator[Reading]:
        step = step_at(self._facts.periods, None)
        given = self.study.settings.observations
        for head, layer in zip(self.study.heads, self._facts.head_layers, strict=True):
            yield Reading(step, "pressure_at", head.at[:2], layer)
        for name in given.outflows if given else ():
            yield Reading(step, "outflow", (name.lower(),))

    def _readings(self, kind: str) -> list[Reading]:
        """Return the readings of the study's scalars or maps, and those of its observations."""
        goals = self.study.settings.goals().values()
        own = {self.reading(goal) for goal in goals if self.is_field(goal) == (kind == _MAPS)}
        return sorted(own | set(self._observed_readings))

    def _new_model(self, kind: str) -> Modflow:
        readings = self._readings(kind)
        return Modflow(self.study, self.prepared, self.failures, readings, kind == _SCALARS)

    def _model_of(self, recording: Recording) -> Model:
        return self._new_model(_SCALARS) if recording.kind == _SCALARS else self.model

    def _model_for(self, goal: Goal) -> Modflow:
        model = self._models(self.recording(goal))
        assert isinstance(model, Modflow)
        return model
