"""The case that a study describes, and its estimates."""

from pmlmc.estimators.estimate import Estimate
from pmlmc.loading.darcy import DarcyProblem
from pmlmc.loading.own import OwnProblem
from pmlmc.loading.problem import Problem
from pmlmc.models.darcy.preprocessor import Preprocessor
from pmlmc.sampling.source import Source
from pmlmc.study.requests import EstimateSettings
from pmlmc.study.study import Study


def problem_of(study: Study, preprocessor: Preprocessor | None = None) -> Problem:
    """Without a store, the built-in model makes its meshes and eigenpairs on the spot."""
    return OwnProblem(study) if study.own else DarcyProblem(study, preprocessor)


def estimate_from(source: Source, problem: Problem, goal: EstimateSettings) -> Estimate:
    """The source must be of `problem.ensemble(problem.recording(goal))`."""
    try:
        return problem.estimate(source, goal)
    finally:
        if isinstance(problem, OwnProblem):
            problem.model.process.close()
