"""The input functions of the rules: which files each job reads, and which each stage asks for."""

import math
from collections.abc import Callable, Iterable
from functools import cache, partial
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from snakemake.io import ancient

from pmlmc.cache.catalogue import Chunk, fixed_chunks
from pmlmc.cache.files import Damaged
from pmlmc.cache.keys import CACHE, RESULTS, Keys, plan_file
from pmlmc.cache.plans import planned_goals, read_plan
from pmlmc.cache.stored import keys_of
from pmlmc.jobs import products, studies
from pmlmc.jobs.products import Products
from pmlmc.jobs.run import Run
from pmlmc.jobs.studies import MODULE_STUDIES, Studies, date_of, is_job_process, source_files
from pmlmc.loading.problem import given_spans, table_spans
from pmlmc.sampling.series import Span

_SLOWDOWN = 5  # a node may be this much slower than the cost model
_SPARE_MINUTES = 10  # for compiling the kernels and a slow file system


class Round(NamedTuple):
    """A round of a run to a tolerance whose plan is still to be made."""

    goal: str
    number: int


Wildcards: TypeAlias = Any
Needs: TypeAlias = list[Path | Chunk | Round]


class Inputs:
    """The methods named `for_...` list what a rule reads, and `of` makes its input functions."""

    def __init__(self, run: Run, listed: Studies) -> None:
        self._run, self._studies = run, listed
        self._stale = cache(lambda name: listed.folder(name).stale())
        self.marker = cache(lambda name: Products(listed[name]).marker(self._stale(name)))

    def of(self, output: str, reads: Callable[[Keys, Wildcards], Needs]) -> list[Callable]:
        """Return the input functions of the rule with this output pattern.

        A file that exists and is not stale is current, by its key or its receipt. So an input
        that is newer, or has been pruned, is no reason to make it again.
        """

        def needs(wildcards: Wildcards) -> Needs:
            if (key := wildcards.get("key")) and not self._run.owns(self._studies, key):
                return [CACHE / f"no study here has the key {key}"]  # another module's rule applies
            path, name = Path(output.format(**wildcards)), wildcards.get("study")
            if wildcards.get("file") and Products(self._studies[name]).foreign([wildcards.file]):
                return [CACHE / f"no rule makes the user's own {path.name}"]
            found = reads(self._studies.of(wildcards), wildcards)
            found += [self.marker(name)] if name and path.suffix != ".checked" else []
            if not path.exists() or (name and path in self._stale(name)):
                return found
            paths = (each.path if isinstance(each, Chunk) else each for each in found)
            existing = (each for each in paths if isinstance(each, Path) and each.exists())
            # A host's settings may rerun a mesh's job for its changed code, but not its samples.
            is_fixed = self._studies.is_module and not name
            return [
                ancient(str(each)) if is_fixed or _is_newer(each, path) else each
                for each in existing
            ]

        return self._functions(needs)

    def of_stage(self, stage: str) -> list[Callable]:
        """Return the input functions of a target rule, such as `estimates`."""
        of_each = (partial(self._for_stage, stage, name) for name in self._studies.paths)
        return [function for needs in of_each for function in self._functions(needs)]

    def _functions(self, needs: Callable[[Wildcards], Needs]) -> list[Callable]:
        """Return one function that waits for plans, and one for all that need not wait."""

        def awaited(wildcards: Wildcards) -> list[str]:
            for need in [] if is_job_process() else needs(wildcards):
                if isinstance(need, Round):
                    self._studies.wait_for("plan_round", key=need.goal, round=need.number)
            return []

        def known(wildcards: Wildcards) -> list[str]:
            # A job's own process finds its files by their keys, and so needs no graph.
            return [] if is_job_process() else [self._file(need) for need in needs(wildcards)]

        return [awaited, known]

    def _file(self, need: Path | Chunk | Round) -> str:
        """Return the path of a needed file, and note missing chunks and plans for the progress."""
        if isinstance(need, Round):
            self._run.plans.setdefault(need.goal, None)
            return str(plan_file(*need))
        if isinstance(need, Chunk) and not need.path.exists():
            self._run.ordered[need.path] = need
        return need if isinstance(need, str) else str(getattr(need, "path", need))

    def for_finding(self, wildcards: Wildcards) -> list[Path]:
        """List a module's study file and the files that it names so far."""
        path = self._studies.paths[wildcards.study]
        stale = (
            Products(keys_of(study)).stale() if (study := studies.current_study(path)) else set()
        )
        return self._newer_than(stale, source_files(path))

    def for_reading(self, wildcards: Wildcards) -> list[Path]:
        """List the same files once the study file is there to name them all."""
        self._studies.wait_for("find_study", study=wildcards.study)
        found = MODULE_STUDIES / f"{wildcards.study}.found"
        return [found, *source_files(self._studies.paths[wildcards.study])]

    def _newer_than(self, stale: set[Path], sources: list[Path]) -> list[Path]:
        """Return the sources, and a new temporary file if none is newer than the stale results.

        Snakemake goes by dates, which miss an upgrade, or an older study that was moved into place.
        """
        if stale and max(map(date_of, sources)) <= max(map(date_of, stale)):
            return [*sources, self._run.fresh_file]
        return sources

    def for_nothing(self, keys: Keys, wildcards: Wildcards) -> Needs:
        return []

    def for_refinement(self, keys: Keys, wildcards: Wildcards) -> Needs:
        return [keys.mesh_file(int(wildcards.level) - 1)]

    def for_mesh_export(self, keys: Keys, wildcards: Wildcards) -> Needs:
        return [keys.mesh_file(int(wildcards.level))]

    def for_optimum(self, keys: Keys, wildcards: Wildcards) -> Needs:
        return [*keys.shared_files(1)]

    def for_samples(self, keys: Keys, wildcards: Wildcards) -> Needs:
        return _shared_inputs(keys, _level(keys, wildcards))

    def for_plan(self, keys: Keys, wildcards: Wildcards) -> Needs:
        """List the plan of the round before and the chunks that it ordered."""
        if number := int(wildcards.round):
            return self._plan_and_chunks(keys, Round(wildcards.key, number - 1))
        return _shared_inputs(keys, 1)

    def for_estimate(self, keys: Keys, wildcards: Wildcards) -> Needs:
        estimate = keys.study.settings.estimates[wildcards.estimate]
        needs: Needs = []
        for goal in estimate, *keys.problem.side_goals(estimate):
            if goal.tolerance:
                needs += self._last_plan_and_chunks(keys.of(goal), keys.goal(goal))
            else:
                needs += self._chunks(keys.of(goal), given_spans(keys.problem.request(goal)))
        return needs

    def for_tables(self, keys: Keys, wildcards: Wildcards) -> Needs:
        settings = keys.study.settings
        needs = [*_estimates(keys), *self._chunks(keys, table_spans(settings))]
        for sweep in settings.sweeps():
            needs += self._last_plan_and_chunks(keys.of(sweep), keys.goal(sweep))
        needs += [keys.impact_file] if keys.problem.observed else []
        needs += [keys.modflow_file] if keys.study.modflow else []
        return needs + ([keys.timings_file] if settings.comparison else [])

    def for_figures(self, keys: Keys, wildcards: Wildcards) -> Needs:
        made = [*_products(keys, products.TABLES), *_estimates(keys), *_realisations(keys)]
        made += [keys.impact_file] if keys.problem.observed else []
        return made + _shared_inputs(keys, 1)

    def for_report(self, keys: Keys, wildcards: Wildcards) -> Needs:
        return _products(keys, products.TABLES, products.FIGURES)

    def for_other_file(self, keys: Keys, wildcards: Wildcards) -> Needs:
        return _products(keys, products.main_file(wildcards.file))

    def for_removal(self, keys: Keys, wildcards: Wildcards) -> Needs:
        name = wildcards.study
        sources = list(filter(Path.exists, source_files(self._studies.paths[name])))
        sources = (
            [studies.frozen_file(MODULE_STUDIES, name)] if self._studies.is_module else sources
        )
        return [*self._newer_than(self._stale(name), sources)]

    def _for_stage(self, stage: str, name: str, wildcards: Wildcards) -> Needs:
        """List the earlier stages' products too: Snakemake makes no file that nothing asks for."""
        keys = self._studies[name]
        has_meshes = not (keys.study.own or keys.study.modflow)
        finest = max(keys.study.fixed_levels().values()) if has_meshes else 0
        shared: Needs = [*keys.shared_files(finest)]
        if stage in ("eigenpairs", "cached_meshes"):
            return shared[:1] if stage == "eigenpairs" else shared[1:]
        added: dict[str, Needs] = {
            "removal": [self.marker(name)] if self._stale(name) else [],
            "meshes": _products(keys, *map(products.mesh_name, range(1, finest + 1))),
            "estimates": [*_realisations(keys), *_estimates(keys)],
            "tables": _products(keys, products.TABLES),
            "figures": _products(keys, products.FIGURES),
            "report": _products(keys, products.REPORT),
        }
        if stage in ("samples", "cached_samples"):
            needs: Needs = [*fixed_chunks(keys, self._run.catalogues)]
            for goal, runs in planned_goals(keys).items():
                needs += self._last_plan_and_chunks(keys.of(runs[0]), goal)
            return needs + (added["removal"] + added["meshes"] if stage == "samples" else [])
        stages = list(added)[: list(added).index(stage) + 1]
        return [path for each in stages for path in added[each]]

    def _last_plan_and_chunks(self, keys: Keys, goal: str) -> Needs:
        """List a goal's final plan and its chunks, or the next round if there is no such plan."""
        for number in count():
            try:
                plan = read_plan(goal, number)
            except Damaged:
                if plan_file(goal, number).exists():
                    continue  # the next round's job finds that out, and removes it
                return [Round(goal, number)]
            if goal in self._run.plans:
                self._run.plans[goal] = plan
            if plan.finished:
                break
        return self._plan_and_chunks(keys, Round(goal, number))

    def _plan_and_chunks(self, keys: Keys, done: Round) -> Needs:
        try:
            return [plan_file(*done), *self._chunks(keys, read_plan(*done).spans, run_on=True)]
        except Damaged:
            return [plan_file(*done)]

    def _chunks(self, keys: Keys, spans: Iterable[Span], run_on: bool = False) -> Needs:
        chunks = self._run.chunks(keys, spans, run_on)
        level = max((chunk.span.series.level for chunk in chunks), default=1)
        return [*_shared_inputs(keys, level), *chunks]

    def megabytes(self, wildcards: Wildcards, attempt: int) -> int:
        """Return the memory that a job asks for. A retry gets more."""
        keys = self._studies.of(wildcards)
        return attempt * keys.ensemble.model.megabytes(_level(keys, wildcards))

    def minutes(self, wildcards: Wildcards, attempt: int) -> int:
        """Return the time that a job asks for. A retry gets more."""
        chunk = wildcards.get("chunk")
        seconds = Chunk(self._studies.of(wildcards), Span.parse(chunk)).seconds if chunk else 1
        return attempt * (_SPARE_MINUTES + math.ceil(_SLOWDOWN * seconds / 60))


def _is_newer(path: Path, output: Path) -> bool:
    """Return whether an input's date counts against an output, or will once the marker is made."""
    return path.suffix == ".checked" or date_of(path) > date_of(output)


def _level(keys: Keys, wildcards: Wildcards) -> int:
    if chunk := wildcards.get("chunk"):
        return Span.parse(chunk).series.level
    if keys.study.settings.comparison and wildcards.get("key") == keys.timings:
        return 2
    return int(wildcards.get("level") or max(keys.study.fixed_levels().values()))


def _shared_inputs(keys: Keys, finest: int) -> Needs:
    return [*keys.shared_files(finest), *([keys.optima_file] if keys.problem.observed else [])]


def _products(keys: Keys, *names: str) -> Needs:
    return [RESULTS / keys.study.name / name for name in names]


def _estimates(keys: Keys) -> Needs:
    return _products(keys, *map(products.estimate_name, keys.study.settings.estimates))


def _realisations(keys: Keys) -> Needs:
    wanted = keys.study.settings.realisations
    return _products(keys, products.realisation_name(wanted.level)) if wanted else []
