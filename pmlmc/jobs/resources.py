"""The memory and the time that a job asks a cluster for. A retry gets more of both."""

import math

from pmlmc.cache.catalogue import Chunk
from pmlmc.cache.keys import Work
from pmlmc.jobs.inputs import Wildcards
from pmlmc.jobs.studies import Studies

_SLOWDOWN = 5  # a node may be this much slower than the cost model, or than the measured run
_SPARE_MINUTES = 10  # for compiling the kernels and a slow file system
_UNMEASURED_MINUTES = 120  # for work whose time nothing tells in advance


class JobResources:
    """These are the rules' functions for `mem_mb` and `runtime`."""

    def __init__(self, studies: Studies) -> None:
        self._studies = studies

    def megabytes(self, wildcards: Wildcards, attempt: int) -> int:
        """Return the memory of the job's level, or of the finest that its study is sure to use."""
        keys = self._studies.of(wildcards)
        work = self._studies.work_of(wildcards)
        level = work.level if work else int(wildcards.get("level") or keys.fixed_level)
        samplers = work.samplers if isinstance(work, Work) else 1
        return attempt * samplers * keys.ensemble.model.megabytes(level)

    def minutes(self, wildcards: Wildcards, attempt: int) -> int:
        """Return the time of a job that solves a chunk, or next to nothing."""
        seconds = 1.0
        chunk = self._studies.work_of(wildcards)
        if isinstance(chunk, Chunk):
            seconds = chunk.seconds + chunk.keys.problem.measured_seconds(chunk.span)
        return attempt * (_SPARE_MINUTES + math.ceil(_SLOWDOWN * seconds / 60))

    def unmeasured_minutes(self, wildcards: Wildcards, attempt: int) -> int:
        """Return the time of a model's base run, of work on observations, or of timings."""
        return attempt * _UNMEASURED_MINUTES
