"""What the cache holds, and what of that some studies can do without."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from pmlmc import limits
from pmlmc.cache.archive import Archive, is_foreign
from pmlmc.cache.catalogue import Catalogue
from pmlmc.cache.files import Damaged
from pmlmc.cache.keys import CACHE, Keys, plan_file
from pmlmc.cache.plans import planned_goals, sound_plans
from pmlmc.cache.stored import FAILED_RUNS, keys_of
from pmlmc.loading.problem import fixed_spans
from pmlmc.study.study import Study

_KEY = "[0-9a-f]{16}"
_NAMES = {  # of each stage's files, which tell them from any that the user keeps there
    "eigenpairs": _KEY,
    "meshes": rf"{_KEY}/level\d+",
    "modflow": f"{_KEY}/model",
    "optima": _KEY,
    "samples": rf"{_KEY}/level\d+-[\w-]+/\d+-\d+",
    "plans": rf"{_KEY}/round\d+",
    "timings": _KEY,
    "impacts": _KEY,
}


def cached_files() -> dict[str, list[Path]]:
    """Return the files that pmlmc wrote in the cache, by stage."""
    return {stage: sorted(_files_of(stage)) for stage in _NAMES}


def _files_of(stage: str) -> Iterator[Path]:
    for path in (CACHE / stage).rglob("*.npz"):
        name = path.relative_to(CACHE / stage).with_suffix("").as_posix()
        if re.fullmatch(_NAMES[stage], name) and not is_foreign(path):
            yield path


def megabytes_of(files: Iterable[Path]) -> float:
    return sum(path.stat().st_size for path in files) / 1e6


def unneeded_files(studies: list[Study]) -> list[Path]:
    """Return the cache files that none of these studies needs."""
    needed = {path for study in studies for path in _needed(keys_of(study))}
    return [path for paths in cached_files().values() for path in paths if path not in needed]


def remove(files: Iterable[Path]) -> None:
    """Remove cache files, their logs, and the folders that are left empty."""
    for file in files:
        log = (CACHE / "logs" / file.relative_to(CACHE)).with_suffix(".log")
        for path in *_failed_runs(file), file, log:
            path.unlink(missing_ok=True)
            with suppress(OSError):
                os.removedirs(path.parent)


def _failed_runs(file: Path) -> list[Path]:
    """Return what MODFLOW's failed runs left beside a prepared model."""
    runs = file.with_name(FAILED_RUNS).glob(12 * "[0-9a-f]")
    return [path for run in runs for name in ("*.lst", "pmlmc.*") for path in run.glob(name)]


def remove_damaged_files() -> Iterator[str]:
    """Remove every cache file that fails its digests, and yield a sentence about each."""
    for path in (path for paths in cached_files().values() for path in paths):
        try:
            Archive(path).verify()
        except Damaged as damage:
            yield damage.remove()


def _needed(keys: Keys) -> Iterator[Path]:
    """Yield the cache files that a study needs, whether or not they exist."""
    if keys.study.settings.comparison:
        yield keys.timings_file
    if keys.problem.observed:
        yield from (keys.optima_file, keys.impact_file)
    yield from keys.shared_files(limits.LEVELS)
    spans = fixed_spans(keys.problem)
    for goal, (first, *_) in planned_goals(keys).items():
        plans = list(sound_plans(goal))
        own = keys.of(first)
        yield from (plan_file(goal, number) for number in range(len(plans)))
        if plans and plans[-1].finished:
            spans[own.recording] += plans[-1].spans
        else:  # it may yet ask for any sample of this problem
            yield from (CACHE / "samples" / own.samples).rglob("*.npz")
    for own in keys.of_all_recordings():
        yield from (chunk.path for chunk in Catalogue(own).order(own, spans[own.recording]))
