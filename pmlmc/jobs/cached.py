"""The bodies of the rules that fill results/cache."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path

from pmlmc.cache.keys import Keys
from pmlmc.cache.plans import Plan, planned_goals, read_plan, write_plan
from pmlmc.cache.stored import NotYetSampled, StoredSource, store_chunk
from pmlmc.estimators.allocation import model_seconds
from pmlmc.estimators.estimate import errors_of
from pmlmc.estimators.sensitivity import Sensitivity
from pmlmc.estimators.terms import finite_or_none
from pmlmc.estimators.tolerance import rounds
from pmlmc.experiments import timing
from pmlmc.jobs.job import in_parallel
from pmlmc.jobs.set_ups import borrowed_sampler, for_one_job
from pmlmc.jobs.stopping import is_local_run
from pmlmc.posterior.records import write_impact, write_optima
from pmlmc.problem.impact import impact_of
from pmlmc.sampling.series import Span
from pmlmc.storage.archive import write_archive
from pmlmc.storage.lineage import sources_of


# A host workflow reruns a rule whose text changes, so these keep their names and their arguments.
def solve_eigenpairs(keys: Keys) -> None:
    keys.problem.store_stage(0)


def make_mesh(keys: Keys, level: str) -> None:
    keys.problem.store_stage(int(level))


def store_further_stage(keys: Keys, key: str) -> None:
    keys.problem.store_further_stage(key)


def store_optima(keys: Keys) -> None:
    """Search for the optima of a study's observations, and save them."""
    problem = for_one_job(keys).problem
    write_optima(problem.optima_file, problem.find_optima(), sources_of(problem.stage_files(1)))


def store_impact(keys: Keys) -> None:
    """Measure what a study's observations change, and save that."""
    sources = sources_of(keys.sample_inputs(keys.fixed_level))
    write_impact(keys.impact_file, impact_of(for_one_job(keys).problem), sources)


def sample_chunk(keys: Keys, name: str) -> None:
    """Solve the chunk of this name, such as `level2-sobol/0-512`, and save its summaries."""
    chunk = Span.parse(name)
    is_local_run.set()
    with borrowed_sampler(keys, chunk.series) as sampler, in_parallel():
        store_chunk(keys, chunk, sampler)


def time_corrections(keys: Keys) -> None:
    """Time the methods' correction steps in turn, and save the times."""
    settings = keys.settings.comparison
    assert settings
    with ExitStack() as stack:
        # Borrowing a sampler loads the kernels, which must not be done in parallel.
        samplers = {
            series: stack.enter_context(borrowed_sampler(keys, series))
            for series in timing.timed_series(settings)
        }
        with in_parallel():
            rows = timing.time_corrections(keys.ensemble, settings, samplers)
    sources = sources_of(keys.sample_inputs(settings.finest))
    write_archive(keys.problem.timings_file, [], {"rows": rows}, sources)


def plan_round(keys: Keys, goal: str, round_name: str, inputs: list[str]) -> None:
    """Replay a run to a tolerance as far as the cache allows, and save what it asks for.

    The replay may use chunks that other estimates ordered. But only a plan that read nothing beyond
    its `inputs` can be the last, so that Snakemake knows all that the answer rests on.
    """
    keys = for_one_job(keys)
    round_number = int(round_name)
    given = set(map(Path, inputs))
    if round_number:
        read_plan(goal, round_number - 1)  # so that a damaged one is found, and made again
    source = StoredSource(keys, given)
    problem = keys.problem
    finished = True
    last = None
    redrawn = None
    runs = [(each, own) for each in planned_goals(keys)[goal] for own in problem.quantities(each)]
    for estimate, quantity in runs:
        try:
            for last in rounds(source, quantity, problem.request(estimate)):  # noqa: B007
                pass
            if last and estimate.sensitivity:
                redrawn = StoredSource(Keys(problem, keys.recording.redrawn()), given)
                Sensitivity(source, last, redrawn, problem.may_add_runs)
        except NotYetSampled:
            finished = False
    plan = Plan(finished and source.files <= given, sorted(source.required))
    if redrawn:
        finished = plan.finished and redrawn.files <= given
        plan = plan._replace(finished=finished, redrawn=sorted(redrawn.required))
    if last:
        error = errors_of(last.terms)["rmse"]
        cost = partial(model_seconds, last.terms.model, last.terms.request)
        finest = max(last.terms.counts)
        measured = last.terms.summaries[finest].seconds / last.terms.counts[finest]
        plan = plan._replace(
            error=finite_or_none(error),
            level=finest.level,
            slowdown=max(measured / last.terms.sample_seconds(finest), 1),
            later_seconds=cost(last.forecast or {}) - cost(last.following or {}),
        )
    write_plan(goal, round_number, plan, sources_of(inputs))
