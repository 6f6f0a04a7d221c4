"""`pmlmc check`: is a study sound, and what will it cost? It writes no results."""

from threadpoolctl import threadpool_limits

from pmlmc.cache.catalogue import Catalogue
from pmlmc.cache.keys import Keys
from pmlmc.cli.forecast import forecasts
from pmlmc.cli.wording import duration
from pmlmc.jobs.listing import listed_studies
from pmlmc.jobs.orders import Chunk
from pmlmc.loading.planned_samples import fixed_spans
from pmlmc.loading.problem import Problem
from pmlmc.loading.problems import problem_of
from pmlmc.reporting.table import Table
from pmlmc.sampling.series import Series
from pmlmc.study.requests import EstimateSettings


def main(studies: list[str], no_pilot: bool) -> None:
    for study in listed_studies(studies):
        print(
            f"{study.name} is valid.", *(f"Notice: {notice}" for notice in study.notices), sep="\n"
        )
        problem, settings = problem_of(study), study.settings
        goals = {name: goal for name, goal in settings.estimates.items() if goal.tolerance}
        if settings.complexity:
            runs = settings.complexity.estimates()
            goals |= {f"complexity {number}": run for number, run in enumerate(runs, 1)}
        foreseen = (
            text for goal in settings.goals().values() for text in problem.foreseeable(goal)
        )
        for warning in dict.fromkeys(foreseen):
            print(f"Warning: {warning}")
        chunks = _fixed_chunks(problem)
        _print_levels(problem, chunks, list(goals.values()))
        if chunks:
            _print_fixed_cost(chunks)
        if goals:
            budget = duration(sum(goal.budget for goal in goals.values()))
            print(
                f"  Runs to a tolerance: {len(goals)}, with budgets of {budget} of CPU time in all."
            )
        if goals and not no_pilot:
            _print_forecasts(problem, goals)


def _fixed_chunks(problem: Problem) -> list[Chunk]:
    spans, recordings = fixed_spans(problem), Keys(problem).of_all_recordings()
    return [
        Chunk(own, span)
        for own in recordings
        for span in Catalogue(own).order(own, spans[own.recording])
    ]


def _print_levels(problem: Problem, chunks: list[Chunk], goals: list[EstimateSettings]) -> None:
    study, model, rows = problem.study, problem.model, []
    finest = max([*study.fixed_levels().values(), *map(study.max_level, goals)])
    for level in range(1, finest + 1):
        if study.own:
            sizes = {"inputs": model.inputs(level), "outputs": model.entries(level)}
        else:
            sizes = {"cells": study.domain.cells_on(level), "nodes": study.domain.nodes_on(level)}
        spans = [chunk.span for chunk in chunks if chunk.span.series.level == level]
        rows.append(
            {
                "level": level,
                **sizes,
                "ms_per_sample": 1e3 * model.seconds(Series("random", level)),
                "memory_MB": None if study.own else model.megabytes(level),
                "samples": sum(span.samples for span in spans) or None,
                "chunks": len(spans) or None,
            }
        )
    print(f"\n{Table.of('', '', rows).as_text()}\n")


def _print_fixed_cost(chunks: list[Chunk]) -> None:
    missing = [chunk for chunk in chunks if not chunk.path.exists()]
    if missing:
        time = duration(max(sum(chunk.seconds for chunk in missing), 1))
        print(
            f"  Planned ahead: {len(missing):,} chunks of samples, in roughly {time} of CPU time."
        )
    if cached := len(chunks) - len(missing):
        print(f"  In the cache already: {cached:,} chunks.")


def _print_forecasts(problem: Problem, goals: dict[str, EstimateSettings]) -> None:
    print("  Forecasts of their sampling, from a short pilot and with no cache:\n", flush=True)
    with threadpool_limits(1):
        rows = [
            {"estimate": name, "tolerance": goal.tolerance, **forecast}
            for (name, goal), forecast in zip(
                goals.items(), forecasts(problem, list(goals.values())), strict=True
            )
        ]
    print(f"{Table.of('', '', rows).as_text()}\n")
