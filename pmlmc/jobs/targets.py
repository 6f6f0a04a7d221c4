"""What each target rule asks for, such as `estimates` or `samples_level2`."""

from collections.abc import Callable
from functools import partial

from pmlmc.cache.catalogue import fixed_chunks
from pmlmc.cache.keys import Keys
from pmlmc.cache.plans import planned_goals, sound_plans
from pmlmc.jobs import products
from pmlmc.jobs.inputs import (
    Files,
    Inputs,
    Wildcards,
    estimate_files,
    product_files,
    realisation_files,
)
from pmlmc.jobs.listing import LEVEL_TARGETS
from pmlmc.jobs.needs import Needs
from pmlmc.jobs.studies import is_job_process


class Targets:
    """This gives the input functions of the target rules, for all the listed studies."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs

    def __getitem__(self, target: str) -> list[Callable[[Wildcards], Files]]:
        """Return two functions for each study, so that one that waits holds up nothing else."""
        names = [] if is_job_process() else self._inputs.studies.paths
        functions = self._files, self._next_round
        return [partial(function, target, name) for name in names for function in functions]

    def _next_round(self, target: str, name: str, wildcards: Wildcards) -> Files:
        return self._inputs.wait_for(self._samples(target, self._inputs.studies[name]))

    def _files(self, target: str, name: str, wildcards: Wildcards) -> Files:
        """List the earlier stages' results too: Snakemake makes no file that nothing asks for."""
        keys = self._inputs.studies[name]
        stages = keys.problem.stage_files(max(keys.study.fixed_levels().values()))
        if target == "eigenpairs":
            return stages[:1]
        if target == "cached_meshes":
            return stages[1:]
        needs = self._samples(target, keys)
        files = [*needs.plans, *self._inputs.chunk_files(needs)]
        if target == "cached_samples" or target in LEVEL_TARGETS:
            return files
        if self._inputs.stale(name):
            files.append(self._inputs.marker_file(name))
        by_stage = {
            "meshes": product_files(keys, *map(products.mesh_name, range(1, len(stages)))),
            "samples": [],
            "estimates": [*realisation_files(keys), *estimate_files(keys)],
            "tables": product_files(keys, products.TABLES),
            "figures": product_files(keys, products.FIGURES),
            "report": product_files(keys, products.REPORT),
        }
        wanted = list(by_stage)[: list(by_stage).index(target) + 1]
        return files + [path for stage in wanted for path in by_stage[stage]]

    def _samples(self, target: str, keys: Keys) -> Needs:
        """Return the plans and chunks that a target asks for itself.

        One level's target leaves out finished plans. They read every level, so to force that
        level's chunks would force them all.
        """
        run = self._inputs.run
        level = LEVEL_TARGETS.get(target)
        needs = Needs(run)
        if not level and target not in ("samples", "cached_samples"):
            return needs
        needs.chunks += fixed_chunks(keys, run.catalogues)
        for goal, (first, *_) in planned_goals(keys).items():
            finished = [plan for plan in sound_plans(goal) if plan.finished] if level else []
            for plan in finished:
                needs.add_spans(keys.of(first), plan.spans)
            if not finished:
                needs.add_goal(keys.of(first), goal)
        if level:
            needs.chunks = [chunk for chunk in needs.chunks if chunk.span.series.level == level]
        return needs
