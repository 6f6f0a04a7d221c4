"""The input functions of the rules. Each lists one kind of file that a job reads.

Snakemake compares their dates with those of the job's outputs, as usual. The exception is a cache
file that is costly to make: see `Inputs._by_content`.
"""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

from snakemake.io import ancient

from pmlmc.cache.keys import Keys
from pmlmc.jobs import products, studies
from pmlmc.jobs.needs import Needs, Round
from pmlmc.jobs.products import Products
from pmlmc.jobs.run import Run
from pmlmc.jobs.studies import MODULE_STUDIES, Studies, date_of, is_job_process, source_files
from pmlmc.sampling.series import Span
from pmlmc.storage.lineage import is_outdated
from pmlmc.storage.versions import CACHE, RESULTS

Wildcards: TypeAlias = Any
Files: TypeAlias = list[Any]  # paths, some of them marked as ancient


class Inputs:
    """These are the input functions for the studies of one Snakefile."""

    def __init__(self, run: Run, listed: Studies) -> None:
        self.run = run
        self.studies = listed
        self.stale = cache(lambda name: listed.folder(name).stale())
        self.marker_file = cache(lambda name: Products(listed[name]).marker(self.stale(name)))

    def known_key(self, wildcards: Wildcards) -> Files:
        """List nothing, or a file that cannot be made if the key is another module's."""
        if self._is_ours(wildcards):
            return []
        return [CACHE / f"no study here has the key {wildcards.key}"]

    def eigenpairs(self, wildcards: Wildcards) -> Files:
        return self._shared(wildcards, "eigenpairs")

    def meshes(self, wildcards: Wildcards) -> Files:
        """List the meshes up to the finest level that the job works on."""
        return self._shared(wildcards, "meshes")

    def modflow_model(self, wildcards: Wildcards) -> Files:
        return self._shared(wildcards, "modflow")

    def optimum(self, wildcards: Wildcards) -> Files:
        return self._shared(wildcards, "optima")

    def coarser_mesh(self, wildcards: Wildcards) -> Files:
        if not self._is_ours(wildcards):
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
        return self.wait_for(self._needs(wildcards))

    def chunks(self, wildcards: Wildcards) -> Files:
        return self.chunk_files(self._needs(wildcards))

    def impact(self, wildcards: Wildcards) -> Files:
        keys = self.studies.of(wildcards)
        return _declared([keys.impact_file] if keys.problem.observed else [])

    def timings(self, wildcards: Wildcards) -> Files:
        keys = self.studies.of(wildcards)
        return _declared([keys.problem.timings_file] if keys.study.settings.comparison else [])

    def estimates(self, wildcards: Wildcards) -> Files:
        return estimate_files(self.studies.of(wildcards))

    def realisations(self, wildcards: Wildcards) -> Files:
        return realisation_files(self.studies.of(wildcards))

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
            file = self.marker_file(wildcards.study)
            if not path.exists() or path in self.stale(wildcards.study):
                return [file]
            return [ancient(str(file))] if file.exists() else []

        return marker

    def study(self, wildcards: Wildcards) -> Files:
        """List a module's copy of its study. The main workflow has read its studies already."""
        if is_job_process():
            return []
        name = wildcards.study
        frozen = [studies.frozen_file(MODULE_STUDIES, name)] if self.studies.is_module else []
        return self._newer_than(self.stale(name), frozen)

    def study_files(self, wildcards: Wildcards) -> Files:
        """List a module's study file and the files that it names so far."""
        path = self.studies.paths[wildcards.study]
        files = [each for each in source_files(path) if studies.can_be_an_input(each)]
        return self._newer_than(studies.stale_results(path), files)

    def found_study_files(self, wildcards: Wildcards) -> Files:
        """List the same files once the study file is there to name them all."""
        self.studies.wait_for("find_study", study=wildcards.study)
        named = source_files(self.studies.paths[wildcards.study])
        return [
            MODULE_STUDIES / f"{wildcards.study}.found",
            *filter(studies.can_be_an_input, named),
        ]

    def sources(self, wildcards: Wildcards, declared: list[str]) -> list[str]:
        """Return a running job's inputs, with the cache files that its own process leaves out."""
        if not is_job_process():
            return declared
        keys = self.studies.of(wildcards)
        needs = self._needs(wildcards)
        paths = [*keys.sample_inputs(self._finest_level(wildcards)), *needs.plans]
        paths += [chunk.path for chunk in needs.chunks]
        if list(wildcards.keys()) == ["study"]:  # the tables, or what is made from them
            paths += [keys.impact_file] if keys.problem.observed else []
            paths += [keys.problem.timings_file] if keys.study.settings.comparison else []
        return [*declared, *map(str, paths)]

    def wait_for(self, needs: Needs) -> Files:
        """Interrupt an input function until the first of the missing plans is made."""
        for goal, number in [] if is_job_process() else needs.unplanned:
            self.studies.wait_for("plan_round", key=goal, round=number)
        return []

    def chunk_files(self, needs: Needs) -> Files:
        """List the chunks' files, and note the missing ones for the run's progress."""
        for chunk in needs.chunks:
            if not chunk.path.exists():
                self.run.ordered[chunk.path] = chunk
        return _declared([chunk.path for chunk in needs.chunks])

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
        elif list(wildcards.keys()) == ["study"]:
            needs.add_tables(keys)
        elif int(wildcards.get("round", 0)):
            needs.add_round(keys, Round(wildcards.key, int(wildcards.round) - 1))
        return needs

    def _shared(self, wildcards: Wildcards, stage: str) -> Files:
        """List those of a job's inputs that lie in this folder of the cache."""
        if not self._is_ours(wildcards):
            return self.known_key(wildcards)
        keys = self.studies.of(wildcards)
        output = _costly_output(keys, wildcards)
        paths = keys.sample_inputs(
            self._finest_level(wildcards) if output or stage == "meshes" else 0
        )
        files = self._by_content(paths, output) if output else _declared(paths)
        # The temporary file that `_by_content` may add goes with each kind.
        return [each for each in files if Path(each).parts[2:3] in ((stage,), ())]

    def _finest_level(self, wildcards: Wildcards) -> int:
        """Return the level that a job solves on, or the finest of the chunks that it reads."""
        keys = self.studies.of(wildcards)
        if wildcards.get("level") or _costly_output(keys, wildcards):
            return level_of(keys, wildcards)
        return max((chunk.span.series.level for chunk in self._needs(wildcards).chunks), default=1)

    def _by_content(self, paths: list[Path], output: Path) -> Files:
        """List the inputs of a costly cache file, so that only a change in them makes it again.

        A copy of the folder scrambles the dates, and a pruned mesh is usually made again just as it
        was. Neither may cost hours of samples.
        """
        if is_job_process():
            return []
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


