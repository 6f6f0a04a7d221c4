"""Models of the time and memory that MODFLOW and its stand-in take. They read no clock."""

import math

from pmlmc.field.vecchia.factor import leading_count
from pmlmc.models.modflow.normals import field_count
from pmlmc.models.modflow.results import TimeStep
from pmlmc.models.modflow.study import ModflowFacts, ModflowStudy
from pmlmc.models.modflow.timing import Interval, intervals

_MOST_STAND_IN_MEGABYTES = 2500
_STEP_SHARES = 0.1, 0.25, 0.5  # see `intervals`; longer steps save less time than their error costs
_SMALL_SHARE = 1 / 250  # of a run, below which a cheaper stand-in gains little

# Each is a share of a sample's whole change of head from the base run.
USUAL_TOLERANCE = 3e-3  # its error then counts for about a tenth of what its cost does
_TOLERANCE_FOR_DIFFERENCES = 1e-4  # a scenario's effect can be far smaller than that change
_TOLERANCE_FOR_MATCHING = 1e-8  # slopes are taken by differences


def solver_tolerance(study: ModflowStudy, is_subtracted: bool) -> float:
    """Return the size of a correction at which the stand-in's iterations stop.

    With `is_subtracted`, a scenario's results are taken from those without it.
    """
    if study.settings.observations:
        return _TOLERANCE_FOR_MATCHING
    return _TOLERANCE_FOR_DIFFERENCES if is_subtracted else USUAL_TOLERANCE


def stand_in_steps(facts: ModflowFacts, asked: list[TimeStep]) -> list[Interval]:
    """Return the finest steps towards the `asked` ones that cost little, or else the coarsest."""
    for share in _STEP_SHARES:
        steps = intervals(facts.periods, asked, share)
        if stand_in_seconds(facts, len(steps)) < _SMALL_SHARE * modflow_seconds(facts):
            break
    return steps


def drawing_seconds(study: ModflowStudy) -> float:
    """Return the CPU time of drawing one sample's factors."""

    def of_a_field(points: int) -> float:
        return points * 25e-9 + leading_count(points) ** 2 * 5e-11

    facts = study.modflow
    passes = 3 if study.measurements else 1
    of_entries = (
        each.draws / each.correlated * of_a_field(each.correlated) for each in facts.uncertain
    )
    return passes * field_count(study) * of_a_field(facts.points) + passes * sum(of_entries)


def modflow_seconds(facts: ModflowFacts) -> float:
    """Return the CPU time of one MODFLOW run, whose iterations grow with the grid's width."""
    steady = sum(period.is_steady for period in facts.periods)  # these start far from their end
    steps = sum(period.steps for period in facts.periods) + 10 * max(steady, 1)
    solving = facts.all_cells * (3e-6 + steps * (1e-6 + 3e-8 * math.sqrt(facts.columns)))
    return 0.012 + solving + 2e-7 * facts.changed_values


def modflow_megabytes(facts: ModflowFacts) -> float:
    """Return the memory of a job that draws fields and runs MODFLOW on them."""
    return 400 + 4e-3 * facts.all_cells + 1e-4 * facts.changed_values + 1e-3 * facts.draws


def run_megabytes(facts: ModflowFacts, steps: int) -> float:
    """Return the size of one run's results at so many steps."""
    return 0.002 + 8e-6 * steps * (facts.cells + 20)


def stand_in_seconds(facts: ModflowFacts, steps: int, tolerance: float = USUAL_TOLERANCE) -> float:
    """Return the CPU time of one sample of a stand-in with so many steps, without its field."""
    iterations = math.log(tolerance, USUAL_TOLERANCE) * (3 + 3 * steps)  # the first step takes most
    return iterations * (0.5e-6 + 13e-9 * facts.all_cells) + 1e-8 * facts.changed_values


def stand_in_megabytes(facts: ModflowFacts, steps: int) -> float:
    """Return the stand-in's memory, for eight samples."""
    return facts.all_cells * (2.2e-3 + 60e-6 * steps)


def has_stand_in(facts: ModflowFacts, steps: int) -> bool:
    """Tell whether the model is small enough for a stand-in with so many steps."""
    return stand_in_megabytes(facts, steps) <= _MOST_STAND_IN_MEGABYTES
