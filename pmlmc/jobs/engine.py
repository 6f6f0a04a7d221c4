"""All that pmlmc knows of Snakemake's insides.

Snakemake reads the Snakefile for every option, before it says whether it will run anything. Its
`onstart` comes too late to take a lock, and is skipped for a module. A profile may be replaced by
the user's. So pmlmc wraps three of the workflow's methods, and makes its settings from there.
"""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from snakemake.exceptions import IncompleteCheckpointException

JOB_WORDS = "{log:q} {params.study:q} {threads}"  # in every command of pmlmc's rules

# On one machine a round's job solves samples, so options that name the one rule mean both.
_SAMPLING, _PLANNING = "sample_chunk", "plan_round"


class Engine:
    def __init__(self, workflow: Any) -> None:
        self._workflow, self.namespaces = workflow, list[Any]()
        self.is_module = not workflow.modifier.is_main_snakefile()
        self.is_main_process: bool = workflow.is_main_process
        self.cores: int = workflow.resource_settings.cores or 1
        memory = workflow.global_resources.get("mem_mb")
        self.megabytes: int | None = memory.value if memory else None
        self.is_local = self.is_main_process
        self.is_real = self.is_touching = False

    def around(self, method: str, context: Callable[..., AbstractContextManager[Any]]) -> None:
        """The context gets the method's keyword arguments."""
        inner = getattr(self._workflow, method)

        def wrapped(*arguments: Any, **options: Any) -> Any:
            with context(**options):
                return inner(*arguments, **options)

        setattr(self._workflow, method, wrapped)

    def settle(self, executor: Any) -> None:
        """Once it is known how the jobs are to be run."""
        kind, settings = executor.common_settings, self._workflow.execution_settings
        self.is_touching = kind.touch_exec
        self.is_real = not kind.dryrun_exec and not kind.touch_exec
        # A dry run for a cluster shows only in this setting.
        self.is_local = kind.local_exec and (self.is_real or not settings.use_threads)
        if self.is_module:  # the host's rules keep what the host chose
            return
        settings.lock = False  # pmlmc's own lock cannot outlive a killed run
        settings.ignore_incomplete = True  # files are written by rename
        settings.keep_metadata = False  # keys and receipts tell what is current
        if self.is_local:  # the limit's timer would hold up the exit
            self._workflow.scheduling_settings.max_jobs_per_timespan = None

    def prepare_graph(self, stale: Iterable[Path]) -> None:
        dag, records = self._workflow.dag, self._workflow.persistence
        dag.forcefiles.update(map(str, stale))
        has_metadata = records.has_metadata
        records.has_metadata = lambda job: not _is_ours(job) and has_metadata(job)
        for names in dag.untilrules, dag.omitrules:
            names.update([name.replace(_SAMPLING, _PLANNING) for name in names])
        # Snakemake starts no job after one that `--until` names, not even the next `refine_mesh`.
        in_until, dag.in_until = dag.in_until, lambda _: False
        dag.until_jobs = lambda: filter(in_until, dag.jobs)

    def remove(self, paths: Iterable[Path]) -> None:
        """Once the graph is built, when Snakemake has noted which files exist."""
        for path in paths:
            path.unlink(missing_ok=True)
        self._workflow.iocache.clear()

    def forced(self) -> list[str] | None:
        """The rules and files that the user forces, or None for all."""
        settings = self._workflow.dag_settings
        targets = settings.targets if settings.forcetargets else ()
        return None if settings.forceall else [str(name) for name in (*settings.forcerun, *targets)]

    def stops_early(self) -> bool:
        return bool(self._workflow.dag_settings.until)

    def await_plan(self, goal: str, number: int) -> None:
        """Unless that round's job is done, this interrupts, and Snakemake asks again after it."""
        rule = next(each.plan_round for each in self.namespaces if hasattr(each, _PLANNING))
        rule.get(key=goal, round=number)

    def has_planned(self, goal: str, number: int) -> bool:
        try:
            self.await_plan(goal, number)
        except IncompleteCheckpointException:
            return False
        return True

    def inputs(self) -> set[Path]:
        return {Path(str(file)) for job in self._workflow.dag.jobs for file in job.input}

    def outputs(self) -> set[Path]:
        """Of pmlmc's jobs in the graph, whether or not they need to run."""
        return {Path(str(job.output[0])) for job in self._jobs()}

    def is_from_jobs(self, error: Exception) -> bool:
        """Whether it says no more than that some job failed, or was interrupted."""
        return "did not complete successfully" in str(error)

    def due(self) -> dict[Path, str]:
        """The outputs that the run has yet to make, with their rules."""
        jobs = filter(self._workflow.dag.needrun, self._jobs())
        return {Path(str(job.output[0])): job.rule.name for job in jobs}

    def running(self) -> list[str]:
        """The rules. Any thread may ask."""
        scheduler = self._workflow.scheduler
        return [job.name for job in list(scheduler.running)] if scheduler else []

    def _jobs(self) -> Iterable[Any]:
        """Without those beyond `--until`, which Snakemake drops only later."""
        dag = self._workflow.dag
        return filter(_is_ours, dag.bfs(dag.dependencies, *dag.targetjobs))


def _is_ours(job: Any) -> bool:
    return JOB_WORDS in (job.rule.shellcmd or "")
