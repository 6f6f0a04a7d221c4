"""The kinds of model. Shared code reaches them only through this module."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from pmlmc.models.darcy.problem import DarcyProblem
from pmlmc.models.darcy.reading.study import read_darcy_study
from pmlmc.models.darcy.study import DarcyStudy
from pmlmc.models.modflow.problem import ModflowProblem
from pmlmc.models.modflow.reading.study import read_modflow_study, simulation_files
from pmlmc.models.modflow.study import ModflowStudy
from pmlmc.models.own.problem import OwnProblem
from pmlmc.models.own.reading import read_own_study
from pmlmc.models.own.study import OwnStudy
from pmlmc.models.sweep import Sweep, SweepProblem, read_sweep
from pmlmc.problem.problem import Problem
from pmlmc.problem.spans import check_chunks
from pmlmc.study.document import Document
from pmlmc.study.study import Study


class Kind(NamedTuple):
    """A kind of model is chosen by a top-level `key`, or is the default if that is None."""

    key: str | None
    read: Callable[[Document], Study]
    study: type[Study]
    problem: type[Problem]
    input_files: Callable[[Document], list[Path]] = lambda document: []  # that no key names


KINDS = (
    Kind(None, read_darcy_study, DarcyStudy, DarcyProblem),
    Kind("modflow", read_modflow_study, ModflowStudy, ModflowProblem, simulation_files),
    Kind("model", read_own_study, OwnStudy, OwnProblem),
)


def kind_of(keys: dict[str, Any]) -> Kind:
    """Return the kind of model that a study's top-level keys ask for."""
    return next(kind for kind in reversed(KINDS) if not kind.key or keys.get(kind.key) is not None)


def read_study(path: Path) -> Study:
    """Read a study file and the files that it names, check them all, and return the study."""
    return study_of(Document(path))


def study_of(document: Document) -> Study:
    """Check a document and the files that it names, and return its study."""
    if document.data.get("sweep"):
        return read_sweep(document, study_of)
    study = kind_of(document.data).read(document)
    check_chunks(document, problem_of(study))
    return study


def study_from_json(text: str, **changes: str) -> Study:
    """Return the study that was saved as this JSON, without reading any of its files."""
    content = json.loads(text) | changes
    kind = Sweep if "combinations" in content else kind_of(content["settings"]).study
    return kind.model_validate_json(json.dumps(content))


def problem_of(study: Study, reads_cache: bool = False) -> Problem:
    """Return a study's problem, which with `reads_cache` takes its stages from the cache."""
    if isinstance(study, Sweep):
        studies = (
            study_from_json(each.study, name=f"{study.name}/sweep/{name}", folder=study.folder)
            for name, each in study.combinations.items()
        )
        return SweepProblem(study, [problem_of(each, reads_cache) for each in studies])
    kind = next(kind for kind in KINDS if isinstance(study, kind.study))
    return kind.problem(study, reads_cache)
