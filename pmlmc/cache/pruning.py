"""What the cache holds, and what of that some studies can do without."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from pmlmc import limits
from pmlmc.cache.catalogue import Catalogue, fixed_chunks
from pmlmc.cache.keys import Keys, plan_file
from pmlmc.cache.plans import planned_goals, sound_plans
from pmlmc.cache.stored import keys_of
from pmlmc.models.kinds import KINDS
from pmlmc.storage.archive import Archive, is_foreign
from pmlmc.storage.files import Damaged
from pmlmc.storage.versions import CACHE, KEY_PATTERN
from pmlmc.study.study import Study

# The names of each stage's files, which tell them from any that the user keeps there.
STAGE_NAMES = {
    **{stage: name for kind in KINDS for stage, name in kind.problem.stage_names.items()},
    "optima": KEY_PATTERN,
    "samples": rf"{KEY_PATTERN}/level\d+-[\w-]+/\d+-\d+",
    "plans": rf"{KEY_PATTERN}/round\d+",
    "timings": KEY_PATTERN,
    "impacts": KEY_PATTERN,
}


def cached_files(stages: Iterable[str] = STAGE_NAMES) -> Iterator[Path]:
    """Yield the files that pmlmc wrote in the cache, for these stages."""
    for stage in stages:
        for path in sorted((CACHE / stage).rglob("*.npz")):
            name = path.relative_to(CACHE / stage).with_suffix("").as_posix()
            if re.fullmatch(STAGE_NAMES[stage], name) and not is_foreign(path):
                yield path


def megabytes_of(files: Iterable[Path]) -> float:
    return sum(path.stat().st_size for path in files) / 1e6


def unneeded_files(studies: list[Study]) -> list[Path]:
    """Return the cache files that none of these studies needs."""
    needed = {path for study in studies for path in _needed(keys_of(study))}
    return [path for path in cached_files() if path not in needed]


def remove(files: Iterable[Path]) -> None:
    """Remove cache files, their logs, and the folders that are left empty."""
    for file in files:
        log = (CACHE / "logs" / file.relative_to(CACHE)).with_suffix(".log")
        beside = [path for kind in KINDS for path in kind.problem.left_beside(file)]
        for path in *beside, file, log:
            path.unlink(missing_ok=True)
            with suppress(OSError):
                os.removedirs(path.parent)


def remove_damaged_files() -> Iterator[str]:
    """Remove every cache file that fails its digests, and yield a sentence about each."""
    for path in cached_files():
        try:
            Archive(path).verify()
        except Damaged as damage:
            yield damage.remove()


def _needed(keys: Keys) -> Iterator[Path]:
    """Yield the cache files that a study needs, whether or not they exist."""
    for each in keys.combinations:
        yield from _needed(each)
    yield from keys.table_inputs(limits.LEVELS)
    yield from keys.problem.kept_files()
    catalogues: dict[str, Catalogue] = {}
    chunks = fixed_chunks(keys, catalogues)
    for goal, (first, *_) in planned_goals(keys).items():
        plans = list(sound_plans(goal))
        own = keys.of(first)
        yield from (plan_file(goal, number) for number in range(len(plans)))
        if plans and plans[-1].finished:
            for each, spans in plans[-1].orders(own):
                chunks += catalogues[each.samples].order(each, spans)
        else:  # it may yet ask for any sample of this problem
            yield from own.samples_folder.rglob("*.npz")
            if first.sensitivity:
                redrawn = Keys(own.problem, own.recording.redrawn())
                yield from redrawn.samples_folder.rglob("*.npz")
    yield from (chunk.path for chunk in chunks)
