"""What each rule's job does. Imports wait until a job needs them, since start-up adds up."""

from collections.abc import Callable
from contextlib import suppress
from importlib import import_module

from pmlmc.cache.keys import Keys
from pmlmc.cache.plans import Plan, planned_goals, write_plan
from pmlmc.cache.stored import CachedStore, NotYetSampled, StoredSource, store_chunk
from pmlmc.estimators.estimate import run
from pmlmc.sampling.series import Span


def solve_eigenpairs(keys: Keys) -> None:
    CachedStore(keys.study).store_eigenpairs()


def make_mesh(keys: Keys, level: str) -> None:
    CachedStore(keys.study).store_mesh(int(level))


def sample_chunk(keys: Keys, key: str, chunk: str) -> None:
    store_chunk(next(own for own in keys.of_all_views() if own.samples == key), Span.parse(chunk))


def plan_round(keys: Keys, goal: str, round_number: str) -> None:
    estimates, case, finished = planned_goals(keys)[goal], keys.case, 0
    source = StoredSource(keys.of(estimates[0]))
    for estimate in estimates:
        with suppress(NotYetSampled):
            run(source, case.quantity(estimate), case.request(estimate))
            finished += 1
    write_plan(goal, int(round_number), Plan(finished == len(estimates), sorted(source.required)))


def _output(module: str, function: str) -> Callable[..., None]:
    return lambda *words: getattr(import_module(f"pmlmc.jobs.outputs.{module}"), function)(*words)


JOBS: dict[str, Callable[..., None]] = {
    **{job.__name__: job for job in (solve_eigenpairs, make_mesh, sample_chunk, plan_round)},
    "export_mesh": _output("meshes", "export_mesh"),
    "draw_realisations": _output("realisations", "draw_realisations"),
    "aggregate_estimate": _output("estimates", "aggregate_estimate"),
    "write_tables": _output("tables", "write_tables"),
    "draw_figures": _output("figures", "draw_figures"),
    "write_report": _output("report", "write_report"),
}
