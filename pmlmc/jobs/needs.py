"""What each job reads, and what each stage asks for."""

from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import NamedTuple, TypeAlias

from pmlmc.cache.files import Damaged
from pmlmc.cache.keys import RESULTS, Keys, plan_file
from pmlmc.cache.plans import planned_goals, read_plan
from pmlmc.jobs import products
from pmlmc.jobs.orders import Chunk, Orders
from pmlmc.loading.planned_samples import fixed_spans, given_spans, table_spans


class Round(NamedTuple):
    """A plan that is still to be made."""

    goal: str
    number: int


Need: TypeAlias = Path | Chunk | Round


class Needs:
    def __init__(self, orders: Orders, is_outdated: Callable[[Round], bool]) -> None:
        self._orders, self._is_outdated = orders, is_outdated

    def problem(self, keys: Keys, level: int = 1) -> list[Need]:
        return [] if keys.study.own else [keys.eigenpairs_file, keys.mesh_file(level)]

    def plan(self, keys: Keys, goal: str, number: int) -> list[Need]:
        """Each round reads the last one's plan, and the samples that it ordered."""
        return self._planned(keys, Round(goal, number - 1)) if number else self.problem(keys)

    def estimate(self, keys: Keys, name: str) -> list[Need]:
        estimate = keys.study.settings.estimates[name]
        if estimate.tolerance:
            return self._last_plan(keys.of(estimate), keys.goal(estimate))
        spans = given_spans(keys.problem.request(estimate))
        return self._with_meshes(keys, self._orders.chunks(keys.of(estimate), spans))

    def tables(self, keys: Keys) -> list[Need]:
        sweep = keys.study.settings.complexity
        planned = self._last_plan(keys.of(sweep), keys.goal(sweep)) if sweep else []
        chunks = self._orders.chunks(keys, table_spans(keys.study.settings))
        return [*_estimates(keys), *self._with_meshes(keys, chunks), *planned]

    def figures(self, keys: Keys) -> list[Need]:
        tables = _product(keys, products.TABLES)
        return [tables, *_estimates(keys), *_realisations(keys), *self.problem(keys)]

    def report(self, keys: Keys) -> list[Need]:
        return [_product(keys, name) for name in (products.TABLES, products.FIGURES)]

    def fixed_chunks(self, keys: Keys) -> list[Chunk]:
        spans, recordings = fixed_spans(keys.problem), keys.of_all_recordings()
        return [
            chunk for own in recordings for chunk in self._orders.chunks(own, spans[own.recording])
        ]

    def stage(self, keys: Keys, stage: str) -> list[Need]:
        """With the earlier stages' products: Snakemake remakes no file that no target names."""
        levels = [] if keys.study.own else range(1, max(keys.study.fixed_levels().values()) + 1)
        meshes = [_product(keys, products.mesh_name(level)) for level in levels]
        if stage == "eigenpairs":
            return self.problem(keys)[:1]
        if stage == "samples":
            goals = planned_goals(keys).items()
            plans = (self._last_plan(keys.of(runs[0]), goal) for goal, runs in goals)
            return [*meshes, *self.fixed_chunks(keys), *(need for plan in plans for need in plan)]
        added = {
            "meshes": meshes,
            "estimates": [*_realisations(keys), *_estimates(keys)],
            "tables": [_product(keys, products.TABLES)],
            "figures": [_product(keys, products.FIGURES)],
            "report": [_product(keys, products.REPORT)],
        }
        stages = list(added)[: list(added).index(stage) + 1]
        return [path for name in stages for path in added[name]]

    def _last_plan(self, keys: Keys, goal: str) -> list[Need]:
        for number in count():
            try:
                if self._is_outdated(Round(goal, number)) or read_plan(goal, number).finished:
                    break
            except Damaged:
                break
        return self._planned(keys, Round(goal, number))

    def _planned(self, keys: Keys, due: Round) -> list[Need]:
        try:
            if self._is_outdated(due):
                return [due]
            chunks = self._orders.chunks(keys, read_plan(*due).spans, is_planned=True)
        except Damaged:
            return [due]
        return [plan_file(*due), *self._with_meshes(keys, chunks)]

    def _with_meshes(self, keys: Keys, chunks: list[Chunk]) -> list[Need]:
        level = max((chunk.span.series.level for chunk in chunks), default=1)
        return [*self.problem(keys, level), *chunks]


def _product(keys: Keys, name: str) -> Path:
    return RESULTS / keys.study.name / name


def _estimates(keys: Keys) -> list[Path]:
    return [_product(keys, products.estimate_name(name)) for name in keys.study.settings.estimates]


def _realisations(keys: Keys) -> list[Path]:
    wanted = keys.study.settings.realisations
    return [_product(keys, products.realisation_name(wanted.level))] if wanted else []
