"""The problem that a study describes, and its estimates."""

from pmlmc.estimators.estimate import Estimate, run, summarise
from pmlmc.loading.darcy import DarcyProblem
from pmlmc.loading.own import OwnProblem
from pmlmc.loading.problem import Problem
from pmlmc.models.darcy.preprocessor import Preprocessor
from pmlmc.sampling.source import Source
from pmlmc.study.requests import EstimateSettings
from pmlmc.study.study import Study


def problem_of(study: Study, preprocessor: Preprocessor | None = None) -> Problem:
    """Return a study's problem.

    The `preprocessor` supplies the built-in model's meshes and eigenpairs, as from the cache.
    Without one, they are computed when they are first needed.
    """
    return OwnProblem(study) if study.own else DarcyProblem(study, preprocessor)


def estimate_from(source: Source, problem: Problem, goal: EstimateSettings) -> Estimate:
    """Compute a goal's estimate from a source of samples, running to its tolerance if it has one.

    The source must be of `problem.ensemble(problem.recording(goal))`. An own model's process is
    closed afterwards.
    """
    try:
        outcome = run(source, problem.quantity(goal), problem.request(goal))
        estimate = summarise(outcome, tuple(problem.foreseeable(goal)))
        return problem.with_extras(estimate, source, outcome.terms, goal)
    finally:
        if isinstance(problem, OwnProblem):
            problem.model.process.close()
