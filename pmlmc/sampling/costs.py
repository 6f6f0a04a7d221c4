"""A model of time and memory. It reads no clock, so every machine plans the same run.

The figures are fitted to one core of a recent server. Only their ratios steer the estimators.
"""

from pmlmc.sampling.series import Series
from pmlmc.study.field import DEFAULT_MODES
from pmlmc.study.study import Study

START_UP_SECONDS = 1.0
_NORMAL_SECONDS = {"random": 10e-9, "reference": 10e-9, "sobol": 18e-9}


def seconds_per_sample(study: Study, series: Series) -> float:
    domain, modes = study.domain, study.settings.field.modes or DEFAULT_MODES
    solved = [series.level - 1, series.level] if series.coupled else [series.level]
    cells = sum(map(domain.cells_on, solved))
    field = min(5e-11 * cells * modes, (5e-9 * cells + 25e-9 * modes) * domain.dimension)
    solves = sum(_solve_seconds(study, level) for level in solved)
    nodes = domain.nodes_on(series.level)
    sums = 1e-9 * nodes * domain.dimension * (1 + 2 * series.coupled + 4 * bool(series.projection))
    return modes * _NORMAL_SECONDS[series.stream] + field + solves + sums


def _solve_seconds(study: Study, level: int) -> float:
    nodes = study.domain.nodes_on(level)
    return 1e-9 * nodes if study.domain.dimension == 1 else 12e-9 * nodes + 0.65e-9 * nodes**1.5


def megabytes(study: Study, level: int) -> int:
    """Enough for any job on a level."""
    modes = study.settings.field.modes or DEFAULT_MODES
    per_node = 8000 + 24 * len(study.measurements)
    return round(600 + modes / 5 + study.domain.nodes_on(level) * per_node / 1e6)
