"""The bodies of the rules that fill results/cache."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from pmlmc.cache.keys import Keys
from pmlmc.cache.plans import Plan, planned_goals, read_plan, write_plan
from pmlmc.cache.stored import NotYetSampled, StoredSource, store_chunk
from pmlmc.estimators.allocation import model_seconds
from pmlmc.estimators.estimate import errors_of
from pmlmc.estimators.terms import finite_or_none
from pmlmc.estimators.tolerance import rounds
from pmlmc.experiments import timing
from pmlmc.jobs.job import in_parallel
from pmlmc.jobs.stopping import is_local_run
from pmlmc.posterior.records import write_impact, write_optima
from pmlmc.problem.impact import impact_of
from pmlmc.sampling.series import Series, Span
from pmlmc.storage.archive import write_archive
from pmlmc.storage.lineage import sources_of

if TYPE_CHECKING:
    from pmlmc.sampling.sampler import Sampler

_LARGE_MEGABYTES = 1000  # a sampler that needs more is not kept beside others


# A host workflow reruns a rule whose text changes, so these keep their names and their arguments.
def solve_eigenpairs(keys: Keys) -> None:
    keys.problem.store_stage(0)


def make_mesh(keys: Keys, level: str) -> None:
    keys.problem.store_stage(int(level))


def store_optima(keys: Keys) -> None:
    """Search for the optima of a study's observations, and save them."""
    problem = keys.problem
    write_optima(problem.optima_file, problem.find_optima(), sources_of(problem.stage_files(1)))


def store_impact(keys: Keys) -> None:
    """Measure what a study's observations change, and save that."""
    sources = sources_of(keys.sample_inputs(keys.fixed_level))
    write_impact(keys.impact_file, impact_of(keys.problem), sources)


def sample_chunk(keys: Keys, name: str) -> None:
    """Solve the chunk of this name, such as `level2-sobol/0-512`, and save its summaries."""
    chunk = Span.parse(name)
    is_local_run.set()
    with _borrowed_sampler(keys, chunk.series) as sampler, in_parallel():
        store_chunk(keys, chunk, sampler)


def time_corrections(keys: Keys) -> None:
    """Time the methods' correction steps in turn, and save the times."""
    settings = keys.settings.comparison
    assert settings
    with ExitStack() as stack:
        # Borrowing a sampler loads the kernels, which must not be done in parallel.
        samplers = {
            series: stack.enter_context(_borrowed_sampler(keys, series))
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
    round_number = int(round_name)
    given = set(map(Path, inputs))
    if round_number:
        read_plan(goal, round_number - 1)  # so that a damaged one is found, and made again
    source = StoredSource(keys, given)
    problem = keys.problem
    finished = True
    last = None
    for estimate in planned_goals(keys)[goal]:
        try:
            for last in rounds(source, problem.quantity(estimate), problem.request(estimate)):  # noqa: B007
                pass
        except NotYetSampled:
            finished = False
    plan = Plan(finished and source.files <= given, sorted(source.required))
    if last:
        error = errors_of(last.terms)["rmse"]
        cost = partial(model_seconds, last.terms.model, last.terms.request)
        plan = plan._replace(
            error=finite_or_none(error),
            level=max(last.terms.counts).level,
            later_seconds=cost(last.forecast or {}) - cost(last.following or {}),
        )
    write_plan(goal, round_number, plan, sources_of(inputs))


class _SetUp:
    """One study's samplers, which later jobs of this process reuse, one job at a time."""

    def __init__(self, keys: Keys) -> None:
        self.study = keys.study
        self.samplers = dict[tuple[str, Series], "Sampler"]()
        self.problem = keys.problem.for_another_job()


_idle: list[_SetUp] = []


@contextmanager
def _borrowed_sampler(keys: Keys, series: Series) -> Iterator["Sampler"]:
    """Lend a sampler for the series. Setting one up can take longer than a chunk's samples."""
    from pmlmc.sampling.sampler import Sampler  # only jobs that sample load Numba

    wanted = keys.samples, series
    _idle.sort(key=lambda each: (each.study is keys.study, wanted in each.samplers))
    set_up = _idle.pop() if _idle else _SetUp(keys)
    if set_up.study is not keys.study:  # that study's samplers are freed
        set_up = _SetUp(keys)
    if wanted not in set_up.samplers:
        finest = max(each.level for _, each in [wanted, *set_up.samplers])
        if keys.ensemble.model.megabytes(finest) > _LARGE_MEGABYTES:
            for each in set_up, *_idle:
                each.samplers.clear()
        set_up.samplers[wanted] = Sampler(set_up.problem.ensemble(keys.recording), series)
    yield set_up.samplers[wanted]
    _idle.append(set_up)
