"""Models of the time and memory that MODFLOW and its stand-in take. They read no clock."""

import math

from pmlmc.field.vecchia.factor import leading_count
from pmlmc.models.modflow.normals import field_count
from pmlmc.models.modflow.study import ModflowFacts, ModflowStudy

_MOST_STAND_IN_MEGABYTES = 2500
_SOLVES = 5  # each cuts the variance that a water table leaves for MODFLOW about twentyfold
_SOLVES_FOR_MATCHING = 7  # the heads must then lie well within the data's errors of MODFLOW's


def solves_in_a_step(study: ModflowStudy) -> int:
    """Return how many linear solves the stand-in spends on each step, unless it is linear."""
    return _SOLVES_FOR_MATCHING if study.settings.observations else _SOLVES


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
    solving = facts.cells * (3e-6 + steps * (1e-6 + 3e-8 * math.sqrt(facts.columns)))
    return 0.012 + solving + 2e-7 * facts.changed_values


def modflow_megabytes(facts: ModflowFacts) -> float:
    """Return the memory of a job that draws fields and runs MODFLOW on them."""
    return 400 + 4e-3 * facts.cells + 1e-4 * facts.changed_values + 1e-3 * facts.draws


def run_megabytes(facts: ModflowFacts, steps: int) -> float:
    """Return the size of one run's results at so many steps."""
    return 0.002 + 8e-6 * steps * (facts.cells + 20)


def stand_in_seconds(study: ModflowStudy, steps: int) -> float:
    """Return the CPU time of one sample of a stand-in with so many steps, without its field."""
    facts = study.modflow
    depth = facts.cells / facts.columns
    solve = 30e-9 * facts.cells + 0.4e-9 * facts.columns**1.5 * depth**2.5
    return solve * solves_in_a_step(study) * steps + 1e-8 * facts.changed_values


def stand_in_megabytes(facts: ModflowFacts, steps: int) -> float:
    """Return the stand-in's memory, which is mostly its Cholesky factors for eight samples."""
    depth = facts.cells / facts.columns
    factor = 3.5 * depth * math.log2(facts.columns + 1)
    return facts.cells * (64e-6 * (1.3 * factor + 20) + 50e-6 * steps)


def has_stand_in(facts: ModflowFacts, steps: int) -> bool:
    """Tell whether the model is small enough for a stand-in with so many steps."""
    return stand_in_megabytes(facts, steps) <= _MOST_STAND_IN_MEGABYTES
