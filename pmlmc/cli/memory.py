"""Refusing a study whose work cannot fit in this machine's memory, before any of it is done."""

from pathlib import Path

from pmlmc.cache.catalogue import fixed_chunks
from pmlmc.cache.keys import Keys
from pmlmc.memory import shortfall
from pmlmc.study.document import Document, KeyPath
from pmlmc.study.study import Study


def check_memory(path: Path, keys: Keys) -> None:
    """Refuse the study in the file `path` if a level that it is sure to need cannot fit.

    Work that is in the cache does not count. Nor do the levels that a tolerance may add, which
    their samplers check when they are reached.
    """
    levels = {
        chunk.span.series.level for chunk in fixed_chunks(keys, {}) if not chunk.path.exists()
    }
    if not all(file.exists() for file in keys.shared_files(1)):
        levels.add(1)
    for level in sorted(levels):
        lack = shortfall(level, keys.ensemble.model.megabytes(level))
        if lack:
            key, mend = _cause(keys.study, level)
            raise Document(path).error(
                key,
                f"{lack}; {mend}, or run it with more memory, as on a cluster "
                "(`pmlmc check --cluster` leaves memory unchecked)",
            )


def _cause(study: Study, level: int) -> tuple[KeyPath, str]:
    """Return the key that calls for a level, and how to do without it."""
    if study.modflow:
        return ("modflow",), "use fewer cells or time steps"
    if level > 1:
        blocks = (key for key, finest in study.fixed_levels().items() if finest >= level)
        return next(blocks), "use fewer levels"
    if study.own:
        return ("model",), "return fewer outputs"
    return ("mesh",), "start from a coarser mesh"
