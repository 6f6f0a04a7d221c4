"""A problem's estimates and tables, from any source of samples."""

from collections.abc import Callable

from pmlmc.estimators.estimate import Estimate, run, summarise
from pmlmc.estimators.sensitivity import Sensitivity
from pmlmc.experiments.complexity import complexity_rows
from pmlmc.posterior.records import Impact
from pmlmc.problem.problem import Problem
from pmlmc.problem.recording import MOMENTS, Recording
from pmlmc.reporting.answers import Estimates
from pmlmc.reporting.observations import observation_tables
from pmlmc.reporting.table import Table
from pmlmc.reporting.tables import estimate_tables
from pmlmc.sampling.source import Source
from pmlmc.study.requests import EstimateSettings


def estimate_from(
    source_of: Callable[[Recording], Source], problem: Problem, goal: EstimateSettings
) -> Estimate:
    """Compute a goal's estimate, running to its tolerance if it has one.

    `source_of` returns the source of a recording's samples. The problem is closed afterwards.
    """
    try:
        source = source_of(problem.recording(goal))
        foreseen = tuple(problem.advance_warnings(goal))
        estimates = []
        for quantity in problem.quantities(goal):
            outcome = run(source, quantity, problem.request(goal))
            estimate = summarise(outcome, foreseen)
            estimates.append(problem.with_extras(estimate, source, outcome.terms, goal))
        estimate = problem.gathered(goal, estimates)
        if goal.sensitivity:
            redrawn = source_of(problem.recording(goal).redrawn())
            estimate = Sensitivity(source, outcome, redrawn, problem.may_add_runs).added_to(
                estimate
            )
        for side in problem.side_goals(goal):
            source = source_of(problem.recording(side))
            outcome = run(source, problem.quantity(side), problem.request(side))
            estimate = problem.with_side_result(estimate, outcome.terms)
        return estimate
    finally:
        problem.close()


def study_tables(
    problem: Problem,
    source_of: Callable[[Recording], Source],
    estimates: Estimates,
    impact: Impact | None = None,
) -> dict[str, Table]:
    """Return every table of a study, by the name of its file.

    `estimates` holds each estimate's JSON. `source_of` gives a recording's samples, which only the
    experiments read.
    """
    study = problem.study
    wording = problem.wording
    tables = estimate_tables(estimates, wording) if estimates else {}
    if impact and problem.observed:
        tables |= observation_tables(study, wording, problem.observed.data, estimates, impact)
    tables |= problem.data_tables(impact)
    if study.settings.complexity:
        tables["complexity"] = _complexity_table(problem, source_of)
    return problem.with_tables(tables, lambda: source_of(MOMENTS), estimates)


def _complexity_table(problem: Problem, source_of: Callable[[Recording], Source]) -> Table:
    note = (
        "Model seconds come from the cost model, and are the same in every run. A predicted row "
        "has the samples and costs that the tolerance needs, but the rmse of the smaller run that "
        "the budget allowed."
    )
    rows = []
    for part in problem.study.settings.complexity_parts():
        source = source_of(problem.recording(part))
        requests = list(map(problem.request, part.estimates()))
        rows += complexity_rows(source, problem.quantity(part), requests)
    return Table.of("Cost against tolerance", note, rows)
