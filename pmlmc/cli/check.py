"""`pmlmc check`: is a study sound, and what will it cost?"""

from pmlmc.cache.catalogue import Catalogue
from pmlmc.cache.keys import Keys
from pmlmc.cache.plans import planned_goals
from pmlmc.jobs.listing import listed_studies
from pmlmc.jobs.wiring import START_UP_SECONDS
from pmlmc.loading.cases import case_of
from pmlmc.loading.needs import fixed_spans
from pmlmc.reporting.table import Table
from pmlmc.sampling.series import Series
from pmlmc.study.study import Study

_CLOSING_JOBS = 4  # eigenpairs, tables, figures and the report


def main(studies: list[str]) -> None:
    for study in listed_studies(studies):
        print(
            f"{study.name} is valid.", *(f"Notice: {notice}" for notice in study.notices), sep="\n"
        )
        _print_warnings(study)
        _print_costs(study)


def _print_warnings(study: Study) -> None:
    case, goals = case_of(study), study.settings.goals().values()
    for warning in dict.fromkeys(text for goal in goals for text in case.foreseeable(goal)):
        print(f"Warning: {warning}")


def _print_costs(study: Study) -> None:
    keys, fixed = Keys(case_of(study)), max(study.fixed_levels().values())
    spans, model = fixed_spans(keys.case), keys.case.model
    ordered = [
        (own, chunk)
        for own in keys.of_all_views()
        for chunk in Catalogue(own).order(own, spans[own.view])
    ]
    chunks = [chunk for _, chunk in ordered]
    goals = [goal for runs in planned_goals(keys).values() for goal in runs]
    rows = []
    for level in range(1, max([fixed, *map(study.max_level, goals)]) + 1):
        own = [chunk for chunk in chunks if chunk.series.level == level]
        rows.append(
            {
                "level": level,
                "cells": study.domain.cells_on(level),
                "unknowns": study.domain.nodes_on(level),
                "ms_per_sample": 1e3 * model.seconds(Series("random", level)),
                "memory_MB": model.megabytes(level),
                "samples": sum(chunk.samples for chunk in own) or None,
                "sample_jobs": len(own) or None,
            }
        )
    print(f"\n{Table.of('', '', rows).as_text()}\n")

    settings = study.settings
    jobs = (
        len(chunks)
        + 2 * fixed
        + len(settings.estimates)
        + bool(settings.realisations)
        + _CLOSING_JOBS
    )
    work = sum(chunk.samples * model.seconds(chunk.series) for chunk in chunks)
    time = _duration(work + jobs * START_UP_SECONDS)
    cached = sum(own.chunk_file(chunk).exists() for own, chunk in ordered)
    print(f"  Planned ahead: {jobs:,} jobs, and a rough CPU time of {time}.")
    if cached:
        print(f"  Of those jobs, {cached:,} chunks of samples are in the cache already.")
    if goals:
        budget = _duration(sum(goal.budget for goal in goals))
        print(
            f"  Runs to a tolerance: {len(goals)}. Their cost depends on variances not yet known.\n"
            f"  Their budgets stop them at {budget} of CPU time in all; most need far less."
        )


def _duration(seconds: float) -> str:
    """
    >>> _duration(45), _duration(600), _duration(9000)
    ('45 s', '10 min', '2.5 h')
    """
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"
