"""Forecasts of what runs to a tolerance will cost, from their first rounds, solved in memory."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

from pmlmc.estimators.allocation import model_seconds, seconds_down_to
from pmlmc.estimators.budget import Account
from pmlmc.estimators.control_variate import has_too_few_runs, variance_alone
from pmlmc.estimators.estimate import errors_of
from pmlmc.estimators.extrapolation import bias_of
from pmlmc.estimators.methods import METHODS, Counts, Request
from pmlmc.estimators.pilot import pilot_counts
from pmlmc.estimators.sensitivity import FIRST_COUNTS, RUNS, STAND_IN
from pmlmc.estimators.tolerance import Outcome, rounds
from pmlmc.problem.problem import Problem
from pmlmc.sampling.chunks import last_count
from pmlmc.sampling.model import Model
from pmlmc.sampling.quantity import Quantity
from pmlmc.sampling.redrawn import Redrawn
from pmlmc.sampling.series import SCOUT_COUNT, Series, Span
from pmlmc.sampling.source import LiveSource
from pmlmc.study.requests import EstimateSettings

# Both are seconds by the cost model.
_PILOT_SECONDS = 6.0  # shared among all of a study's estimates
_LONGEST_FIRST_ROUND = 20.0  # beyond this, an estimate gets no pilot
_USUAL_REDRAWN_SAMPLES = 4096


def forecasts(problem: Problem, goals: list[EstimateSettings]) -> Iterator[dict[str, Any]]:
    """Yield each goal's likely `finest_level`, `samples` and CPU `seconds`, and its `outlook`.

    With a costly level, it has `runs` of that, and plain Monte Carlo's `plain_runs` and
    `plain_seconds`. What cannot be foreseen is None.
    """
    source_of = cache(lambda recording: LiveSource(problem.ensemble(recording)))
    for goal in goals:
        source = source_of(problem.recording(goal))
        model = source.ensemble.model
        request = problem.request(goal)
        pilot = partial(_pilot, source, problem.quantity(goal), _PILOT_SECONDS / len(goals))
        runs, seconds = _first_round(model, request)
        run_seconds = _run_seconds(problem, model, goal)
        alone = replace(request, max_runs=0, scouted_level=None, paired_level=None, group=())
        row: dict[str, Any] = dict.fromkeys(["finest_level", "samples", "plain_runs"])
        row |= {"runs": runs, "seconds": seconds, "outlook": "too slow for a pilot; at least this"}
        if seconds <= _LONGEST_FIRST_ROUND:
            row = _extrapolate(pilot(request))
        elif request.scouted_level and _first_round(model, alone)[1] <= _LONGEST_FIRST_ROUND:
            row |= _from_the_stand_in(pilot(alone), request, runs, run_seconds)
        yield row | {"plain_seconds": row["plain_runs"] and row["plain_runs"] * run_seconds}


def pilot_cost(problem: Problem, goals: list[EstimateSettings]) -> tuple[int, float]:
    """Return the runs of a costly level in the goals' first rounds, and those rounds' seconds."""
    counts = []
    seconds = {}
    for goal in goals:
        recording = problem.recording(goal)
        runs, cost = _first_round(problem.ensemble(recording).model, problem.request(goal))
        if cost <= _LONGEST_FIRST_ROUND:
            counts.append((goal, runs))
            seconds[recording, goal.sampling] = cost
    return most_runs(problem, counts), sum(seconds.values())


def _first_round(model: Model, request: Request) -> tuple[int, float]:
    """Return the first round's runs of a costly level, and all its seconds by the cost model."""
    counts = pilot_counts(model, request, Account(model, request))
    return _runs(model, request, counts), model_seconds(model, request, counts)


def _pilot(source: LiveSource, quantity: Quantity, seconds: float, request: Request) -> Outcome:
    """Return the outcome of the first round, or of later ones that take at most these seconds."""
    for outcome in rounds(source, quantity, request):
        if request.max_runs is not None:  # the goals that share a series share this round
            break
        following = outcome.following
        if not following or model_seconds(source.ensemble.model, request, following) > seconds:
            break
    return outcome


def _run_seconds(problem: Problem, model: Model, goal: EstimateSettings) -> float:
    """Return the time of one sample on any costly level. A base run may start at its solution."""
    if not model.costly_level:
        return 0.0
    one = Span(Series("random", model.costly_level), 0, 1)
    measured = problem.runs_in_a_sample(goal) * problem.measured_seconds(one)
    return max(measured, model.seconds(one.series))


def _from_the_stand_in(
    outcome: Outcome, request: Request, runs: int, run_seconds: float
) -> dict[str, Any]:
    """Return a request's forecast from a pilot of the stand-in alone, and its fewest `runs`."""
    row = _extrapolate(outcome)
    samples = row["samples"]
    seconds = row["seconds"]
    if not METHODS[request.method].corrections:  # each of those samples is to be a run
        runs = max(runs, min(samples, request.max_runs or samples))
        samples = seconds = 0
    seconds += runs * run_seconds
    is_too_much = outcome.wanted or seconds > request.budget
    return {
        "runs": runs,
        "samples": samples + runs,
        "plain_runs": row["plain_runs"],
        "seconds": seconds,
        "outlook": "beyond its budget" if is_too_much else "if the stand-in follows; at least this",
    }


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
    variance = variance_alone(terms) if terms.model.costly_level else 0
    return {
        "plain_runs": math.ceil(variance / tolerance**2) if variance > 0 else None,
        "finest_level": level,
        "samples": sum(counts.values()),
        "runs": _runs(terms.model, request, counts),
        "seconds": pace * seconds,
        "outlook": outlook,
    }
