"""The names that jobs may write under results/STUDY, which a run looks at before any work."""

from collections.abc import Iterator
from itertools import product

from pmlmc import limits
from pmlmc.estimators.estimate import POINT_DATA
from pmlmc.jobs import products
from pmlmc.study.settings import Settings

_TABLES = """
    answers assumptions estimates water-budget error-budget diagnostics rates eigenvalues
    observations destinations narrowing modflow-runs error correction-time total-time theory
    complexity
"""
_FIGURES = """
    conductivity meshes realisation observations misfits log-conductivity eigenvalues diagnostics
    error correction-time total-time complexity
"""
_FIGURES_OF_AN_ESTIMATE = "mean", "variance", "probability", "dry", "distribution", "paths"
_MAPS_OF_AN_ESTIMATE = *POINT_DATA, "standard_deviation", "dry_probability", "unchanged", "nodes"
_MAPS_OF_A_SAMPLE = "head", "pressure", "conductivity", "transmissivity", "weight"


def result_names(settings: Settings) -> Iterator[str]:
    """Yield every result that a study with these settings may give."""
    yield from (products.TABLES, products.FIGURES, products.REPORT, "provenance.json")
    yield from map(products.mesh_name, range(1, limits.LEVELS + 1))
    for name, suffix in product(settings.estimates, ("json", "vtu")):
        yield products.estimate_name(name, suffix)
    if settings.realisations:
        for sample in range(settings.realisations.count):
            yield products.realisation_name(settings.realisations.level, sample)
    for name, suffix in product(_TABLES.split(), ("csv", "tex")):
        yield f"tables/{name}.{suffix}"
    of_estimates = map("-".join, product(_FIGURES_OF_AN_ESTIMATE, settings.estimates))
    for name, suffix in product([*_FIGURES.split(), *of_estimates], ("png", "pdf")):
        yield f"figures/{name}.{suffix}"
    if settings.crs:
        for name, array in product(settings.estimates, _MAPS_OF_AN_ESTIMATE):
            yield f"maps/{name}-{array}.tif"
        for name, array in product(("realisation", "median"), _MAPS_OF_A_SAMPLE):
            yield f"maps/{name}-{array}.tif"


def log_names(settings: Settings) -> Iterator[str]:
    """Yield every log that the rules may write for a study with these settings."""
    jobs = ["tables", "figures", "report", *(f"estimate-{name}" for name in settings.estimates)]
    for level in range(1, limits.LEVELS + 1):
        jobs += [f"mesh-level{level}", f"realisations-level{level}"]
    for name in [*jobs, *result_names(settings)]:  # `remake_file` names its log after its file
        yield f"logs/{name}.log"
