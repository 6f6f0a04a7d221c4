"""Checking a study's estimates against its MODFLOW model and its scenarios."""

import math
from functools import cache

import numpy as np

from pmlmc import limits
from pmlmc.errors import PmlmcError, suggest
from pmlmc.models.modflow.accounts import Accounts
from pmlmc.models.modflow.flow_model import FlowModel
from pmlmc.models.modflow.outputs import find_output, outputs_of
from pmlmc.models.modflow.readings import cells_read, cells_within
from pmlmc.models.modflow.stresses import Stress
from pmlmc.models.modflow.study import ModflowFacts, ModflowStudySettings
from pmlmc.models.modflow.timing import period_starts, step_at, steps_at
from pmlmc.study.requests import PROJECTED_METHODS, EstimateSettings
from pmlmc.study.times import ALL_TIMES, TimeRange
from pmlmc.study.values import InvalidKey, blamed_on, one_or_list

_DRAWDOWNS = "drawdown", "drawdown_at"
_MOST_STEADY = 0.05  # of a mean over time; a steady period's length is often nominal


class EstimateChecks:
    """This checks estimates. `models` has the flow model under "", and then each scenario's.

    It notes the `output_kinds` of the outputs that they ask for.
    """

    def __init__(
        self, facts: ModflowFacts, settings: ModflowStudySettings, models: dict[str, FlowModel]
    ) -> None:
        self._facts = facts
        self._settings = settings
        self._models = models
        self._accounts = cache(lambda scenario: _accounts_of(models[scenario]))
        self.output_kinds: dict[str, str] = {}

    def check(self, goal: EstimateSettings) -> list[str]:
        """Refuse an estimate that the model cannot give, and return any notices."""
        _check_keys(goal)
        self._check_scenario(goal)
        with blamed_on("quantity"):
            notices = self._check_quantity(goal)
        with blamed_on("time"):
            return notices + self._check_times(goal)

    def _check_scenario(self, goal: EstimateSettings) -> None:
        names = self._settings.scenarios
        is_drawdown = goal.subject[0] in _DRAWDOWNS
        if goal.scenario is not None and goal.scenario not in names:
            advice = (
                suggest(goal.scenario, names, "scenarios") if names else "add it to `scenarios`"
            )
            raise InvalidKey("scenario", f"the study has no scenario '{goal.scenario}'; {advice}")
        if not goal.scenario and (is_drawdown or goal.change):
            advice = "is a difference between two runs; name the `scenario` that makes it"
            raise InvalidKey("quantity" if is_drawdown else "change", advice)
        if is_drawdown and goal.change:
            raise InvalidKey("change", "a drawdown is a change already; leave this out")

    def _check_quantity(self, goal: EstimateSettings) -> list[str]:
        """Refuse a quantity or a place that the model does not have, and return any notices."""
        kind, where = goal.subject
        grid = self._models[""].grid
        sides = [goal.scenario or "", ""] if goal.change else [goal.scenario or ""]
        if kind == "outflow":
            return [text for name in one_or_list(where) for text in self._of_outflow(name, sides)]
        if kind == "output":
            for scenario in sides:
                outputs = outputs_of(self._models[scenario].simulation)
                self.output_kinds[where.lower()] = outputs[find_output(outputs, where)].measure
        elif kind == "pressure_over":
            if isinstance(where, str) or len(where[0]) != 2:
                raise PmlmcError(
                    "a MODFLOW model takes no zone, but a box in plan; give [[x0, y0], [x1, y1]], "
                    "and its `layer` beside `quantity`"
                )
            cells_within(grid, goal.layer or 1, where)
        elif kind not in ("pressure", "pressure_at", *_DRAWDOWNS):
            raise PmlmcError(
                "a MODFLOW model gives head, {head_at: [x, y]}, {head_over: BOX}, drawdown, "
                "{drawdown_at: [x, y]}, {outflow: NAME} and {output: NAME}"
            )
        elif where is not None and len(where) != 2:
            raise PmlmcError("give the point as [x, y], and its `layer` beside `quantity`")
        else:
            cells_read(grid, goal.layer or 1, where or ())
        return []

    def _of_outflow(self, name: str, sides: list[str]) -> list[str]:
        """Refuse a name that none of these models has, and return a notice if it is ambiguous."""
        found = list(map(self._accounts, sides))
        if name.lower().startswith(("gwf-gwf", "exchange")) or None in found:
            return []  # the base run settles those
        accounts = next((each for each in found if each and each.possible_meanings(name)), found[0])
        assert accounts
        (taken, own), *others = accounts.meanings(name).items()
        passed_over = [meaning for meaning, chosen in others if not np.array_equal(chosen, own)]
        return [f"'{name}' is taken as {taken}, and not as {each}." for each in passed_over[:1]]

    def _check_times(self, goal: EstimateSettings) -> list[str]:
        """Refuse times that the simulation lacks, and return a notice of any within a step."""
        facts = self._facts
        described = facts.calendar.described
        starts = period_starts(facts.periods)
        notices = []
        if not (goal.time in (None, ALL_TIMES) or isinstance(goal.time, TimeRange)):
            for time in map(facts.calendar.time_of, one_or_list(goal.time)):
                end = step_at(facts.periods, time).end
                if time > end * (1 + 1e-9):
                    raise PmlmcError(f"the simulation ends at {described(end)}")
                if not math.isclose(time, end, rel_tol=1e-13):
                    read = f"is read at the end of its time step, {described(end)}"
                    notices.append(f"Time {described(time)} {read}.")
        steps = steps_at(facts, goal)
        if not steps:
            span = f"they end from {described(starts[1])} to {described(starts[-1])}"
            raise PmlmcError(f"no stress period ends within this range; {span}")
        if len(steps) > limits.TIMES:
            raise PmlmcError(f"gives more than {limits.TIMES:,} times; give a range, or a list")
        if goal.scenario and (goal.change or goal.subject[0] in _DRAWDOWNS):
            first = facts.scenarios[goal.scenario].unchanged_periods
            if steps[-1].period <= first:
                raise PmlmcError(
                    f"{goal.scenario} begins only at {described(starts[first])}, so it has changed "
                    "nothing by then; give a later time"
                )
        periods = [facts.periods[n] for n in {step.period - 1 for step in steps}]
        steady = sum(each.length for each in periods if each.is_steady)
        whole = sum(each.length for each in periods)
        if goal.over_time == "mean" and _MOST_STEADY * whole < steady < whole:
            share = f"Steady periods weigh {steady / whole:.0%} in this mean, by their lengths."
            notices.insert(0, f"{share} To leave them out, give a range with `from`.")
        return notices[:3]


