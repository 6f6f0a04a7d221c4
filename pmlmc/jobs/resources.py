"""The cores, memory and time that a job asks for. A retry gets more of the last two."""

import math

from pmlmc.cache.plans import planned_goals
from pmlmc.jobs.engine import Engine
from pmlmc.jobs.wiring import Wildcards, Wiring

_SLOWDOWN = 5  # a node may be this much slower than the cost model
_SPARE_MINUTES = 10  # for compiling the kernels and a slow file system
_SECONDS_PER_CORE = 0.3  # less work does not pay for another worker's set-up
_MOST_PAINTERS = 8  # a report has about as many figures


class Resources:
    def __init__(self, wiring: Wiring, engine: Engine) -> None:
        self._wiring, self._engine = wiring, engine

    def sampling_cores(self, wildcards: Wildcards) -> int:
        """As many as the work is worth, and as `--resources mem_mb` has room for."""
        if not self._engine.is_local:
            return 1
        cores = self._engine.cores
        if wildcards.get("chunks"):
            cores = min(cores, int(self._seconds(wildcards) / _SECONDS_PER_CORE))
        if self._engine.megabytes:
            cores = min(cores, self._engine.megabytes // self._megabytes(wildcards))
        return max(cores, 1)

    def drawing_cores(self, wildcards: Wildcards) -> int:
        return min(self._engine.cores, _MOST_PAINTERS) if self._engine.is_local else 1

    def megabytes(self, wildcards: Wildcards, threads: int, attempt: int) -> int:
        return attempt * threads * self._megabytes(wildcards)

    def minutes(self, wildcards: Wildcards, attempt: int) -> int:
        return attempt * (_SPARE_MINUTES + math.ceil(_SLOWDOWN * self._seconds(wildcards) / 60))

    def _megabytes(self, wildcards: Wildcards) -> int:
        keys = self._wiring.keys(wildcards)
        level = int(wildcards.get("level") or max(keys.study.fixed_levels().values()))
        if wildcards.get("chunks"):
            level = max(span.series.level for span in self._wiring.spans(wildcards))
        elif wildcards.get("round") is not None and self._engine.is_local:
            runs = (run for runs in planned_goals(keys).values() for run in runs)
            level = max(map(keys.study.max_level, runs))
        return keys.ensemble.model.megabytes(level) if self._wiring.is_known(wildcards) else 1000

    def _seconds(self, wildcards: Wildcards) -> float:
        if not wildcards.get("chunks") or not self._wiring.is_known(wildcards):
            return 1.0
        model = self._wiring.keys(wildcards).ensemble.model
        return sum(
            span.samples * model.seconds(span.series) for span in self._wiring.spans(wildcards)
        )
