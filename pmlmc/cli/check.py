"""`pmlmc check` validates studies and says what they are likely to cost. It writes no results."""

from typing import Any

from threadpoolctl import threadpool_limits

from pmlmc.cache.catalogue import Chunk, fixed_chunks
from pmlmc.cache.keys import Keys
from pmlmc.cli.durations import duration
from pmlmc.cli.forecast import forecasts, most_runs, pilot_cost, sensitivity_forecast
from pmlmc.cli.memory import check_memory
from pmlmc.jobs.listing import study_paths
from pmlmc.models.kinds import problem_of, read_study
from pmlmc.problem.problem import Problem
from pmlmc.reporting.summary import statements
from pmlmc.reporting.table import Table
from pmlmc.sampling.series import Series
from pmlmc.study.requests import EstimateSettings


def main(studies: list[str], no_pilot: bool, cluster: bool = False) -> None:
    """Print each study's notices, its foreseeable warnings and its likely cost."""
    by_path = {path: read_study(path) for path in study_paths(studies).values()}
    for path, study in by_path.items():
        problem = problem_of(study)
        if not cluster:
            check_memory(path, Keys(problem))
        combinations = problem.combinations
        problem = combinations[0] if combinations else problem
        settings = problem.study.settings
        goals = {name: goal for name, goal in settings.estimates.items() if goal.tolerance}
        if problem.keeps_pilot:
            problem = problem_of(problem.study, reads_cache=True)
            _print_pilot(problem, [] if no_pilot else list(goals.values()))
            _store_stages(problem)
        assumptions = problem.assumptions()  # which may run the model, and so refuse it
        # These need the optimum, which refuses observations that the model cannot explain.
        foreseen = [
            text for goal in settings.goals().values() for text in problem.advance_warnings(goal)
        ]
        print(f"{study.name} is valid.")
        for notice in study.notices:
            print(f"Notice: {notice}")
        if combinations:
            print(
                f"Its sweep has {len(combinations):,} combinations. What follows is for the first "
                f"alone, {problem.study.name}."
            )
        if assumptions:
            print(statements(assumptions), end="\n\n")
        if settings.complexity:
            runs = settings.complexity.estimates()
            goals |= {f"complexity {number}": run for number, run in enumerate(runs, 1)}
        for warning in dict.fromkeys(foreseen):
            print(f"Warning: {warning}")
        _print_cost(problem, goals, pilot=not no_pilot)


def _print_pilot(problem: Problem, goals: list[EstimateSettings]) -> None:
    """Say what checking will cost, before any of that is spent."""
    runs, seconds = pilot_cost(problem, goals)
    pilot = (
        f", and about {runs:,} times more for a pilot, in roughly {_rough(seconds)}" if runs else ""
    )
    print(
        f"Checking {problem.study.name} runs the model a few times to read it{pilot}. "
        "`pmlmc run` uses those runs again.",
        flush=True,
    )


def _store_stages(problem: Problem) -> None:
    """Save the stages that the cache lacks."""
    if not all(path.exists() for path in problem.stage_files(0)):
        problem.store_stage(0)
    for path in problem.further_stages():
        if not path.exists():
            problem.store_further_stage(path.parent.name)


