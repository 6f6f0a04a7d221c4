"""What the jobs of one process keep for later jobs, since it can take longer than their work.

A sweep has too many studies to keep each one's meshes and solvers, so those last only as long as
their job or their samplers. Studies that differ only in their seed use the same samplers.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from pmlmc.cache.keys import Keys
from pmlmc.jobs.listing import is_combination
from pmlmc.models.kinds import problem_of
from pmlmc.problem.recording import Recording
from pmlmc.sampling.series import Series

if TYPE_CHECKING:
    from pmlmc.sampling.sampler import Sampler

_LARGE_MEGABYTES = 1000  # a sampler that needs more is not kept beside others


def for_one_job(keys: Keys) -> Keys:
    """Return the same keys. A sweep's combination gets a new problem, which nothing else holds."""
    if not is_combination(keys.study.name):
        return keys
    gc.collect(1)  # a problem refers to itself, so only this frees an earlier job's
    return Keys(problem_of(keys.study, reads_cache=True), keys.recording)


class _SetUp:
    """One study's samplers, which later jobs of this process reuse, one job at a time."""

    def __init__(self, keys: Keys) -> None:
        self.but_for_seed = keys.but_for_seed
        self.samplers = dict[tuple[Recording, Series], "Sampler"]()
        self.problem = for_one_job(keys).problem.for_another_job()


_idle: list[_SetUp] = []


@contextmanager
def borrowed_sampler(keys: Keys, series: Series) -> Iterator["Sampler"]:
    """Lend a sampler for the series."""
    from pmlmc.sampling.sampler import Sampler  # only jobs that sample load Numba

    wanted = keys.recording, series
    _idle.sort(key=lambda each: (each.but_for_seed == keys.but_for_seed, wanted in each.samplers))
    set_up = _idle.pop() if _idle else _SetUp(keys)
    if set_up.but_for_seed != keys.but_for_seed:  # that study's samplers are freed
        set_up = _SetUp(keys)
    ensemble = replace(set_up.problem.ensemble(keys.recording), seed=keys.ensemble.seed)
    if wanted not in set_up.samplers:
        finest = max(each.level for _, each in [wanted, *set_up.samplers])
        if keys.ensemble.model.megabytes(finest) > _LARGE_MEGABYTES:
            for each in set_up, *_idle:
                each.samplers.clear()
        set_up.samplers[wanted] = Sampler(ensemble, series)
    sampler = set_up.samplers[wanted]
    if sampler.seed != ensemble.seed:
        sampler.draw_from(ensemble)
    yield sampler
    _idle.append(set_up)
