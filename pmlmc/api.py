"""The Python interface, which gives the workflow's numbers in the caller's own process."""

import json
import os
from collections.abc import Mapping
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from pmlmc.cache.stored import stored_source
from pmlmc.errors import PmlmcError, suggest
from pmlmc.jobs.on_request import fill_cache
from pmlmc.models.kinds import problem_of, read_study, study_of
from pmlmc.models.sweep import Sweep
from pmlmc.problem.problem import Problem
from pmlmc.problem.recording import Recording
from pmlmc.problem.results import estimate_from
from pmlmc.result import Result
from pmlmc.sampling.source import LiveSource
from pmlmc.study.document import Document
from pmlmc.study.study import Study


def load_study(path: str | os.PathLike[str] | Mapping[str, Any]) -> Study:
    """Read and check a study, and the mesh, table or model that it names.

    Nothing is sampled and nothing is written. docs/study.md describes the file.

    Args:
        path: The study's YAML file. Paths inside it are relative to it. Or a dictionary with the
            same keys, whose paths start from the current folder.

    Returns:
        The study, to be passed to `estimate`. Its attributes are not public.

    Raises:
        PmlmcError: If an input is unreadable or invalid. The message names the file, the line and
            the remedy.

    Example:
        >>> load_study({"field": {"varience": 2}})  # doctest: +ELLIPSIS
        Traceback (most recent call last):
        pmlmc.errors.PmlmcError: ...: field.varience: unknown key; did you mean 'variance'?
    """
    if isinstance(path, str | os.PathLike):
        return read_study(Path(path))
    if not isinstance(path, Mapping):
        raise PmlmcError("load_study takes the path of a study file, or a dictionary")
    try:
        data = json.loads(json.dumps(path, default=_as_json))
    except (TypeError, ValueError, RecursionError) as error:
        raise PmlmcError(
            f"the study: {error}; it may hold only numbers, text, paths, lists and dictionaries"
        ) from None
    return study_of(Document(Path("study.yaml"), data))


def _as_json(value: Any) -> Any:
    """Return a path, a date, an array, a range or a mapping as a file would hold it."""
    if isinstance(value, np.ndarray | np.generic | range):
        return np.asarray(value).tolist()
    if isinstance(value, date):
        return value.isoformat()
    return dict(value) if isinstance(value, Mapping) else os.fspath(value)


def estimate(study: Study, name: str, *, cache: bool = False, cores: int | None = None) -> Result:
    """Compute one of a study's estimates. The numbers are those that `pmlmc run` gives.

    By default that takes one core, and no cache is read or written.

    Args:
        study: What `load_study` returned.
        name: The estimate's name, under `estimates` in the study file.
        cache: Whether the workflow is to solve the samples, and keep them in ./results/cache.
        cores: The workflow's cores, by default all. Giving them implies `cache`.

    Returns:
        The estimate. A scalar has a `value` and a `confidence_interval`, and a field has the arrays
        `mean`, `variance` and `points`. Check `converged` and `warnings` before you use it.
        docs/outputs.md lists all of its attributes.

    Raises:
        PmlmcError: If the study has no such estimate, or if a sample cannot be solved.

    Example:
        In a square, the median effective conductivity is the geometric mean of k, which is 1 here.

        >>> goal = {"quantity": "effective_conductivity", "statistic": {"quantile": 0.5}}
        >>> study = load_study({
        ...     "field": {"correlation_length": 0.5, "modes": 20},
        ...     "estimates": {"median": goal | {"tolerance": 0.02}},
        ... })
        >>> median = estimate(study, "median")
        >>> median.converged, round(median.value, 1)
        (True, 1.0)
    """
    if not isinstance(study, Study):
        raise PmlmcError("estimate takes a loaded study; pass it pmlmc.load_study(path)")
    if isinstance(study, Sweep):
        raise PmlmcError(
            f"{study.name} has a `sweep`, and so many values of '{name}'; use `pmlmc run`, or load "
            "each combination as a dictionary"
        )
    estimates = study.settings.estimates
    if name not in estimates:
        advice = (
            suggest(name, estimates, "estimates") if estimates else "add one under `estimates:`"
        )
        raise PmlmcError(f"{study.name} has no estimate '{name}'; {advice}")
    import scipy.linalg  # noqa: F401 (its BLAS must be loaded before it can be limited)

    uses_cache = cache or cores is not None
    if uses_cache:
        fill_cache(study, name, cores)
    with threadpool_limits(1):  # as in the workflow, since the count changes the rounding
        problem = problem_of(study, reads_cache=uses_cache)
        source_of = partial(stored_source if uses_cache else _live_source, problem)
        return Result(study, name, estimate_from(source_of, problem, estimates[name]))


def _live_source(problem: Problem, recording: Recording) -> LiveSource:
    return LiveSource(problem.ensemble(recording))
