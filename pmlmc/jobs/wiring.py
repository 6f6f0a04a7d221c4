"""What the rules need to know: each job's study, inputs and resources."""

import math
from collections.abc import Iterable
from itertools import count
from pathlib import Path
from typing import Any

from pmlmc.cache.catalogue import Catalogue
from pmlmc.cache.keys import RESULTS, Keys, plan_file
from pmlmc.cache.plans import planned_goals, read_plan
from pmlmc.cache.stored import keys_of
from pmlmc.jobs import products
from pmlmc.loading.needs import fixed_spans, given_spans, table_spans
from pmlmc.sampling.series import Span
from pmlmc.study.study import Study

Wildcards = Any

START_UP_SECONDS = 1.0

_SLOWDOWN = 5  # a node may be this much slower than the cost model
_SPARE_MINUTES = 10  # for compiling the kernels and a slow file system


class Wiring:
    def __init__(self, studies: list[Study], checkpoints: Any) -> None:
        self.studies, self._checkpoints = [keys_of(study) for study in studies], checkpoints
        self._by_name = {keys.study.name: keys for keys in self.studies}
        self._by_key: dict[str, Keys] = {}
        self._catalogues: dict[str, Catalogue] = {}
        for keys in self.studies:
            self._by_key |= {} if keys.study.own else {keys.eigenpairs: keys, keys.mesh: keys}
            self._by_key |= {key: keys.of(runs[0]) for key, runs in planned_goals(keys).items()}
            for own in keys.of_all_views():
                self._by_key[own.samples], self._catalogues[own.samples] = own, Catalogue(own)
        for keys in self.studies:  # all at once, so that a long span serves the short ones
            self._fixed_chunks(keys)

    def keys(self, wildcards: Wildcards) -> Keys:
        return (
            self._by_key[wildcards.key] if wildcards.get("key") else self._by_name[wildcards.study]
        )

    def study_name(self, wildcards: Wildcards) -> str:
        return self.keys(wildcards).study.name

    # What each job reads.

    def for_mesh(self, wildcards: Wildcards) -> list[Path]:
        return [self.keys(wildcards).mesh_file(int(wildcards.level) - 1)]

    def for_mesh_export(self, wildcards: Wildcards) -> list[Path]:
        return [self.keys(wildcards).mesh_file(int(wildcards.level))]

    def for_chunk(self, wildcards: Wildcards) -> list[Path]:
        return _problem(self.keys(wildcards), Span.parse(wildcards.chunk).series.level)

    def for_realisations(self, wildcards: Wildcards) -> list[Path]:
        return _problem(self.keys(wildcards), int(wildcards.level))

    def for_plan(self, wildcards: Wildcards) -> list[Path]:
        if (before := int(wildcards.round) - 1) < 0:
            return _problem(self.keys(wildcards), 1)
        self._checkpoints.plan_round.get(key=wildcards.key, round=before)
        return self._planned(wildcards.key, before)

    def for_estimate(self, wildcards: Wildcards) -> list[Path]:
        keys = self.keys(wildcards)
        estimate = keys.study.settings.estimates[wildcards.estimate]
        if estimate.tolerance:
            return self.finished_plan(keys.goal(estimate))
        return self._chunks(keys.of(estimate), given_spans(keys.case.request(estimate)))

    def for_tables(self, wildcards: Wildcards) -> list[Path]:
        keys = self.keys(wildcards)
        sweep = keys.study.settings.complexity
        planned = self.finished_plan(keys.goal(sweep)) if sweep else []
        chunks = self._chunks(keys, table_spans(keys.study.settings))
        return [*_problem(keys, 1)[:1], *_estimates(keys.study), *chunks, *planned]

    def for_figures(self, wildcards: Wildcards) -> list[Path]:
        study = self.keys(wildcards).study
        return [
            _product(study, products.TABLES),
            *_problem(self.keys(wildcards), 1)[1:],
            *_realisations(study),
        ]

    def for_report(self, wildcards: Wildcards) -> list[Path]:
        return [_product(self.keys(wildcards).study, products.FIGURES)]

    def finished_plan(self, goal: str) -> list[Path]:
        """Each round that is not yet planned interrupts this, and Snakemake asks again after it."""
        for round_number in count():
            self._checkpoints.plan_round.get(key=goal, round=round_number)
            if read_plan(goal, round_number).finished:
                break
        return self._planned(goal, round_number)

    # What each stage asks for. Snakemake would not remake a missing file that no target names.

    def targets(self, stage: str) -> list[Any]:
        targets: list[Any] = []
        for keys in self.studies:
            study, levels = keys.study, range(1, max(keys.study.fixed_levels().values()) + 1)
            meshes = [
                _product(study, products.mesh_name(level)) for level in levels if not study.own
            ]
            estimates = [*meshes, *_realisations(study), *_estimates(study)]
            tables = [*estimates, _product(study, products.TABLES)]
            figures = [*tables, _product(study, products.FIGURES)]
            plans = [
                lambda _, goal=goal: names(self.finished_plan(goal)) for goal in planned_goals(keys)
            ]
            by_stage: dict[str, list[Any]] = {
                "eigenpairs": _problem(keys, 1)[:1],
                "meshes": meshes,
                "samples": [*meshes, *self._fixed_chunks(keys), *plans],
                "estimates": estimates,
                "tables": tables,
                "figures": figures,
                "report": [*figures, _product(study, products.REPORT)],
            }
            targets += by_stage[stage]
        return [target if callable(target) else str(target) for target in targets]

    # Resources. A retry gets more of both.

    def megabytes(self, wildcards: Wildcards, attempt: int) -> int:
        study = self.keys(wildcards).study
        level = int(wildcards.get("level") or max(study.fixed_levels().values()))
        if wildcards.get("chunk"):
            level = Span.parse(wildcards.chunk).series.level
        return attempt * self.keys(wildcards).ensemble.model.megabytes(level)

    def minutes(self, wildcards: Wildcards, attempt: int) -> int:
        seconds = START_UP_SECONDS
        if wildcards.get("chunk"):
            chunk = Span.parse(wildcards.chunk)
            seconds += chunk.samples * self.keys(wildcards).ensemble.model.seconds(chunk.series)
        return attempt * (_SPARE_MINUTES + math.ceil(_SLOWDOWN * seconds / 60))

    def _planned(self, goal: str, round_number: int) -> list[Path]:
        spans = read_plan(goal, round_number).spans
        return [
            plan_file(goal, round_number),
            *self._chunks(self._by_key[goal], spans, run_on=True),
        ]

    def _fixed_chunks(self, keys: Keys) -> list[Path]:
        spans = fixed_spans(keys.case)
        return [path for own in keys.of_all_views() for path in self._chunks(own, spans[own.view])]

    def _chunks(self, keys: Keys, spans: Iterable[Span], run_on: bool = False) -> list[Path]:
        return [
            keys.chunk_file(chunk)
            for chunk in self._catalogues[keys.samples].order(keys, spans, run_on)
        ]


def names(paths: Iterable[Path]) -> list[str]:
    return [str(path) for path in paths]


def _problem(keys: Keys, level: int) -> list[Path]:
    return [] if keys.study.own else [keys.eigenpairs_file, keys.mesh_file(level)]


def _product(study: Study, name: str) -> Path:
    return RESULTS / study.name / name


def _estimates(study: Study) -> list[Path]:
    return [_product(study, products.estimate_name(name)) for name in study.settings.estimates]


def _realisations(study: Study) -> list[Path]:
    wanted = study.settings.realisations
    return [_product(study, products.realisation_name(wanted.level))] if wanted else []
