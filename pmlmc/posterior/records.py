"""The optima and the impact of observations, to and from archives."""

from dataclasses import dataclass
from pathlib import Path

from pmlmc.arrays import Floats
from pmlmc.posterior.model import Optima
from pmlmc.posterior.optimum import Optimum
from pmlmc.storage.archive import Archive, Sources, write_archive

_OPTIMUM_ARRAYS = "inputs", "normals", "left", "singular_values", "right"
_IMPACT_ARRAYS = "before", "after", "field_before", "field_after"


@dataclass(frozen=True)
class Impact:
    """Each array has a row of means and a row of standard deviations.

    `before` and `after` are those of the predictions, and `field_before` and `field_after` those of
    ln k on the level's cells. `spreads` has each estimate's standard deviation before, or None if
    that is infinite. For a map it is the root mean square over the domain.
    """

    level: int
    samples: int
    effective_samples: float
    spreads: dict[str, float | None]
    before: Floats
    after: Floats
    field_before: Floats
    field_after: Floats


def write_optima(path: Path, optima: Optima, sources: Sources) -> None:
    """Save the optima in a cache file, with the files that they were made from."""
    arrays = {"scores": optima.scores}
    for level, optimum in enumerate(optima.by_level, 1):
        arrays |= {f"{name}{level}": getattr(optimum, name) for name in _OPTIMUM_ARRAYS}
    facts = {"chi_squares": [each.chi_square for each in optima.by_level], "about": optima.about}
    write_archive(path, arrays.items(), facts, sources)


def read_optima(archive: Archive) -> Optima:
    """Return the optima that `write_optima` saved."""
    by_level = (
        Optimum(**{name: archive[f"{name}{level}"] for name in _OPTIMUM_ARRAYS}, chi_square=value)
        for level, value in enumerate(archive.facts["chi_squares"], 1)
    )
    return Optima(tuple(by_level), archive["scores"], archive.facts["about"])


def write_impact(path: Path, impact: Impact, sources: Sources) -> None:
    """Save an impact in a cache file, with the files that it was made from."""
    facts = {name: value for name, value in vars(impact).items() if name not in _IMPACT_ARRAYS}
    arrays = ((name, getattr(impact, name)) for name in _IMPACT_ARRAYS)
    write_archive(path, arrays, facts, sources)


def read_impact(archive: Archive) -> Impact:
    """Return the impact that `write_impact` saved."""
    return Impact(**archive.facts | {name: archive[name] for name in _IMPACT_ARRAYS})