def _accounts_of(model: FlowModel) -> Accounts | None:
    """Return a model's accounts, or None if a list is broken, which its base run will explain."""
    packages = [each for each in model.simulation.packages if each.has_flows]
    stresses = [Stress(model, entry) for entry in packages]
    periods = range(1, len(model.periods) + 1)
    try:
        return Accounts.of(packages, [[each.boundnames(n) for each in stresses] for n in periods])
    except (ValueError, LookupError):
        return None


def _check_keys(goal: EstimateSettings) -> None:
    """Refuse a method, a level or another key of an estimate that a MODFLOW model cannot take."""
    kind = goal.subject[0]
    if goal.method in PROJECTED_METHODS:
        advice = f"{goal.method} needs nested meshes, and a MODFLOW model has one; use auto"
        raise InvalidKey("method", advice)
    if goal.max_level not in (None, 2):
        raise InvalidKey("max_level", "MODFLOW is always level 2; leave it out")
    if goal.method == "mc" and goal.level not in (None, 2):
        raise InvalidKey("level", "mc always runs MODFLOW itself; leave it out")
    if goal.method == "mlmc" and goal.given_levels not in (0, 2):
        advice = "give two counts: the stand-in's samples and MODFLOW's runs, as in [10000, 30]"
        raise InvalidKey("samples", advice)
    if goal.alpha:
        raise InvalidKey("alpha", "MODFLOW's own grid has no bias; leave it out")
    if kind == "outflow" and goal.layer:
        raise InvalidKey("layer", "an outflow sums all layers; use a boundname instead")
    if kind == "output" and goal.layer:
        raise InvalidKey("layer", "an output has its own place; leave this out")
    if goal.over_time and not goal.has_many_times:
        raise InvalidKey("over_time", "needs several times; add `time: all`, a list or a range")
    if goal.is_hydrograph:
        if goal.is_map:
            raise InvalidKey("time", "a map is of one time; give one, or add `over_time`")
        for key in goal.given("reference", "sensitivity"):
            raise InvalidKey(key, "is for one number; give one `time`, or add `over_time`")
    if goal.is_map and goal.norm == "h1":
        raise InvalidKey("norm", "must be l2 or max for a map of cells")
