"""Forecasts of what runs to a tolerance will cost, from their first rounds, solved in memory."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

from pmlmc.estimators.allocation import model_seconds, seconds_down_to
from pmlmc.estimators.budget import Account
from pmlmc.estimators.control_variate import has_too_few_runs
from pmlmc.estimators.estimate import errors_of
from pmlmc.estimators.extrapolation import bias_of
from pmlmc.estimators.methods import Counts, Request
from pmlmc.estimators.sensitivity import FIRST_COUNTS, RUNS, STAND_IN
from pmlmc.estimators.tolerance import Outcome, pilot_counts, rounds
from pmlmc.problem.problem import Problem
from pmlmc.sampling.chunks import last_count
from pmlmc.sampling.model import Model
from pmlmc.sampling.redrawn import Redrawn
from pmlmc.sampling.series import SCOUT_COUNT
from pmlmc.sampling.source import LiveSource
from pmlmc.study.requests import EstimateSettings

# Both are seconds by the cost model.
_PILOT_SECONDS = 6.0  # shared among all of a study's estimates
_LONGEST_FIRST_ROUND = 20.0  # beyond this, an estimate gets no pilot
_USUAL_REDRAWN_SAMPLES = 4096


def forecasts(problem: Problem, goals: list[EstimateSettings]) -> Iterator[dict[str, Any]]:
    """Yield each goal's likely `finest_level`, `samples` and CPU `seconds`, and its `outlook`."""
    source_of = cache(lambda recording: LiveSource(problem.ensemble(recording)))
    for goal in goals:
        request = problem.request(goal)
        source = source_of(problem.recording(goal))
        model = source.ensemble.model
        cost = partial(model_seconds, model, request)
        counts = pilot_counts(model, request, Account(model, request))
        first = cost(counts)
        if first > _LONGEST_FIRST_ROUND:
            outlook = "too slow for a pilot; at least this"
            runs = _runs(model, request, counts)
            yield {
                "finest_level": None,
                "samples": None,
                "runs": runs,
                "seconds": first,
                "outlook": outlook,
            }
            continue
        for outcome in rounds(source, problem.quantity(goal), request):
            if request.max_runs is not None:  # the goals that share a series share this round
                break
            if not outcome.following or cost(outcome.following) > _PILOT_SECONDS / len(goals):
                break
        yield _extrapolate(outcome)


def pilot_cost(problem: Problem, goals: list[EstimateSettings]) -> tuple[int, float]:
    """Return the runs of a costly level in the goals' first rounds, and those rounds' seconds."""
    counts = []
    seconds = {}
    for goal in goals:
        request = problem.request(goal)
        recording = problem.recording(goal)
        model = problem.ensemble(recording).model
        first = pilot_counts(model, request, Account(model, request))
        cost = model_seconds(model, request, first)
        if cost <= _LONGEST_FIRST_ROUND:
            counts.append((goal, _runs(model, request, first)))
            seconds[recording, goal.sampling] = cost
    return most_runs(problem, counts), sum(seconds.values())


def most_runs(problem: Problem, counts: list[tuple[EstimateSettings, int]]) -> int:
    """Return the runs that goals take together, given each one's samples on the costly level."""
    most: dict[tuple[str | None, str], int] = {}
    for goal, count in counts:
        for scenario in [goal.scenario, None][: problem.runs_in_a_sample(goal)]:
            most[scenario, goal.sampling] = max(most.get((scenario, goal.sampling), 0), count)
    return sum(most.values())


def _runs(model: Model, request: Request, counts: Counts) -> int:
    """Return the samples on the costly level that some counts have, with any scouts."""
    runs = sum(count for term, count in counts.items() if term.level == model.costly_level)
    return runs + SCOUT_COUNT * bool(request.scouted_level)


def sensitivity_forecast(problem: Problem) -> tuple[float, int, float]:
    """Return what total effects cost: the stand-in's usual seconds, and the fewest further runs.

    The last number is the seconds of those runs. The study's scalars share all of these.
    """
    goals = [goal for goal in problem.runs() if goal.sensitivity]
    if not goals:
        return 0.0, 0, 0.0
    model = Redrawn(problem.prior_ensemble(problem.recording(goals[0])).model)
    usual = _USUAL_REDRAWN_SAMPLES * model.seconds(STAND_IN)
    count = FIRST_COUNTS[RUNS] * problem.may_add_runs
    budget = max(goal.budget for goal in goals)
    return min(usual, budget), count * model.solves, count * model.seconds(RUNS)


def _extrapolate(outcome: Outcome) -> dict[str, Any]:
    """Forecast a whole run from its latest round, at the speed measured on this machine."""
    terms = outcome.terms
    request = terms.request
    tolerance = request.tolerance
    assert tolerance
    counts = outcome.forecast or terms.counts
    cost = partial(model_seconds, terms.model, request)
    level = max(counts).level
    seconds = cost(counts)
    is_met = errors_of(terms)["rmse"] <= tolerance
    outlook = "met in the pilot" if is_met else "not met in the pilot"
    if outcome.following:
        # The bias falls at best at the quantity's own rate, and may take 0.7 of the tolerance.
        measured = max(terms.counts).level
        bias = bias_of(terms).discretisation(measured)

        def is_too_coarse(level: int) -> bool:
            fall = 2 ** (terms.quantity.best_rate * (level - measured))
            return bias / fall > 0.7 * tolerance

        while level < request.max_level and is_too_coarse(level):
            level += 1
        if level > measured and not outcome.wanted and request.sampling == "random":
            seconds = max(seconds, min(seconds_down_to(terms, level), request.budget))
        outlook = "within reach" if level == measured else "needs finer levels; may cost more"
        if is_too_coarse(level):
            outlook = "may need a higher max_level"
    if outcome.wanted:
        outlook = "beyond its budget"
    if request.max_runs == 0:
        outlook = "the stand-in alone"
    elif request.max_runs:
        if has_too_few_runs(terms):
            outlook = "beyond max_runs"
        elif not is_met and counts[max(counts)] == last_count(request.sampling, request.max_runs):
            outlook = "may need a higher max_runs"
    pace = terms.seconds / cost(terms.counts)  # of this machine, against the cost model
    return {
        "finest_level": level,
        "samples": sum(counts.values()),
        "runs": _runs(terms.model, request, counts),
        "seconds": pace * seconds,
        "outlook": outlook,
    }
