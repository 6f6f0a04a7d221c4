"""The `Problem` of a study with the built-in model."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.errors import PmlmcError
from pmlmc.estimators.estimate import Estimate
from pmlmc.estimators.methods import Request, Statistic
from pmlmc.estimators.terms import Terms
from pmlmc.experiments.comparison import comparison_spans
from pmlmc.mesh import vtu
from pmlmc.models.darcy.budget import check_budgets, other_seconds
from pmlmc.models.darcy.capture import Capture, CaptureMap, with_zone
from pmlmc.models.darcy.cell_means import CellMeanDarcy
from pmlmc.models.darcy.drawdown import DRAWDOWNS, drawdown_flow, drawdown_of, is_drawdown
from pmlmc.models.darcy.field import cell_means_apply, conductivity_of, eigenproblem_of
from pmlmc.models.darcy.model import Darcy
from pmlmc.models.darcy.observations.observed import ObservedFlow
from pmlmc.models.darcy.overshoot import overshoot_warnings
from pmlmc.models.darcy.preprocessor import Preprocessor
from pmlmc.models.darcy.quantities import QUANTITIES, recorded
from pmlmc.models.darcy.quantities.outflow import Outflow
from pmlmc.models.darcy.quantities.pressure import Pressure, PressureAt, PressureOver
from pmlmc.models.darcy.quantities.well import head_in
from pmlmc.models.darcy.realisations import realisations
from pmlmc.models.darcy.report.tables import darcy_tables
from pmlmc.models.darcy.report.theory import theory_request
from pmlmc.models.darcy.report.water_budget import water_budget
from pmlmc.models.darcy.report.wording import DarcyWording
from pmlmc.models.darcy.scalars import RECORDED
from pmlmc.models.darcy.study import DarcyStudy
from pmlmc.models.darcy.travel.destinations import (
    SharesGoal,
    TravelEstimate,
    destination_rows,
    shares_goal,
)
from pmlmc.models.darcy.travel.model import PathEnd, PathEnds, Travel, TravelTime
from pmlmc.models.darcy.travel.outlets import destinations_of, outlets_named
from pmlmc.models.darcy.wells import well_named
from pmlmc.problem.field import field_physics
from pmlmc.problem.problem import Problem
from pmlmc.problem.recording import MOMENTS, SCALARS, Recording
from pmlmc.problem.spans import given_spans
from pmlmc.problem.water_budget import UNKNOWN, Flow, FlowEstimate, sampled_flow
from pmlmc.reporting.answers import Estimates
from pmlmc.reporting.table import Table
from pmlmc.sampling.derived import KeptScalars
from pmlmc.sampling.model import Ensemble, Model
from pmlmc.sampling.quantity import Entry, Quantity
from pmlmc.sampling.series import Span
from pmlmc.sampling.source import Source
from pmlmc.storage.versions import KEY_PATTERN, VERSIONS
from pmlmc.study.document import KeyPath
from pmlmc.study.requests import EstimateSettings, Goal, outflow_name

if TYPE_CHECKING:
    from pmlmc.reporting.figures import Maps

_CELL_MEANS = f"cell means {VERSIONS['cell means']}"  # the variant of a recording


class DarcyProblem(Problem):
    """This is the problem of a study with the built-in model of Darcy flow."""

    stage_names: ClassVar = {"eigenpairs": KEY_PATTERN, "meshes": rf"{KEY_PATTERN}/level\d+"}
    study: DarcyStudy
    model: Darcy

    def __init__(
        self,
        study: DarcyStudy,
        reads_cache: bool = False,
        preprocessor: Preprocessor | None = None,
        cell_means: bool = False,
    ) -> None:
        super().__init__(study, reads_cache)
        self._stages = preprocessor or Preprocessor(study, eigenproblem_of(study), reads_cache)
        settings = study.settings
        conductivity = conductivity_of(study, self._stages, cell_means)
        self._has_cell_means = cell_means
        kind = CellMeanDarcy if cell_means else Darcy
        self.model = kind(
            self._stages, study.domain, conductivity, settings.flow, settings.field.mean_error
        )
        self.wording = DarcyWording.of(study)
        if settings.observations:
            self.observed = ObservedFlow(self.model, study)
        # With a truncated field, means keep using moments, which existing caches already hold.
        self.means_may_share = self.model.first_resolved_level is not None

    def stage_keys(self) -> list[str]:
        return self._stages.keys

    def stage_files(self, finest: int) -> list[Path]:
        return list(map(self._stages.file, range(finest + 1)))

    def store_stage(self, stage: int) -> None:
        replace(self._stages, reads_cache=True).store(stage)  # a new one, so that no mesh is kept

    def physics(self) -> list[Any]:
        unused: Any = {"wells": {"__all__": {"name"}}, "porosity": True, "thickness": True}
        flow = self.study.settings.flow.model_dump(exclude_defaults=True, exclude=unused)
        return field_physics(self.study, flow)

    def table_spans(self) -> list[Span]:
        settings = self.study.settings
        spans = comparison_spans(settings.comparison) if settings.comparison else []
        if settings.theory:
            return spans + given_spans(theory_request(settings.theory))
        return spans

    @cached_property
    def _with_cell_means(self) -> "DarcyProblem":
        """Return the same problem with cell means of ln k, or this one if they do not apply."""
        if self._has_cell_means or not cell_means_apply(self.study):
            return self
        return DarcyProblem(self.study, self.reads_cache, self._stages, cell_means=True)

    @cached_property
    def _drawdown(self) -> Darcy:
        """Return the model whose head is the drawdown."""
        return self.model.with_flow(drawdown_flow(self.model.flow))

    def _model_of(self, recording: Recording) -> Model:
        """Build a recording's model. The means of all drawdowns, even at points, share one."""
        return self._drawdown if recording == DRAWDOWNS else super()._model_of(recording)

    def _variant(self, goal: Goal) -> "DarcyProblem":
        """Return the problem whose model answers a goal. `auto` may have one of its own."""
        return self._with_cell_means if goal.is_auto else self

    def prior_ensemble(self, recording: Recording = MOMENTS) -> Ensemble:
        if recording.variant:
            return self._with_cell_means.prior_ensemble(recording._replace(variant=""))
        return super().prior_ensemble(recording)

    def quantity(self, goal: Goal) -> Quantity:
        variant = self._variant(goal)
        return super().quantity(goal) if variant is self else variant.quantity(goal)

    def scalars(self) -> list[Entry]:
        return [recorded(self.model, name) for name in self.model.scalars]

    def origin(self, recording: Recording, level: int) -> Floats:
        """Return the lowest given head at every node, if the recording holds heads."""
        if recording.kind in ("path_end", "capture", DRAWDOWNS.kind):
            return super().origin(recording, level)
        return np.full(len(self.model.element(level).carrier.points), self.model.system(1).datum)

    def is_field(self, goal: Goal) -> bool:
        return goal.is_map or isinstance(goal, SharesGoal)

    def of_the_state(self, goal: Goal) -> Quantity:
        model = self.model
        match goal.subject:
            case "pressure", _:
                return Pressure(model, goal.norm)
            case "pressure_at", point:
                return PressureAt(model, point)
            case "drawdown" | "drawdown_at", _:
                return drawdown_of(self._drawdown, goal)
            case "pressure_over", region:
                return PressureOver(model, region)
            case "head_in", name:
                return head_in(model, name)
            case "path_end", point:
                return PathEnds(PathEnd(model, point))
            case "capture", names:
                return CaptureMap(Capture(model, names, goal.within), goal.norm)
            case "outflow", tuple(boundaries):
                return Outflow(model, model, list(map(model.mesh(1).boundary_name, boundaries)))
            case "outflow", boundary:
                return recorded(model, outflow_name(model.mesh(1).boundary_name(boundary)))
        return QUANTITIES[goal.subject[0]](model)

    def plain_request(self, goal: EstimateSettings) -> Request:
        request = super().plain_request(goal)
        return replace(request, statistic=Statistic("above", 0.5)) if _is_capture(goal) else request

    def kept_recording(self, goal: Goal) -> Recording:
        flow = self.model.flow
        match goal.subject:
            case "travel_time", _:  # the samples' key leaves out the porosity
                outlets = outlets_named(flow, goal.destinations)
                return Recording.of(*goal.subject, flow.pore_key, VERSIONS["tracking"], *outlets)
            case "head_in", name if not flow.is_rim(name):  # it leaves out a well's name too
                well = well_named(flow, name)
                return Recording.of("head_in", well.at, well.radius)
        if goal.subject[0] in RECORDED and not _is_sum(goal):
            return SCALARS
        return Recording.of(*goal.subject)

    def kept_model(self, goal: Goal) -> Model:
        if _is_sum(goal):  # the single outflows follow it, for the water budget
            kept = cache(lambda: [self.of_the_state(goal), *self.scalars()])
            return KeptScalars(self.model, kept)
        if _is_travel(goal):
            outlets = outlets_named(self.model.flow, goal.destinations)
            return Travel(self.model, goal.subject[1], outlets)
        if is_drawdown(goal):
            return KeptScalars(self._drawdown, cache(lambda: [self.of_the_state(goal)]))
        return super().kept_model(goal)

    def kept_quantity(self, goal: Goal, model: Model) -> Quantity:
        if isinstance(model, Travel):
            return TravelTime(model, goal.destinations)
        return super().kept_quantity(goal, model)

    def recording(self, goal: Goal) -> Recording:
        """Return the recording from which a goal is estimated.

        Moments hold the covariances of neighbouring nodes only. So even for a mean, a travel time,
        a sum of outflows or an average of many nodes is kept for each sample. With observations
        every scalar is, since its weighted moments lose no digits that way.
        """
        if self.observed and not self.is_field(goal):
            return self.kept_recording(goal)
        variant = self._variant(goal)
        if variant is not self:
            return variant.recording(goal)._replace(variant=_CELL_MEANS)
        flow = self.model.flow
        kind, argument = goal.subject
        if kind == "capture":
            limit = (goal.within, flow.pore_key) if goal.within else ()
            return Recording.of(kind, VERSIONS["tracking"], outlets_named(flow, argument), *limit)
        if kind == "path_end":
            groups = (each.outlets for each in destinations_of(flow))
            return Recording.of(kind, argument, VERSIONS["tracking"], *groups)
        if is_drawdown(goal):
            recording = super().recording(goal)
            return DRAWDOWNS if recording == MOMENTS else recording
        if self._has_cell_means and kind in RECORDED:
            return self.kept_recording(goal)  # every node's moments would cost more than the rest
        if kind in ("pressure", "pressure_at", *RECORDED) and not _is_sum(goal):
            return super().recording(goal)
        return self.kept_recording(goal)

    def side_goals(self, goal: EstimateSettings) -> list[EstimateSettings]:
        """Return the goal that finds where a travel time's paths end."""
        return [shares_goal(goal)] if _is_travel(goal) else []

    def other_seconds(self, goal: EstimateSettings) -> float:
        if isinstance(goal, SharesGoal):
            return 0.0  # its travel time pays for the observations
        searched = self.optima.first_level if self.observed else 0
        return other_seconds(self, goal, searched, goal.budget)

    def check_search(self, level: int) -> None:
        def refusal(keys: KeyPath, advice: str) -> PmlmcError:
            return PmlmcError(
                f"{self.study.name}: {'.'.join(map(str, keys))}: the observations cannot be "
                f"matched below level {level}, so {advice}"
            )

        check_budgets(self, level, refusal)

    def with_side_result(self, estimate: Estimate, terms: Terms) -> Estimate:
        """Return a travel time's estimate with the share of its paths that end at each place."""
        estimate = replace(estimate, cpu_seconds=estimate.cpu_seconds + terms.seconds)
        return TravelEstimate(**vars(estimate), destinations=destination_rows(self.model, terms))

    def with_extras(self, estimate: Estimate, source: Source, terms: Terms, goal: Goal) -> Estimate:
        """Return the estimate with the water budget of its samples, or a capture zone's size."""
        if is_drawdown(goal):  # its samples solve another flow
            return estimate
        if _is_capture(goal):
            return with_zone(estimate, source, terms)
        model = self.prior_ensemble(self.recording(goal)).model

        def flow_through(boundary: str) -> Flow:
            if not model.keeps_values:
                return sampled_flow(source, terms, Outflow(model, self.model, [boundary]))
            if goal.subject[0] not in RECORDED:  # only that one scalar was kept
                return UNKNOWN
            entry = recorded(self.model, outflow_name(boundary))  # it counts from the end
            return sampled_flow(source, terms, Entry(model, entry.label, entry.index))

        budget = water_budget(self.model.system(1), flow_through)
        return FlowEstimate(**vars(estimate), water_budget=budget)

    def advance_warnings(self, goal: EstimateSettings) -> Iterator[str]:
        if self.model.flow.point_wells and self.is_field(goal) and goal.norm == "h1":
            yield (
                f"{'Head' if self.study.is_site else 'Pressure'} at a point well has no finite H1 "
                "norm, so it cannot converge. Use norm: l2."
            )
        yield from overshoot_warnings(self.study.notices)
        yield from self.model.conductivity.advance_warnings(has_tolerance=bool(goal.tolerance))
        yield from super().advance_warnings(goal)

    def with_tables(
        self, tables: dict[str, Table], moments: Callable[[], Source], estimates: Estimates
    ) -> dict[str, Table]:
        return tables | darcy_tables(self, self.model, moments)

    def maps(self) -> "Maps":
        from pmlmc.models.darcy.report.maps import DarcyMaps  # planning does without Matplotlib

        return DarcyMaps(self, self.model)

    def write_mesh(self, level: int, path: Path) -> None:
        vtu.write_mesh(path, replace(self._stages).mesh(level))  # new stages, so no mesh is kept

    def realisation_writer(self, level: int) -> Callable[[int, Path], None]:
        arrays = realisations(self, self.model, level)
        mesh = self.model.element(level).carrier
        return lambda sample, path: vtu.write_vtu(path, mesh, *arrays(sample))

    def level_sizes(self, level: int) -> dict[str, Any]:
        domain = self.study.domain
        return {"cells": domain.cells_on(level), "nodes": domain.nodes_on(level)}

    def memory_advice(self, level: int) -> tuple[KeyPath, str]:
        if level > 1:
            return super().memory_advice(level)
        return ("mesh",), "start from a coarser mesh"


def _is_sum(goal: Goal) -> bool:
    """Tell whether the goal is the summed outflow of several boundaries."""
    return goal.subject[0] == "outflow" and isinstance(goal.subject[1], tuple)


def _is_travel(goal: Goal) -> bool:
    return goal.subject[0] == "travel_time"


def _is_capture(goal: Goal) -> bool:
    return goal.subject[0] == "capture"
