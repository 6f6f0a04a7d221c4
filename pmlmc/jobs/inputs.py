"""The input functions of the rules. Each lists one kind of file that a job reads.

Snakemake compares their dates with those of the job's outputs, as usual. The exception is a cache
file that is costly to make: see `Inputs._by_content`.
"""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeAlias

from snakemake.io import ancient

from pmlmc.jobs import products, studies
from pmlmc.jobs.listing import LEVEL_TARGETS, listed_name
from pmlmc.jobs.needs import Needs
from pmlmc.jobs.products import Products, gathered_files
from pmlmc.jobs.run import Run
from pmlmc.jobs.studies import MODULE_STUDIES, Studies, date_of, is_job_process
from pmlmc.storage.lineage import is_outdated
from pmlmc.storage.versions import CACHE, RESULTS

Wildcards: TypeAlias = Any
Files: TypeAlias = list[Any]  # paths, some of them marked as ancient
_GATHERING = "estimates", "tables", "figures", "report"  # the targets that a sweep has itself


class Inputs:
    """These are the input functions for the studies of one Snakefile."""

    def __init__(self, run: Run, listed: Studies) -> None:
        self.run = run
        self.studies = listed
        self._stale = cache(lambda name: listed.folder(name).stale())
        self._marker_file = cache(lambda name: Products(listed[name]).marker(self._stale(name)))

    def of_target(self, target: str) -> list[Callable[[Wildcards], Files]]:
        """Return the input functions of a target rule, such as `estimates` or `samples_level2`.

        Each study gets two, so that one that waits holds up nothing else.
        """
        names = [] if is_job_process() else self.studies.paths
        both = self._target_files, self._target_round
        return [partial(each, target, name) for name in names for each in both]

    def known_key(self, wildcards: Wildcards) -> Files:
        """List nothing, or a file that cannot be made if the key is another module's."""
        if self._is_ours(wildcards):
            return []
        return [CACHE / f"no study here has the key {wildcards.key}"]

    def cached(self, folder: str) -> Callable[[Wildcards], Files]:
        """Return the input function for a job's files in this folder of the cache.

        Of meshes, those are all up to the finest level that the job works on.
        """
        return partial(self._cached, folder)

    def coarser_mesh(self, wildcards: Wildcards) -> Files:
        if is_job_process() or not self._is_ours(wildcards):
            return self.known_key(wildcards)
        *_, coarser, mesh = self.studies.of(wildcards).problem.stage_files(int(wildcards.level))
        return self._by_content([coarser], mesh)

    def mesh(self, wildcards: Wildcards) -> Files:
        return _declared(self.studies.of(wildcards).problem.stage_files(int(wildcards.level))[-1:])

    def plans(self, wildcards: Wildcards) -> Files:
        """List the plans that say which chunks the job reads."""
        return _declared(self._needs(wildcards).plans)

    def next_round(self, wildcards: Wildcards) -> Files:
        """List nothing, but have Snakemake ask again once the next missing plan is made."""
        return self._wait_for(self._needs(wildcards))

    def chunks(self, wildcards: Wildcards) -> Files:
        return _declared(self._needs(wildcards).chunk_files())

    def estimates(self, wildcards: Wildcards) -> Files:
        """List a study's estimates, or what a sweep gathers from its combinations."""
        return gathered_files(self.studies.of(wildcards))

    def realisations(self, wildcards: Wildcards) -> Files:
        names = self.studies.of(wildcards).settings.realisation_products()
        return [RESULTS / wildcards.study / name for name in names]

    def realisation_rows(self, wildcards: Wildcards) -> Files:
        """List the realisations that each give a row of a table."""
        return [path for path in self.realisations(wildcards) if path.suffix == ".json"]

    def main_file(self, wildcards: Wildcards) -> Files:
        """List the main file of the product that a single table, figure or map belongs to."""
        own = Products(self.studies.of(wildcards))
        if own.foreign([wildcards.file]):
            return [CACHE / f"no rule makes the user's own {Path(wildcards.file).name}"]
        return [own.folder / products.main_file(wildcards.file)]

    def marker(self, output: str) -> Callable[[Wildcards], Files]:
        """Return the input function that has stale results removed before this output is made.

        An edit gives the marker a new name, which must not outdate a result that it leaves alone.
        """

        def marker(wildcards: Wildcards) -> Files:
            if is_job_process():
                return []
            path = Path(output.format(**wildcards))
            file = self._marker_file(wildcards.study)
            if not path.exists() or path in self._stale(wildcards.study):
                return list(dict.fromkeys([file, *self._of_stale(listed_name(wildcards.study))]))
            return [ancient(str(file))] if file.exists() else []

        return marker

    def study(self, wildcards: Wildcards) -> Files:
        """List a module's copy of its study. The main workflow has read its studies already."""
        if is_job_process():
            return []
        name = wildcards.study
        frozen = studies.frozen_file(MODULE_STUDIES, listed_name(name))
        return self._newer_than(self._stale(name), [frozen] if self.studies.is_module else [])

    def study_files(self, wildcards: Wildcards) -> Files:
        """List a module's study file and the files that it names so far."""
        path = self.studies.paths[wildcards.study]
        return self._newer_than(studies.stale_results(path), studies.input_files(path))

    def found_study_files(self, wildcards: Wildcards) -> Files:
        """List the same files once the study file is there to name them all."""
        self.studies.wait_for("find_study", study=wildcards.study)
        named = studies.input_files(self.studies.paths[wildcards.study])
        return [MODULE_STUDIES / f"{wildcards.study}.found", *named]

    def sources(self, wildcards: Wildcards, declared: list[str]) -> list[str]:
        """Return a running job's inputs, with the cache files that its own process leaves out."""
        if not is_job_process():
            return declared
        needs = self._needs(wildcards)
        stages = self._stage_files(wildcards, self._finest_level(wildcards))
        return [*declared, *map(str, stages + needs.plans + needs.chunk_files())]

    def _of_stale(self, name: str) -> Files:
        """List a study's marker if it has stale results. A sweep's go with its combinations'."""
        return [self._marker_file(name)] if self._stale(name) else []

    def _wait_for(self, needs: Needs) -> Files:
        """Interrupt an input function until the first of the missing plans is made."""
        if not is_job_process():
            for goal, number in needs.unplanned.items():
                self.studies.wait_for("plan_round", key=goal, round=number)
        return []

    def _target_round(self, target: str, name: str, wildcards: Wildcards) -> Files:
        return self._wait_for(self._target_needs(target, name))

    def _target_files(self, target: str, name: str, wildcards: Wildcards) -> Files:
        """List the earlier stages' results too: Snakemake makes no file that nothing asks for."""
        keys = self.studies[name]
        if keys.combinations and target not in _GATHERING:
            parts = (
                self._target_files(target, each.study.name, wildcards) for each in keys.combinations
            )
            return [file for part in parts for file in part]
        stages = keys.problem.stage_files(keys.fixed_level)
        if target == "eigenpairs":
            return stages[:1] + keys.problem.further_stages()
        if target == "cached_meshes":
            return stages[1:]
        needs = self._target_needs(target, name)
        files = needs.plans + needs.chunk_files()
        if target == "cached_samples" or target in LEVEL_TARGETS:
            return files
        files += self._of_stale(name) + self._of_stale(listed_name(name))
        if target not in ("meshes", "samples"):
            files += gathered_files(keys)
        by_stage = {
            "meshes": [products.mesh_name(level) for level in range(1, len(stages))],
            "samples": [],
            "estimates": keys.settings.realisation_products(),
            "tables": [products.TABLES],
            "figures": [products.FIGURES],
            "report": [products.REPORT],
        }
        for stage, mains in by_stage.items():
            files += [RESULTS / name / main for main in mains]
            if stage == target:
                break
        return files

    def _target_needs(self, target: str, name: str) -> Needs:
        """Return the plans and chunks that a target asks for itself."""
        keys = self.studies[name]
        needs = Needs(self.run)
        if target in ("samples", "cached_samples", *LEVEL_TARGETS):
            for each in keys, *keys.combinations:
                needs.add_samples(each, LEVEL_TARGETS.get(target))
        return needs

    def _is_ours(self, wildcards: Wildcards) -> bool:
        """Return whether this Snakefile's rules make a job's output, and not another module's."""
        key = wildcards.get("key")
        return not key or is_job_process() or self.run.owns(self.studies, key)

    def _needs(self, wildcards: Wildcards) -> Needs:
        """Return the plans and chunks of a round, an estimate, or a study's tables."""
        needs = Needs(self.run)
        if not self._is_ours(wildcards):
            return needs
        keys = self.studies.of(wildcards)
        if wildcards.get("estimate"):
            needs.add_estimate(keys, wildcards.estimate)
        elif _follows_the_estimates(wildcards):
            needs.add_tables(keys)
        elif int(wildcards.get("round", 0)):
            needs.add_round(keys, wildcards.key, int(wildcards.round) - 1)
        return needs

    def _cached(self, folder: str, wildcards: Wildcards) -> Files:
        """List those of a job's inputs that lie in this folder of the cache."""
        if is_job_process() or not self._is_ours(wildcards):
            return self.known_key(wildcards)
        work = self.studies.work_of(wildcards)
        if work:
            files = self._by_content(self._stage_files(wildcards, work.level), work.path)
        else:
            level = self._finest_level(wildcards) if folder == "meshes" else 0  # it takes a search
            files = self._stage_files(wildcards, level)
        # The temporary file that `_by_content` may add goes with each folder.
        return [each for each in files if Path(each).parts[2:3] in ((folder,), ())]

    def _stage_files(self, wildcards: Wildcards, level: int) -> list[Path]:
        """Return the cache files that a job reads up to a level, but for plans and chunks."""
        keys = self.studies.of(wildcards)
        if _follows_the_estimates(wildcards):
            return keys.table_inputs(level)
        return keys.sample_inputs(level)

    def _finest_level(self, wildcards: Wildcards) -> int:
        """Return the level in a job's name, or the finest of the chunks that it reads."""
        if wildcards.get("level"):
            return int(wildcards.level)
        return max((chunk.level for chunk in self._needs(wildcards).chunks), default=1)

    def _by_content(self, paths: list[Path], output: Path) -> Files:
        """List the inputs of a costly cache file, so that only a change in them makes it again.

        A copy of the folder scrambles the dates, and a pruned mesh is usually made again just as it
        was. Neither may cost hours of samples.
        """
        if not paths or not output.exists():
            return paths
        if is_outdated(output):
            return self._newer_than({output}, paths)
        if self.studies.is_module:  # a host may rerun a job whose code or list of inputs changes
            return [ancient(str(path)) for path in paths]
        present = filter(Path.exists, paths)
        return [ancient(str(each)) if date_of(each) > date_of(output) else each for each in present]

    def _newer_than(self, stale: set[Path], inputs: list[Path]) -> Files:
        """Return the inputs, and a new temporary file unless one is newer than the stale files."""
        if stale and max(map(date_of, inputs), default=0) <= max(map(date_of, stale)):
            return [*inputs, self.run.fresh_file]
        return inputs


def _follows_the_estimates(wildcards: Wildcards) -> bool:
    """Return whether a job writes a study's tables, or what is made from them."""
    return list(wildcards.keys()) == ["study"]


def _declared(paths: list[Path]) -> Files:
    """Return the cache files that Snakemake is to know of.

    A job's own process gets none, since it could not tell two modules' rules for them apart.
    """
    return [] if is_job_process() else paths