def level_of(keys: Keys, wildcards: Wildcards) -> int:
    """Return the level that a job solves on, or else the finest that its study is sure to use."""
    if wildcards.get("chunk"):
        return Span.parse(wildcards.chunk).series.level
    if keys.study.settings.comparison and wildcards.get("key") == keys.problem.timings_key:
        return 2
    if keys.problem.observed and wildcards.get("key") == keys.problem.optima_key:
        return 1
    return int(wildcards.get("level") or max(keys.study.fixed_levels().values()))


def product_files(keys: Keys, *names: str) -> list[Path]:
    return [RESULTS / keys.study.name / name for name in names]


def estimate_files(keys: Keys) -> list[Path]:
    return product_files(keys, *map(products.estimate_name, keys.study.settings.estimates))


def realisation_files(keys: Keys) -> list[Path]:
    wanted = keys.study.settings.realisations
    return product_files(keys, products.realisation_name(wanted.level)) if wanted else []


def _costly_output(keys: Keys, wildcards: Wildcards) -> Path | None:
    """Return the output of a job that solves samples for the cache, or None for any other job."""
    key = wildcards.get("key")
    if wildcards.get("chunk"):
        return keys.chunk_file(Span.parse(wildcards.chunk))
    if keys.study.settings.comparison and key == keys.problem.timings_key:
        return keys.problem.timings_file
    if key and keys.problem.observed and not wildcards.get("round"):
        return keys.problem.optima_file if key == keys.problem.optima_key else keys.impact_file
    return None


def _declared(paths: list[Path]) -> Files:
    """Return the cache files that Snakemake is to know of.

    A job's own process gets none, since it could not tell two modules' rules for them apart.
    """
    return [] if is_job_process() else paths
