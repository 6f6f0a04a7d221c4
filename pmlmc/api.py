"""The workflow's numbers, in this process."""

import os
from pathlib import Path

from threadpoolctl import threadpool_limits

from pmlmc.errors import PmlmcError, suggest
from pmlmc.estimators.estimate import Estimate
from pmlmc.loading.load import read_study
from pmlmc.loading.problems import estimate_from, problem_of
from pmlmc.sampling.source import LiveSource
from pmlmc.study.study import Study


def load_study(path: str | os.PathLike[str]) -> Study:
    """Read and check a study file, and the files that it names."""
    return read_study(Path(path))


def estimate(study: Study, name: str) -> Estimate:
    """Compute one of the study's `estimates` on one core. No cache is read or written."""
    if not isinstance(study, Study):
        raise PmlmcError("estimate takes a loaded study; pass it pmlmc.load_study(path)")
    estimates = study.settings.estimates
    if name not in estimates:
        advice = (
            suggest(name, estimates, "estimates") if estimates else "add one under `estimates:`"
        )
        raise PmlmcError(f"{study.name} has no estimate '{name}'; {advice}")
    import scipy.linalg  # noqa: F401 (its BLAS must be loaded before it can be limited)

    with threadpool_limits(1):  # as in the workflow, since the count changes the rounding
        problem, goal = problem_of(study), estimates[name]
        return estimate_from(LiveSource(problem.ensemble(problem.recording(goal))), problem, goal)
