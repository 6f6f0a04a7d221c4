"""What each target rule asks for, such as `estimates` or `samples_level2`."""

from collections.abc import Callable
from functools import partial

from pmlmc.cache.catalogue import fixed_chunks
from pmlmc.cache.plans import planned_goals, sound_plans
from pmlmc.jobs import products
from pmlmc.jobs.inputs import Files, Inputs, Wildcards
from pmlmc.jobs.listing import LEVEL_TARGETS
from pmlmc.jobs.needs import Needs
from pmlmc.jobs.studies import is_job_process
from pmlmc.storage.versions import RESULTS


def target_inputs(inputs: Inputs, target: str) -> list[Callable[[Wildcards], Files]]:
    """Return two input functions for each study, so that one that waits holds up nothing else."""
    names = [] if is_job_process() else inputs.studies.paths
    return [partial(each, inputs, target, name) for name in names for each in (_files, _next_round)]


def _next_round(inputs: Inputs, target: str, name: str, wildcards: Wildcards) -> Files:
    return inputs.wait_for(_samples(inputs, target, name))


def _files(inputs: Inputs, target: str, name: str, wildcards: Wildcards) -> Files:
    """List the earlier stages' results too: Snakemake makes no file that nothing asks for."""
    keys = inputs.studies[name]
    stages = keys.problem.stage_files(keys.fixed_level)
    if target == "eigenpairs":
        return stages[:1]
    if target == "cached_meshes":
        return stages[1:]
    needs = _samples(inputs, target, name)
    files = needs.plans + needs.chunk_files()
    if target == "cached_samples" or target in LEVEL_TARGETS:
        return files
    if inputs.stale(name):
        files.append(inputs.marker_file(name))
    estimates = map(products.estimate_name, keys.settings.estimates)
    by_stage = {
        "meshes": [products.mesh_name(level) for level in range(1, len(stages))],
        "samples": [],
        "estimates": [*products.realisation_names(keys.settings)[:1], *estimates],
        "tables": [products.TABLES],
        "figures": [products.FIGURES],
        "report": [products.REPORT],
    }
    for stage, mains in by_stage.items():
        files += [RESULTS / name / main for main in mains]
        if stage == target:
            break
    return files


def _samples(inputs: Inputs, target: str, name: str) -> Needs:
    """Return the plans and chunks that a target asks for itself.

    One level's target leaves out finished plans. They read every level, so to force that level's
    chunks would force them all.
    """
    keys = inputs.studies[name]
    level = LEVEL_TARGETS.get(target)
    needs = Needs(inputs.run)
    if not level and target not in ("samples", "cached_samples"):
        return needs
    needs.chunks += fixed_chunks(keys, inputs.run.catalogues)
    for goal, (first, *_) in planned_goals(keys).items():
        finished = [plan for plan in sound_plans(goal) if plan.finished] if level else []
        for plan in finished:
            needs.add_spans(keys.of(first), plan.spans)
        if not finished:
            needs.add_goal(keys.of(first), goal)
    if level:
        needs.chunks = [chunk for chunk in needs.chunks if chunk.level == level]
    return needs
