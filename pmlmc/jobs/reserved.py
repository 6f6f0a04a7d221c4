"""The names that jobs may write under results/STUDY, which a run looks at before any work."""

from collections.abc import Iterable
from itertools import product

from pmlmc import limits
from pmlmc.estimators.estimate import POINT_DATA
from pmlmc.jobs.products import FIGURES, REPORT, TABLES, mesh_name, realisation_names
from pmlmc.reporting.answers import FIGURES_OF_AN_ANSWER
from pmlmc.study.settings import Settings

_TABLES_WITH_A_FIGURE = (
    "observations",
    "eigenvalues",
    "diagnostics",
    "error",
    "correction-time",
    "total-time",
    "complexity",
)
_TABLES = (
    "answers",
    "assumptions",
    "estimates",
    "water-budget",
    "error-budget",
    "rates",
    "destinations",
    "narrowing",
    "modflow-runs",
    "theory",
    *_TABLES_WITH_A_FIGURE,
)
_FIGURES = "conductivity", "meshes", "realisation", "misfits", "log-conductivity"
_MAPS_OF_AN_ESTIMATE = *POINT_DATA, "standard_deviation", "dry_probability", "unchanged", "nodes"
_MAPS_OF_A_SAMPLE = "head", "pressure", "conductivity", "transmissivity", "weight"
_LEVELS = range(1, limits.LEVELS + 1)


def result_names(settings: Settings) -> list[str]:
    """Return every result that a study with these settings may give."""
    estimates = settings.estimates
    figures = [*_FIGURES, *_TABLES_WITH_A_FIGURE]
    figures += _filled("{}-{}", [*FIGURES_OF_AN_ANSWER, "variance"], estimates)
    names = [TABLES, FIGURES, REPORT, "provenance.json", *map(mesh_name, _LEVELS)]
    names += _filled("estimates/{}.{}", estimates, ["json", "vtu"])
    names += _filled("tables/{}.{}", _TABLES, ["csv", "tex"])
    names += _filled("figures/{}.{}", figures, ["png", "pdf"])
    names += realisation_names(settings)
    if settings.crs:
        names += _filled("maps/{}-{}.tif", estimates, _MAPS_OF_AN_ESTIMATE)
        names += _filled("maps/{}-{}.tif", ["realisation", "median"], _MAPS_OF_A_SAMPLE)
    return names


def log_names(settings: Settings) -> list[str]:
    """Return every log that the rules may write for a study with these settings."""
    jobs = ["tables", "figures", "report", *_filled("estimate-{}", settings.estimates)]
    jobs += _filled("{}-level{}", ["mesh", "realisations"], _LEVELS)
    jobs += result_names(settings)  # `remake_file` names its log after its file
    return _filled("logs/{}.log", jobs)


def _filled(pattern: str, *choices: Iterable[object]) -> list[str]:
    """Return the pattern with each combination of the choices in its braces."""
    return [pattern.format(*parts) for parts in product(*choices)]
