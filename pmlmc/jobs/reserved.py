"""The names that jobs may write under results/STUDY, which a run looks at before any work."""

from collections.abc import Iterable
from itertools import product

from pmlmc import limits
from pmlmc.cache.keys import Keys
from pmlmc.estimators.estimate import POINT_DATA
from pmlmc.jobs.products import FIGURES, REPORT, TABLES, mesh_name
from pmlmc.reporting.answers import FIGURES_OF_AN_ANSWER
from pmlmc.reporting.sweep import figure_name

_TABLES_WITH_A_FIGURE = (
    "observations",
    "factors",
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
    "sensitivity",
    "narrowing",
    "modflow-runs",
    "realisations",
    "scenarios",
    "times",
    "theory",
    *_TABLES_WITH_A_FIGURE,
)
_FIGURES = "conductivity", "meshes", "realisation", "misfits", "log-conductivity"
_OF_COMPLEXITY = "complexity-cost", "complexity-samples"
_MAPS_OF_AN_ESTIMATE = *POINT_DATA, "standard_deviation", "dry_probability", "unchanged", "nodes"
_MAPS_OF_A_SAMPLE = "head", "pressure", "conductivity", "transmissivity", "weight"
_LEVELS = range(1, limits.LEVELS + 1)


def result_names(keys: Keys) -> list[str]:
    """Return every result that a study may give."""
    settings = keys.settings
    estimates = settings.estimates
    figures = [*_FIGURES, *_OF_COMPLEXITY, *_TABLES_WITH_A_FIGURE]
    figures += _filled("{}-{}", [*FIGURES_OF_AN_ANSWER, "variance", "convergence"], estimates)
    figures += _filled("conductivity-layer{}", {goal.layer or 1 for goal in estimates.values()})
    swept = {name for each in keys.combinations for name in each.settings.estimates}
    figures += [figure_name(name, path) for name in swept for path in settings.sweep or ()]
    names = [TABLES, FIGURES, REPORT, "provenance.json", *map(mesh_name, _LEVELS)]
    names += _filled("estimates/{}.{}", estimates, ["json", "vtu"])
    names += _filled("tables/{}.{}", _TABLES, ["csv", "tex"])
    names += _filled("figures/{}.{}", figures, ["png", "pdf"])
    if settings.sweep:
        names += _filled("tables/{}.{}", ["sweep", "seeds"], ["csv", "tex"])
    names += settings.realisation_names()
    zones = [name for name, goal in estimates.items() if goal.subject[0] == "capture"]
    names += _filled("maps/{}-probability.geojson", zones)
    if settings.crs:
        names += _filled("maps/{}-{}.tif", estimates, _MAPS_OF_AN_ESTIMATE)
        names += _filled("maps/{}-{}.tif", ["realisation", "median"], _MAPS_OF_A_SAMPLE)
    return names


def log_names(keys: Keys) -> list[str]:
    """Return every log that the rules may write for a study."""
    jobs = ["tables", "figures", "report", *_filled("estimate-{}", keys.settings.estimates)]
    jobs += _filled("{}-level{}", ["mesh", "realisations"], _LEVELS)
    jobs += _filled("realisation-{}", range(len(keys.settings.realisation_names())))
    jobs += result_names(keys)  # `remake_file` names its log after its file
    return _filled("logs/{}.log", jobs)


def _filled(pattern: str, *choices: Iterable[object]) -> list[str]:
    """Return the pattern with each combination of the choices in its braces."""
    return [pattern.format(*parts) for parts in product(*choices)]
