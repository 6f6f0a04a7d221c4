"""The rounds of runs to a tolerance.

For a cluster, a round's job replays the run as far as the cache allows, and its plan orders what
was missing. On one machine the first job solves what is missing itself, and so goes on to the end.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from pmlmc.cache.keys import Keys
from pmlmc.cache.plans import Plan, planned_goals, write_plan
from pmlmc.cache.stored import NotYetSampled, StoredSource
from pmlmc.estimators.allocation import model_seconds
from pmlmc.estimators.estimate import errors_of
from pmlmc.estimators.tolerance import Outcome, rounds
from pmlmc.jobs import news
from pmlmc.sampling.series import Span
from pmlmc.study.requests import EstimateSettings


def plan_round(keys: Keys, goal: str, round_number: str, *to_finish: str) -> None:
    """`to_finish` are all the study's goals that this run wants, since they share set-ups."""
    if to_finish and goal not in news.read("plans"):
        _finish(keys, [goal, *(other for other in to_finish if other != goal)])
    if to_finish and (found := news.read("plans").get(goal)):
        plan = Plan(True, [Span.parse(name) for name in found["spans"]])
    else:
        plan = _follow(keys, goal)
    write_plan(goal, int(round_number), plan)


def _finish(keys: Keys, goals: list[str]) -> None:
    from pmlmc.jobs.samples import Crew  # a replay does without Numba

    with Crew(keys, goals[0]) as crew:
        for goal in goals:
            news.post("plans", goal, spans=list(map(str, _follow(keys, goal, crew.solve).spans)))


def _follow(keys: Keys, goal: str, solve: Callable[[Keys, list[Span]], None] | None = None) -> Plan:
    estimates, problem, finished = planned_goals(keys)[goal], keys.problem, 0
    own = keys.of(estimates[0])
    source = StoredSource(own, partial(solve, own) if solve else None)
    for estimate in estimates:
        with suppress(NotYetSampled):
            for outcome in rounds(source, problem.quantity(estimate), problem.request(estimate)):
                _post(goal, estimate, outcome)
            finished += 1
    return Plan(finished == len(estimates), sorted(source.required))


def _post(goal: str, estimate: EstimateSettings, outcome: Outcome) -> None:
    """`later` is the cost that is foreseen beyond the next round's."""
    terms, error = outcome.terms, errors_of(outcome.terms)["rmse"]
    cost = partial(model_seconds, terms.model, terms.request)
    later = 0.0
    if outcome.following and outcome.forecast:
        later = max(cost(outcome.forecast) - cost(outcome.following), 0)
    news.post(
        "goals",
        goal,
        error=error if math.isfinite(error) else None,
        tolerance=estimate.tolerance,
        level=max(terms.counts).level,
        later=later,
        ended=not outcome.following,
    )
