"""What a result was made from."""

import json
import platform
from importlib.metadata import version
from importlib.util import find_spec
from typing import Any

from pmlmc.models.kinds import study_from_json
from pmlmc.models.sweep import Sweep
from pmlmc.storage.versions import VERSIONS
from pmlmc.study.study import Study
from pmlmc.version import __version__

_PACKAGES = "numpy", "scipy", "numba", "pymetis", "meshio", "snakemake"
_NOT_PHYSICS = {"description", "crs", "realisations", "comparison", "theory", "complexity"}


def made_from(study: Study, estimate: str | None = None) -> dict[str, Any]:
    """Return the study with its defaults, and what its files said, for all or one estimate."""
    settings = study.settings
    if isinstance(study, Sweep):
        first = next(iter(study.combinations.values()))
        content = made_from(study_from_json(first.study, name=study.name, folder=study.folder))
        content["study"]["sweep"] = settings.sweep
        return content
    parts = None
    if estimate:
        goal = settings.estimates[estimate]
        group = settings.quantile_group(goal)
        names = {estimate, *(name for name, each in settings.estimates.items() if each in group)}
        physics = type(settings).model_fields.keys() - _NOT_PHYSICS
        parts = {**dict.fromkeys(physics, True), "estimates": names}
    return {
        "seed": settings.seed,
        "study": json.loads(settings.resolved(include=parts)),
        "mesh_digest": study.domain.digest or None,
        "model_digest": study.model_digest(),
        "measurements": [[*each.at, each.conductivity, each.error] for each in study.measurements],
        "heads": study.model_dump(mode="json")["heads"] or None,
    }


def provenance(study: Study, estimate: str | None = None) -> dict[str, Any]:
    """Return what all results or one estimate were made from, with the packages' versions."""
    return made_from(study, estimate) | {
        "versions": {"pmlmc": __version__, "python": platform.python_version()}
        | {name: version(name) for name in _PACKAGES if find_spec(name)}
        | study.program_versions(),
        "stage_versions": VERSIONS,
    }
