"""The estimate of a MODFLOW model: its runs, dry cells and water budget, and their warnings."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pmlmc.arrays import Floats, Ints, Mask
from pmlmc.estimators.control_variate import is_out_of_runs, may_miss_unusual_runs
from pmlmc.estimators.digits import percent
from pmlmc.estimators.estimate import Estimate
from pmlmc.estimators.methods import Statistic, all_spans
from pmlmc.estimators.statistics import terms_of
from pmlmc.estimators.terms import Terms
from pmlmc.models.modflow.differences import (
    about_cut_wells,
    about_the_closure,
    about_the_scenario,
)
from pmlmc.models.modflow.kept_runs import FAILED_RUNS, runs_folder
from pmlmc.models.modflow.model import Modflow
from pmlmc.models.modflow.readings import Reading
from pmlmc.models.modflow.report import land_surface
from pmlmc.problem.water_budget import FlowEstimate, budget_rows, sampled_flow
from pmlmc.sampling.quantity import Entry
from pmlmc.sampling.source import Source

_ROUNDING = 1e-12  # a flow that varies by a smaller share than this is prescribed
_WEIGHTED_ROUNDING = 1e-6  # a weighted variance is a difference of squares, with half the digits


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
    date: str | None
    layer: int | None
    dry_probability: float | Floats | None = None
    unchanged: float | Floats | None
    largest_change: float | None = None
    largest_change_at: list[float] | None = None
    scenario: dict[str, Any] | None = None
    times: list[float] | None = None  # these are for a hydrograph, whose `value` is None
    dates: list[str | None] | None = None
    values: list[float | None] | None = None
    errors: list[float | None] | None = None
    bands: list[list[float] | None] | None = None
    unchanged_values: list[float] | None = None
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


@dataclass(frozen=True)
class Extras:
    """This reads what else the samples of an estimate show, which `terms` drew from `source`.

    The estimate is of one of the model's readings, and in this `norm` if that is a map.
    """

    model: Modflow
    reading: Reading
    norm: str
    source: Source
    terms: Terms

    def added_to(self, estimate: Estimate, has_budget: bool) -> ModflowEstimate:
        """Return the estimate with its runs, dry cells, unchanged value and any water budget."""
        reading = self.reading
        runs = self.terms.runs
        unchanged = self.model.recorder.unchanged(reading)
        values = vars(estimate).copy()
        values["warnings"] = [
            *self._about_max_runs(estimate),
            *estimate.warnings,
            *self._about_runs(),
            *self._about_the_scenario(estimate),
        ]
        if estimate.techniques is not None:
            others = [each for each in estimate.techniques if each != "finer first level"]
            used = "stand-in" if self.terms.added[0].level == 1 else "MODFLOW alone"
            values["techniques"] = [used, *others]
        result = ModflowEstimate(
            **values,
            water_budget=self._water_budget() if has_budget and not runs.have_all_failed else [],
            modflow_runs=runs.total,
            retried_runs=runs.retried if runs.total else None,
            failed_runs=runs.failed if runs.total else None,
            scout_runs=runs.scouts,
            failed_scouts=runs.failed_scouts,
            failure_bias=None if runs.have_all_failed else self.terms.failure_bias,
            time=reading.steps[-1].end,
            date=self.model.facts.calendar.in_figures(reading.steps[-1].end),
            scenario=about_the_scenario(self.model, reading),
            layer=reading.layer or None,
            unchanged=unchanged if reading.is_map else float(unchanged[0]),
        )
        if runs.have_all_failed or not reading.layer:
            return result
        return self._of_heads(self._with_dry_cells(result), unchanged)

    def _terms_of(self, part: str, statistic: Statistic | None = None) -> Terms:
        """Return the terms of a statistic of a part of the reading, from the same samples."""
        quantity = self.model.quantity(self.reading, part, self.norm)
        request = replace(self.terms.request, statistic=statistic, group=())
        return terms_of(self.source, quantity, request, self.terms.counts)

    def _water_budget(self) -> list[dict[str, Any]]:
        """Return a row for each package's outflow at the reading's time, and one for their sum."""
        model = self.model
        accounts = model.prepared.accounts
        rounding = _WEIGHTED_ROUNDING if model.study.observation_count else _ROUNDING
        flows = []
        for number, name in enumerate(accounts.packages.tolist()):
            outflow = Entry(model, name, model.recorder.budget_entry(self.reading, number))
            mean, deviation, error = sampled_flow(self.source, self.terms, outflow)
            if deviation < rounding * abs(mean):
                deviation = error = 0.0
            flows.append((name, str(accounts.kinds[number]), (mean, deviation, error)))
        return budget_rows(flows)

    def _with_dry_cells(self, estimate: ModflowEstimate) -> ModflowEstimate:
        """Return an estimate of heads with each cell's chance of being dry, and any warning."""
        dry = self._terms_of("dry")
        chances = dry.mean(dry.added, dry.finest).round(12).clip(0, 1)
        if not dry.weights:  # weighted moments do not count the runs
            # A cell may have dried only in the stand-in's samples.
            chances[_ever_dry(dry, "coarse") & ~_ever_dry(dry, "fine")] = 0
        if self.reading.is_map:
            estimate = replace(estimate, dry_probability=chances)
            which = f"Of the {len(chances):,} cells, {np.count_nonzero(chances):,} can be dry"
        else:
            estimate = replace(estimate, dry_probability=float(chances[0]))
            chance = percent(chances[0], np.nan_to_num(dry.standard_error(dry.added)))
            cell = "The cell" if self.reading.kind == "pressure_at" else "Some cell of the box"
            which = f"{cell} is dry with a chance of about {chance}"
        counts = "its bottom as its head"
        if self.model.prepared.base.is_newton:
            counts = "MODFLOW's head, which lies below its bottom"
        if chances.any():
            estimate.warnings.append(f"{which}. A dry cell counts with {counts}.")
        return estimate

    def _of_heads(self, estimate: ModflowEstimate, unchanged: Floats) -> ModflowEstimate:
        """Return the estimate with a warning if its heads may lie above the model's top.

        A map also gets its cells, and its mean's largest change from the `unchanged` heads.
        """
        grid = self.model.prepared.grid
        cells = self.model.recorder.chosen(self.reading)
        tops = land_surface.surface_of(grid)[cells]
        if self.reading.is_difference:
            tops = np.full(len(cells), np.inf)
        if estimate.mean is None:
            if self.reading.kind == "pressure_at" and np.isfinite(tops[0]):
                above = self._terms_of("value", Statistic("above", tops[0]))
                estimate.warnings.extend(land_surface.point_warnings(above, tops[0], unchanged[0]))
            return estimate
        variance = np.asarray(estimate.variance)
        estimate.warnings.extend(
            land_surface.map_warnings(tops, estimate.mean, variance, unchanged)
        )
        changes = estimate.mean - unchanged
        largest = abs(changes).argmax()
        return replace(
            estimate,
            largest_change=None if self.reading.is_difference else float(changes[largest]),
            largest_change_at=grid.centres[grid.columns[cells[largest]]].tolist(),
            points=np.pad(grid.vertices, [(0, 0), (0, 1)]),
            cells=grid.outlines[grid.columns[cells]],
            nodes=grid.nodes[cells] + 1,
        )

    def _about_max_runs(self, estimate: Estimate) -> Iterator[str]:
        """Yield a warning if `max_runs` left an estimate no run, or kept it from its tolerance."""
        runs = self.terms.runs
        most = self.model.study.settings.modflow.max_runs
        is_held_back = is_out_of_runs(self.terms, 2) or self.terms.request.lacks_scouts
        if not runs.total:
            yield (
                "This is the stand-in's answer alone, since `modflow.max_runs` is "
                f"{most} and leaves it no run. Nothing shows how far MODFLOW's would "
                "differ, so it has no `rmse`."
            )
        elif estimate.converged is False and is_held_back:
            count = "1 run" if runs.total == 1 else f"{runs.total:,} runs"
            yield (
                f"Not converged within `modflow.max_runs` of {most:,}, which gives this "
                f"estimate {count} and {runs.scouts or 'no'} scouts. Raise it."
            )

    def _about_the_scenario(self, estimate: Estimate) -> Iterator[str]:
        """Yield warnings about added wells that miss their rates, and about a tiny difference."""
        if not self.model.prepared.scenario or self.terms.runs.have_all_failed:
            return
        request = replace(self.terms.request, statistic=None, group=())
        shares = []
        for entry in self.model.recorder.cut_wells:
            cut = terms_of(self.source, Entry(self.model, "", entry), request, self.terms.counts)
            shares.append(float(cut.mean(cut.added, cut.finest)[0]))
        yield from about_cut_wells(self.model.prepared, shares)
        yield from about_the_closure(self.model, self.reading, estimate)

    def _about_runs(self) -> Iterator[str]:
        """Yield warnings about a stand-in that was given up, and about unusual or failed runs."""
        terms = self.terms
        runs = terms.runs
        prepared = self.model.prepared
        kept = "are kept by `pmlmc run`"
        if prepared.reads_cache:
            folders = (str(runs_folder(each) / FAILED_RUNS) for each in self.model.sides)
            kept = f"are in {' or '.join(folders)}"
        if runs.have_all_failed:
            yield (
                f"The failed runs' listing files {kept}. Check the solver's settings, "
                "`field.variance` and `field.mean`."
            )
            return
        if may_miss_unusual_runs(terms):
            most = prepared.study.settings.modflow.max_runs
            keys = "`samples`" if most is None else "`max_runs`, `samples`"
            yield (
                f"Cells nearly dry out in {100 * runs.foreseen_share:.2g}% of the stand-in's "
                f"samples, but did so in only {runs.unusual} of MODFLOW's {runs.total:,} runs. "
                "Results can jump there, so the error may be underrated. Allow more runs, by "
                f"{keys} or the budget."
            )
        if terms.method.is_adaptive and prepared.has_stand_in and terms.added[0].level > 1:
            yield "The stand-in would not pay for this estimate, so `auto` used MODFLOW alone."
        if runs.failed_scouts and not runs.failed:
            yield (
                f"MODFLOW failed on {runs.failed_scouts} of its {runs.scouts} scouts, the most "
                f"extreme of {self.model.scout_candidates:,} fields. The error includes "
                f"{terms.failure_bias:.2g} for that. Their listing files {kept}."
            )
        if runs.failed:
            substitute = "stand-in" if prepared.has_stand_in else "base run"
            yield (
                f"MODFLOW failed on {runs.failed:,} of {runs.total:,} fields, even with retries. "
                f"They count with the {substitute}'s values, and the error includes "
                f"{terms.failure_bias:.2g} for that. Their listing files {kept}."
            )


def _ever_dry(dry: Terms, output: str) -> Mask:
    """Return which cells are dry in the "fine" or the "coarse" member of any pair of samples."""
    spans = [span for span in all_spans(dry.request, dry.counts) if span.series.coupled]
    means = [dry.source.summary(span).outputs[output].mean for span in spans]
    return np.any([dry.quantity.values(2, mean, 2) > _ROUNDING for mean in means], axis=0)
