"""The functions that the rules call: each job's study, inputs and parameters."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

from snakemake.io import ancient

from pmlmc.cache.keys import RESULTS, Keys
from pmlmc.cache.plans import planned_goals
from pmlmc.jobs.engine import Engine
from pmlmc.jobs.needs import Need, Needs, Round
from pmlmc.jobs.orders import Chunk, Orders
from pmlmc.jobs.products import owner_of
from pmlmc.sampling.series import Span

Wildcards = Any

# The cache's rules and folders, in the order that data flows through them. Products come last.
_CACHE_STAGES = (
    ("solve_eigenpairs", "build_mesh", "refine_mesh", "cache/eigenpairs/", "cache/meshes/"),
    ("sample_chunk", "cache/samples/"),
    ("plan_round", "cache/plans/"),
)


class Wiring:
    def __init__(self, studies: list[Keys], engine: Engine) -> None:
        self.studies, self.stale, self._engine = studies, set[Path](), engine
        self.goals: dict[str, None] = {}  # that this run has to plan
        self._by_name = {keys.study.name: keys for keys in studies}
        self._by_key: dict[str, Keys] = {}
        for keys in studies:
            self._by_key |= {} if keys.study.own else {keys.eigenpairs: keys, keys.mesh: keys}
            self._by_key |= {key: keys.of(runs[0]) for key, runs in planned_goals(keys).items()}
            self._by_key |= {own.samples: own for own in keys.of_all_recordings()}

    @cached_property
    def orders(self) -> Orders:
        return Orders(self._engine.is_local, again=self._is_forced("sample_chunk"))

    @cached_property
    def _needs(self) -> Needs:
        forced = self._is_forced("plan_round")
        needs = Needs(self.orders, lambda due: forced and not self._engine.has_planned(*due))
        for keys in self.studies if self._engine.is_main_process else ():
            needs.fixed_chunks(keys)  # all at once, so that a long span serves the short ones
        return needs

    def keys(self, wildcards: Wildcards) -> Keys:
        if not self.is_known(wildcards):
            return self.studies[0]  # in which the job finds nothing to do
        key = wildcards.get("key")
        return self._by_key[key] if key else self._by_name[wildcards.study]

    def is_known(self, wildcards: Wildcards) -> bool:
        """A sample job may wait in a queue until its study has changed."""
        return not wildcards.get("chunks") or wildcards.key in self._by_key

    # Parameters.

    def study(self, wildcards: Wildcards) -> str:
        return self.keys(wildcards).study.name

    def spans(self, wildcards: Wildcards) -> list[Span]:
        return self.orders.spans(
            f"{wildcards.mode}-{wildcards.run}", wildcards.key, wildcards.chunks
        )

    def chunk_names(self, wildcards: Wildcards) -> list[str]:
        return [str(span) for span in self.spans(wildcards)]

    def goals_to_finish(self, wildcards: Wildcards) -> list[str]:
        """None on a cluster, or where every chunk is to be solved again by its own job."""
        if not self._engine.is_local or self._is_forced("sample_chunk"):
            return []
        wanted = {*self.goals, wildcards.key}
        return [goal for goal in planned_goals(self.keys(wildcards)) if goal in wanted]

    # Inputs.

    def stage(self, name: str) -> list[Callable[[Wildcards], list[str]]]:
        """What is known has a function of its own, so that it need not wait for any plan."""

        def needs() -> list[Need]:
            return [need for keys in self.studies for need in self._needs.stage(keys, name)]

        def known(_: Wildcards) -> list[str]:
            return self._files([need for need in needs() if not isinstance(need, Round)])

        def awaited(_: Wildcards) -> list[str]:
            return self._files([need for need in needs() if isinstance(need, Round)])

        return [known, awaited]

    def eigenpairs_and_meshes(self, wildcards: Wildcards) -> list[str]:
        """Of a sample job."""
        if not self.is_known(wildcards):
            return []
        level = max(span.series.level for span in self.spans(wildcards))
        return self._files(self._needs.problem(self.keys(wildcards), level))

    def coarser_mesh(self, wildcards: Wildcards) -> list[Need]:
        return [self.keys(wildcards).mesh_file(int(wildcards.level) - 1)]

    def mesh(self, wildcards: Wildcards) -> list[Need]:
        return [self.keys(wildcards).mesh_file(int(wildcards.level))]

    def eigenpairs_and_mesh(self, wildcards: Wildcards) -> list[Need]:
        return self._needs.problem(self.keys(wildcards), int(wildcards.level))

    def last_plan_and_its_chunks(self, wildcards: Wildcards) -> list[Need]:
        return self._needs.plan(self.keys(wildcards), wildcards.key, int(wildcards.round))

    def chunks_of_estimate(self, wildcards: Wildcards) -> list[Need]:
        return self._needs.estimate(self.keys(wildcards), wildcards.estimate)

    def estimates_and_chunks(self, wildcards: Wildcards) -> list[Need]:
        return self._needs.tables(self.keys(wildcards))

    def tables_and_fields(self, wildcards: Wildcards) -> list[Need]:
        return self._needs.figures(self.keys(wildcards))

    def tables_and_figures(self, wildcards: Wildcards) -> list[Need]:
        return self._needs.report(self.keys(wildcards))

    def main_file(self, wildcards: Wildcards) -> list[Need]:
        return [RESULTS / wildcards.study / owner_of(wildcards.file).main]

    def inputs(
        self, output: str, reads: Callable[[Wildcards], list[Need]]
    ) -> Callable[[Wildcards], list[str]]:
        """An input function for the rule with this output pattern.

        A file that exists and is not stale is current, by its key or its receipt. So unless the
        user forces it, its inputs' dates do not count, and only `--until` remakes pruned ones.
        """

        def function(wildcards: Wildcards) -> list[str]:
            path, needs = Path(output.format(**wildcards)), reads(wildcards)
            if not path.exists() or path in self.stale or self._is_forced(path):
                return self._files(needs)
            if not self._engine.stops_early():
                paths = (need.path if isinstance(need, Chunk) else need for need in needs)
                needs = [path for path in paths if isinstance(path, Path) and path.exists()]
            files = self._files(needs)
            return [file if self._may_change(Path(file)) else ancient(file) for file in files]

        return function

    def _may_change(self, path: Path) -> bool:
        """Snakemake overlooks a job, even a forced one, that a change reaches by ancient files."""
        return self._is_forced(path) or any(path.parts[:2] == old.parts[:2] for old in self.stale)

    def _files(self, needs: list[Need]) -> list[str]:
        rounds = [need for need in needs if isinstance(need, Round)]
        self.goals |= dict.fromkeys(due.goal for due in rounds)
        for due in rounds:
            self._engine.await_plan(*due)
        paths = [need for need in needs if isinstance(need, Path)]
        paths += self.orders.place([need for need in needs if isinstance(need, Chunk)])
        return [str(path) for path in paths]

    def _is_forced(self, rule_or_path: str | Path) -> bool:
        """Whether it lies in or after a stage that the user forces."""
        forced = self._engine.forced()
        return forced is None or any(_stage(name) <= _stage(str(rule_or_path)) for name in forced)


def _stage(rule_or_path: str) -> int:
    found = [any(mark in rule_or_path for mark in marks) for marks in _CACHE_STAGES]
    return [*found, True].index(True)