def _print_cost(problem: Problem, goals: dict[str, EstimateSettings], pilot: bool) -> None:
    """Print what the run is likely to take, then where that comes from, and last its limits."""
    study = problem.study
    chunks = fixed_chunks(Keys(problem), {})
    missing = [chunk for chunk in chunks if not chunk.path.exists()]
    planned = sum(chunk.seconds for chunk in missing)
    with threadpool_limits(1):
        rows = list(forecasts(problem, list(goals.values()))) if pilot else []
    deepest = max([1, *map(study.max_level, goals.values())])
    levels = [row["finest_level"] or 1 for row in rows] if pilot else [deepest]
    finest = max([*study.fixed_levels().values(), *levels, problem.model.costly_level or 1])
    redrawn, runs, of_runs = sensitivity_forecast(problem)
    if rows or not goals:
        _print_forecast(problem, goals, rows, planned + redrawn, finest)
    else:
        print("  Without a pilot, the time of a run to a tolerance cannot be foreseen.")
    _print_levels(problem, chunks, finest)
    if missing:
        time = _rough(planned)
        print(
            f"  Planned ahead: {len(missing):,} chunks of samples, in roughly {time} of CPU time."
        )
    if redrawn:
        print(f"  For `sensitivity`, the stand-in takes roughly {_rough(redrawn)} of CPU time.")
    if runs:
        print(
            f"  Unless it follows the model closely, {runs:,} or more runs are added, in at least "
            f"{_rough(of_runs)}."
        )
    costly = problem.model.costly_level
    counts = [(goal, row["runs"]) for goal, row in zip(goals.values(), rows, strict=False)]
    given = sum(chunk.span.samples for chunk in chunks if chunk.level == costly)
    disk = problem.about_the_disk(most_runs(problem, counts) + given if rows or not goals else 0)
    if disk:
        print(f"  {disk}")
    cached = len(chunks) - len(missing)
    if cached:
        print(f"  In the cache already: {cached:,} chunks.")
    if goals:
        budget = duration(max(goal.budget for goal in goals.values()))
        print(f"  At the very most, an estimate stops at level {deepest}, or after {budget}.")


def _print_forecast(
    problem: Problem,
    goals: dict[str, EstimateSettings],
    rows: list[dict[str, Any]],
    planned: float,
    finest: int,
) -> None:
    """Print the likely CPU time and memory of all samples, and then each goal's forecast.

    `rows` are those forecasts, and `planned` is the CPU seconds of all other samples.
    """
    dearest: dict[Any, float] = {}  # of the goals that share their samples, only that one counts
    shown = []
    for (name, goal), row in zip(goals.items(), rows, strict=True):
        samples = problem.recording(goal), goal.method, goal.sampling
        dearest[samples] = max(dearest.get(samples, 0), row["seconds"])
        cost = {"samples": row["samples"], "CPU_time": _rough(row["seconds"])}
        if problem.model.costly_level:
            runs = problem.runs_in_a_sample(goal)
            plain = row["plain_runs"]
            cost = {"runs": runs * row["runs"]} | cost
            cost["plain_runs"] = plain and runs * plain
            cost["plain_time"] = plain and _rough(row["plain_seconds"])
        else:
            cost = {"finest_level": row["finest_level"]} | cost
        shown.append(
            {"estimate": name, "tolerance": goal.tolerance, **cost, "outlook": row["outlook"]}
        )
    time = _rough(planned + sum(dearest.values()))
    if any(row["finest_level"] is None or "may " in row["outlook"] for row in rows):
        time += " or more"
    model = problem.ensemble().model
    memory = f", and up to {model.megabytes(finest):,} MB of memory for each core"
    if model.is_black_box:  # whose own memory is unknown
        memory = ""
    print(f"  Its samples are likely to take about {time} of CPU time{memory}.")
    print("  Cores share that time. Starting up and writing the report add some seconds.")
    if shown:
        print("\n  Forecasts for each estimate alone, from a short pilot and with no cache:\n")
        print(Table.of("", "", shown).as_text())
        if problem.model.costly_level:
            print("\n  The runs are of the model itself. The plain ones are plain Monte Carlo's.")


def _rough(seconds: float) -> str:
    """Return a foreseen duration, which is never said to be under a second."""
    return duration(max(seconds, 1))


def _print_levels(problem: Problem, chunks: list[Chunk], finest: int) -> None:
    """Print each level's size, cost and memory, and the samples that are planned for it."""
    model = problem.ensemble().model
    rows = []
    for level in range(1, finest + 1):
        spans = [chunk.span for chunk in chunks if chunk.level == level]
        rows.append(
            {
                "level": level,
                **problem.level_sizes(level),
                "ms_per_sample": 1e3 * model.seconds(Series("random", level)),
                "memory_MB": None if model.is_black_box else model.megabytes(level),
                "samples": sum(span.samples for span in spans) or None,
                "chunks": len(spans) or None,
            }
        )
    print(f"\n{Table.of('', '', rows).as_text()}\n")
