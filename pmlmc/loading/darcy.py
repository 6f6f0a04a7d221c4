"""From the keys under `mesh`, `field` and `flow` to the built-in model."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.errors import PmlmcError
from pmlmc.estimators.estimate import Estimate
from pmlmc.estimators.terms import Terms
from pmlmc.loading.budget import check_search, other_seconds
from pmlmc.loading.destinations import SharesGoal, TravelEstimate, destination_rows, shares_goal
from pmlmc.loading.field import cell_means_apply, conductivity_of, eigenproblem_of
from pmlmc.loading.first_mesh import build_mesh
from pmlmc.loading.observations import misfit_warnings, observed_flow
from pmlmc.loading.overshoot import overshoot_warnings
from pmlmc.loading.problem import SCALARS, Problem, Recording
from pmlmc.loading.water_budget import UNKNOWN, Flow, FlowEstimate, sampled_flow, water_budget
from pmlmc.models.darcy.cell_means import CellMeanDarcy
from pmlmc.models.darcy.model import Darcy
from pmlmc.models.darcy.preprocessor import Preprocessor
from pmlmc.models.darcy.quantities import QUANTITIES, recorded
from pmlmc.models.darcy.quantities.outflow import Outflow
from pmlmc.models.darcy.quantities.pressure import Pressure, PressureAt
from pmlmc.models.darcy.scalars import RECORDED, outflow_name
from pmlmc.models.darcy.travel.model import (
    TRACKING_VERSION,
    PathEnd,
    PathEnds,
    Travel,
    TravelTime,
    travel_model,
)
from pmlmc.models.darcy.travel.outlets import destinations_of, outlets_named
from pmlmc.sampling.derived import KeptScalars
from pmlmc.sampling.model import BadSample, Ensemble, Model
from pmlmc.sampling.quantity import Entry, Quantity
from pmlmc.sampling.series import Series
from pmlmc.sampling.source import Source
from pmlmc.sampling.streams import normals_of
from pmlmc.study.requests import EstimateSettings, Goal
from pmlmc.study.study import Study

Arrays = dict[str, Floats]

# This leads the recordings of samples with cell means. Raise the number when their values change.
_CELL_MEANS: Recording = ("cell means 1",)


class DarcyProblem(Problem):
    """This is the problem of a study with the built-in model of Darcy flow."""

    model: Darcy

    def __init__(
        self, study: Study, preprocessor: Preprocessor | None = None, cell_means: bool = False
    ) -> None:
        super().__init__(study)
        preprocessor = preprocessor or Preprocessor(
            partial(build_mesh, study), eigenproblem_of(study).solve
        )
        settings = study.settings
        conductivity = conductivity_of(study, preprocessor, cell_means)
        self._has_cell_means = cell_means
        kind = CellMeanDarcy if cell_means else Darcy
        self.model = kind(
            preprocessor, study.domain, conductivity, settings.flow, settings.field.mean_error
        )
        if settings.observations:
            self.observed = observed_flow(study, self.model)
        # With a truncated field, means keep using moments, which existing caches already hold.
        self.means_may_share = self.model.first_resolved_level is not None

    @cached_property
    def _with_cell_means(self) -> "DarcyProblem":
        """Return the same problem with cell means of ln k, or this one if they do not apply."""
        if self._has_cell_means or not cell_means_apply(self.study):
            return self
        return DarcyProblem(self.study, self.model.preprocessor, cell_means=True)

    def _variant(self, goal: Goal) -> "DarcyProblem":
        """Return the problem whose model answers a goal. `auto` may have one of its own."""
        return self._with_cell_means if goal.is_auto else self

    def prior_ensemble(self, recording: Recording = ()) -> Ensemble:
        if recording[:1] == _CELL_MEANS:
            return self._with_cell_means.prior_ensemble(recording[1:])
        return super().prior_ensemble(recording)

    def quantity(self, goal: Goal) -> Quantity:
        variant = self._variant(goal)
        return super().quantity(goal) if variant is self else variant.quantity(goal)

    def scalars(self) -> list[Entry]:
        return [recorded(self.model, name) for name in self.model.scalars]

    def origin(self, recording: Recording, level: int) -> Floats:
        """Return the lowest given head at every node, if the recording holds heads."""
        if recording[:1] == ("path_end",):
            return super().origin(recording, level)
        return np.full(len(self.model.element(level).carrier.points), self.model.system(1).datum)

    def is_field(self, goal: Goal) -> bool:
        return goal.quantity == "pressure" or isinstance(goal, SharesGoal)

    def of_the_state(self, goal: Goal) -> Quantity:
        model = self.model
        match goal.subject:
            case "pressure", _:
                return Pressure(model, goal.norm)
            case "pressure_at", point:
                return PressureAt(model, point)
            case "path_end", point:
                return PathEnds(PathEnd(model, point))
            case "outflow", tuple(boundaries):
                return Outflow(model, model, list(map(model.mesh(1).boundary_name, boundaries)))
            case "outflow", boundary:
                return recorded(model, outflow_name(model.mesh(1).boundary_name(boundary)))
        return QUANTITIES[goal.subject[0]](model)

    def kept_recording(self, goal: Goal) -> Recording:
        if _is_travel(goal):  # the porosity goes in this key, since the samples' key leaves it out
            porosity = self.model.flow.porosity
            by_zone = tuple(sorted(porosity.items())) if isinstance(porosity, dict) else porosity
            outlets = outlets_named(self.model.flow, goal.destinations)
            return (*goal.subject, by_zone, TRACKING_VERSION, *outlets)
        return SCALARS if goal.subject[0] in RECORDED and not _is_sum(goal) else goal.subject

    def kept_model(self, goal: Goal) -> Model:
        if _is_sum(goal):  # the single outflows follow it, for the water budget
            return KeptScalars(
                self.model, cache(lambda: [self.of_the_state(goal), *self.scalars()])
            )
        if _is_travel(goal):
            return travel_model(self.model, goal.subject[1], goal.destinations)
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
            return (*_CELL_MEANS, *variant.recording(goal))
        if isinstance(goal, SharesGoal):
            groups = (each.outlets for each in destinations_of(self.model.flow))
            return (*goal.subject, TRACKING_VERSION, *groups)
        if self._has_cell_means and goal.subject[0] in RECORDED:
            return self.kept_recording(goal)  # every node's moments would cost more than the rest
        if goal.subject[0] in ("pressure", "pressure_at", *RECORDED) and not _is_sum(goal):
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
        check_search(self, level)

    def with_side_result(self, estimate: Estimate, terms: Terms) -> Estimate:
        """Return a travel time's estimate with the share of its paths that end at each place."""
        estimate = replace(estimate, cpu_seconds=estimate.cpu_seconds + terms.seconds)
        return TravelEstimate(**vars(estimate), destinations=destination_rows(self.model, terms))

    def with_extras(self, estimate: Estimate, source: Source, terms: Terms, goal: Goal) -> Estimate:
        """Return the estimate with the water budget of its samples."""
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

    def realisations(self, level: int) -> Callable[[int], tuple[Arrays, Arrays]]:
        """Return a function that gives a sample's arrays on the nodes and on the cells.

        With observations the sample is matched to them, and its weight is one more array.
        """
        from pmlmc.lanes.processor import LANES  # planning does without Numba

        model = self.model
        series = Series("random", level)
        stream = normals_of(self.study.settings.seed, series, model.leading_inputs(level))
        fields = model.conductivity_sampler([level])
        solve = model.solver(series)
        match = self.matcher(level) if self.observed else None
        nodes = len(model.element(level).carrier.points)

        def arrays(sample: int) -> tuple[Arrays, Arrays]:
            normals: Floats = np.zeros((LANES, model.inputs(level)))
            on_cells = {}
            stream.fill(normals[:1], sample)
            if match:
                normals, weights, _ = match.examples(normals, 1)
                on_cells["weight"] = np.full(len(model.mesh(level).cells), weights[0])
            conductivity = fields(normals)[0][0, :, 0].copy()
            try:
                pressure = solve(normals, 1)["fine"][0, :nodes, 0]
            except BadSample as bad:
                raise PmlmcError(f"sample {sample} on level {level} {bad}") from None
            return {"pressure": pressure}, {"conductivity": conductivity} | on_cells

        return arrays

    def advance_warnings(self, goal: EstimateSettings) -> Iterator[str]:
        if self.model.flow.point_wells and self.is_field(goal) and goal.norm == "h1":
            yield (
                f"{'Head' if self.study.is_site else 'Pressure'} at a point well has no finite H1 "
                "norm, so it cannot converge. Use norm: l2."
            )
        yield from overshoot_warnings(self.study.notices)
        yield from self.model.conductivity.advance_warnings(has_tolerance=bool(goal.tolerance))
        if self.observed:
            yield from misfit_warnings(self.study, self.optima)


def _is_sum(goal: Goal) -> bool:
    """Tell whether the goal is the summed outflow of several boundaries."""
    return goal.subject[0] == "outflow" and isinstance(goal.subject[1], tuple)


def _is_travel(goal: Goal) -> bool:
    return goal.subject[0] == "travel_time"
