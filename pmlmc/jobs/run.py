"""A run as the Snakefile sees it: its start, what it may skip, and its last words."""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pmlmc.cache.keys import RESULTS
from pmlmc.cache.plans import drop_unsound_plans, planned_goals
from pmlmc.cache.stored import keys_of
from pmlmc.errors import PmlmcError
from pmlmc.jobs import products, session
from pmlmc.jobs.listing import listed_studies
from pmlmc.jobs.outputs import results
from pmlmc.jobs.products import Products
from pmlmc.jobs.wiring import Wildcards, Wiring, names
from pmlmc.reporting.summary import summary

# The cache's rules and folders, in the order that data flows through them. Products come last.
_CACHE_STAGES = (
    ("solve_eigenpairs", "build_mesh", "refine_mesh", "cache/eigenpairs/", "cache/meshes/"),
    ("sample_chunk", "cache/samples/"),
    ("plan_round", "cache/plans/"),
)


class Run:
    def __init__(self, workflow: Any, checkpoints: Any) -> None:
        self._workflow, self._stale = workflow, set[Path]()
        try:
            if workflow.is_main_process:
                self._studies = listed_studies(
                    workflow.config.get("studies"), Path(workflow.basedir)
                )
                self._begin()
            else:
                self._studies = session.frozen_studies()
            self.wiring = Wiring(self._studies, checkpoints)
        except PmlmcError as error:
            sys.exit(f"Error: {error}")

    def _begin(self) -> None:
        for notice in (notice for study in self._studies for notice in study.notices):
            print(f"Notice: {notice}", file=sys.stderr)
        all_keys = [keys_of(study) for study in self._studies]
        is_dry = self._workflow.output_settings.dryrun
        if not is_dry:
            session.claim_folder()
            session.freeze(self._studies)
        stale = {path for keys in all_keys for path in Products(keys).stale()}
        if is_dry:  # it removes nothing, so it gives stale files an input that is newer
            self._stale, self._newer = stale, tempfile.NamedTemporaryFile(prefix="study-changed-")  # noqa: SIM115
            return
        for path in stale:
            path.unlink()
        for goal in (goal for keys in all_keys for goal in planned_goals(keys)):
            drop_unsound_plans(goal)

    def inputs(
        self, output: str, reads: Callable[[Wildcards], list[Path]]
    ) -> Callable[[Wildcards], list[str]]:
        """An input function for the rule with this output pattern.

        A file that exists is current, by its key or its receipt. So unless the user forces it,
        its job gets no inputs, and neither dates nor pruned intermediates can cause a rerun.
        """

        def function(wildcards: Wildcards) -> list[str]:
            path = Path(output.format(**wildcards))
            if path in self._stale:
                return [*names(reads(wildcards)), self._newer.name]
            return [] if path.exists() and not self._is_forced(path) else names(reads(wildcards))

        return function

    def _is_forced(self, path: Path) -> bool:
        settings = self._workflow.dag_settings
        forced = [*settings.forcerun, *(settings.targets if settings.forcetargets else ())]
        return settings.forceall or any(_stage(str(name)) <= _stage(str(path)) for name in forced)

    def print_results(self) -> None:
        for study in self._studies:
            folder = RESULTS / study.name
            if (folder / products.REPORT).exists() and not self._workflow.output_settings.dryrun:
                text = summary(results.tables(study), results.warnings(study))
                print(f"\n{study.name}\n\n{text}\n  Report: {folder / products.REPORT}")

    def print_failures(self) -> None:
        causes = sorted({path.read_text("utf-8") for path in session.FAILURES.glob("*")} - {""})
        for cause in causes[:3]:
            print(f"Error: {cause}", file=sys.stderr)
        print("Finished work is kept. The same command goes on from here.", file=sys.stderr)


def _stage(rule_or_path: str) -> int:
    found = [any(mark in rule_or_path for mark in marks) for marks in _CACHE_STAGES]
    return [*found, True].index(True)
