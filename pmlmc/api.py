"""The Python interface, which computes the workflow's numbers in the caller's own process."""

import os
from pathlib import Path

from threadpoolctl import threadpool_limits

from pmlmc.errors import PmlmcError, suggest
from pmlmc.estimators.estimate import Estimate
from pmlmc.models.kinds import problem_of, read_study
from pmlmc.problem.results import estimate_from
from pmlmc.sampling.source import LiveSource
from pmlmc.study.study import Study


def load_study(path: str | os.PathLike[str]) -> Study:
    """Read and check a study file, and the mesh, table or model that it names.

    Nothing is sampled and nothing is written. docs/study.md describes the file.

    Args:
        path: The study's YAML file. Paths inside it are relative to it.

    Returns:
        The study, to be passed to `estimate`. Its attributes are not public.

    Raises:
        PmlmcError: If an input is unreadable or invalid. The message names the file, the line and
            the remedy.

    Example:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = Path(folder, "study.yaml")
        ...     _ = path.write_text("field: {varience: 2}")
        ...     load_study(path)  # doctest: +ELLIPSIS
        Traceback (most recent call last):
        pmlmc.errors.PmlmcError: ...line 1: field.varience: unknown key; did you mean 'variance'?
    """
    return read_study(Path(path))


def estimate(study: Study, name: str) -> Estimate:
    """Compute one of a study's estimates, on one core.

    The numbers are those that `pmlmc run` gives, but no cache is read or written.

    Args:
        study: What `load_study` returned.
        name: The estimate's name, under `estimates` in the study file.

    Returns:
        The estimate. A scalar has a `value` and a `confidence_interval`, and a field has the arrays
        `mean`, `variance` and `points`. Check `converged` and `warnings` before you use it.
        docs/outputs.md lists all of its attributes.

    Raises:
        PmlmcError: If the study has no such estimate, or if a sample cannot be solved.

    Example:
        In a square, the median effective conductivity is the geometric mean of k, which is 1 here.

        >>> import tempfile
        >>> text = '''
        ... field: {correlation_length: 0.5, modes: 20}
        ... estimates:
        ...   median:
        ...     quantity: effective_conductivity
        ...     statistic: {quantile: 0.5}
        ...     tolerance: 0.02
        ... '''
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = Path(folder, "study.yaml")
        ...     _ = path.write_text(text)
        ...     median = estimate(load_study(path), "median")
        >>> median.converged, round(median.value, 1)
        (True, 1.0)
    """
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
        problem = problem_of(study)
        goal = estimates[name]
        return estimate_from(lambda each: LiveSource(problem.ensemble(each)), problem, goal)
