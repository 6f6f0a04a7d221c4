"""The records of a study's observations, to and from archives: their optima and their impact."""

from pathlib import Path
from typing import Any

import numpy as np

from pmlmc.cache.archive import Archive, Sources, write_archive
from pmlmc.cache.keys import Keys
from pmlmc.loading.impact import Impact
from pmlmc.models.posterior.model import Optima
from pmlmc.models.posterior.optimum import Optimum

_OPTIMUM_ARRAYS = "inputs", "normals", "left", "singular_values", "right"
_IMPACT_ARRAYS = "before", "after", "field_before", "field_after"


def write_optima(path: Path, optima: Optima, sources: Sources) -> None:
    arrays: dict[str, Any] = {"scores": optima.scores}
    for level, optimum in enumerate(optima.by_level, 1):
        arrays |= {f"{name}{level}": getattr(optimum, name) for name in _OPTIMUM_ARRAYS}
    facts = {"chi_squares": [each.chi_square for each in optima.by_level], "about": optima.about}
    write_archive(path, arrays.items(), facts, sources)


def read_optima(archive: Archive) -> Optima:
    by_level = (
        Optimum(**{name: archive[f"{name}{level}"] for name in _OPTIMUM_ARRAYS}, chi_square=value)
        for level, value in enumerate(archive.facts["chi_squares"], 1)
    )
    return Optima(tuple(by_level), archive["scores"], archive.facts["about"])


def write_impact(path: Path, impact: Impact, sources: Sources) -> None:
    facts = {name: value for name, value in vars(impact).items() if name not in _IMPACT_ARRAYS}
    arrays = ((name, np.asarray(getattr(impact, name))) for name in _IMPACT_ARRAYS)
    write_archive(path, arrays, facts, sources)


def stored_impact(keys: Keys) -> Impact | None:
    """Return the impact from the cache, or None if the study has no observations."""
    if not keys.problem.observed:
        return None
    archive = Archive(keys.impact_file)
    return Impact(**archive.facts | {name: archive[name] for name in _IMPACT_ARRAYS})
