"""What an estimate's `budget` pays for beside its samples, and the refusal of one too small."""

from collections.abc import Callable

from pmlmc.errors import PmlmcError
from pmlmc.estimators.budget import Account
from pmlmc.estimators.digits import rounded_up
from pmlmc.estimators.pilot import least_counts
from pmlmc.problem.impact import IMPACT_SHARE
from pmlmc.problem.problem import Problem
from pmlmc.study.document import KeyPath
from pmlmc.study.requests import EstimateSettings


def other_seconds(problem: Problem, goal: EstimateSettings, searched: int, budget: float) -> float:
    """Return the seconds of this budget that go to a goal's side goals and to the observations.

    The optimum is taken to be sought on the levels up to `searched`.
    """
    sides = problem.side_goals(goal.model_copy(update={"budget": budget}))
    if sides and goal not in problem.study.settings.estimates.values():
        sides = []  # `complexity` runs none
    seconds = sum(max(side.budget, _first_round_seconds(problem, side)) for side in sides)
    if problem.observed:
        seconds += problem.observed.search_seconds(searched) + IMPACT_SHARE * budget
    return seconds


def check_budgets(
    problem: Problem, searched: int, refusal: Callable[[KeyPath, str], PmlmcError]
) -> None:
    """Refuse a budget that cannot pay for the smallest first round.

    The optimum is taken to be sought on the levels up to `searched`. `refusal` makes the error from
    the budget's path of keys and some advice.
    """
    work = "the first round of samples"
    smaller = "a coarser mesh"
    if problem.observed:
        work = f"the search for the optimum and {work}"
        smaller += " or fewer observations"
    checked = set()
    for keys, goal in problem.study.settings.goals().items():
        start = goal.method, goal.sampling, goal.subject[0], goal.measure[0], goal.max_level
        if not goal.tolerance or (start, goal.budget) in checked:
            continue
        checked.add((start, goal.budget))
        needed = _needed_budget(problem, goal, searched)
        if needed > goal.budget:
            raise refusal(
                (*keys, "budget"),
                f"{goal.budget:g} CPU seconds cannot pay for {work}; raise it to {needed:g} or "
                f"more, or use {smaller}",
            )


def _needed_budget(problem: Problem, goal: EstimateSettings, searched: int) -> float:
    """Return the goal's budget if it pays for the first round, and otherwise one that does."""
    first = _first_round_seconds(problem, goal)
    budget = goal.budget
    while True:  # the other work takes its shares of a larger budget too
        needed = first + other_seconds(problem, goal, searched, budget)
        if needed <= budget:
            return budget
        budget = rounded_up(needed)


def _first_round_seconds(problem: Problem, goal: EstimateSettings) -> float:
    """Return the seconds of a goal's smallest first round, with its set-up."""
    model = problem.ensemble(problem.recording(goal)).model
    request = problem.plain_request(goal)
    return Account(model, request).seconds(least_counts(model, request))
