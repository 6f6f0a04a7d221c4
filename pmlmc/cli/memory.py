"""Refusing a study whose work cannot fit in this machine's memory, before any of it is done."""

from pathlib import Path

from pmlmc.cache.catalogue import fixed_chunks
from pmlmc.cache.keys import Keys
from pmlmc.jobs.listing import is_request
from pmlmc.memory import shortfall
from pmlmc.study.document import Document


def check_memory(path: Path, keys: Keys) -> None:
    """Refuse the study in the file `path` if a level that it is sure to need cannot fit.

    Work that is in the cache does not count. Nor do the levels that a tolerance may add, which
    their samplers check when they are reached.
    """
    for each in keys.combinations:
        check_memory(path, each)
    samplers = {chunk.level: 1 for chunk in fixed_chunks(keys, {}) if not chunk.path.exists()}
    if not all(file.exists() for file in keys.problem.stage_files(1)):
        samplers[1] = 1
    for work in keys.other_work():
        if work.samplers > 1 and not work.path.exists():
            samplers[work.level] = work.samplers
    for level, count in sorted(samplers.items()):
        lack = shortfall(level, count * keys.ensemble.model.megabytes(level))
        if lack:
            key, mend = keys.problem.memory_advice(level)
            raise Document(path, {} if is_request(path) else None).error(
                key,
                f"{lack}; {mend}, or run it with more memory, as on a cluster "
                "(`pmlmc check --cluster` leaves memory unchecked)",
            )
