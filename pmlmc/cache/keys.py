"""Where a study's intermediates lie: each at a hash of just what it depends on.

Settings that are left at their defaults are not hashed, so a new key keeps old caches.
"""

from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from pmlmc.experiments.timing import timed_series
from pmlmc.problem.impact import allowed_seconds
from pmlmc.problem.problem import Problem
from pmlmc.problem.recording import MOMENTS, Recording
from pmlmc.sampling.series import Series, Span
from pmlmc.storage.versions import CACHE, VERSIONS, key_of
from pmlmc.study.requests import EstimateSettings, Goal


class Work(NamedTuple):
    """This is a costly cache file, with the finest level that its job solves on."""

    path: Path
    level: int
    samplers: int = 1  # that the job holds at once


class Keys:
    """These are all of a study's keys and paths, with those of one recording's samples."""

    def __init__(self, problem: Problem, recording: Recording = MOMENTS) -> None:
        self.study = problem.study
        self.settings = self.study.settings
        self.problem = problem
        self.recording = recording
        self.ensemble = problem.ensemble(recording)

    def of(self, goal: Goal) -> "Keys":
        """Return the keys of the recording that a goal's samples are stored under."""
        return Keys(self.problem, self.problem.recording(goal))

    @cached_property
    def combinations(self) -> list["Keys"]:
        """Return the keys of each of a sweep's combinations, or none for any other study."""
        return list(map(Keys, self.problem.combinations))

    def of_all_recordings(self) -> list["Keys"]:
        """Return the keys of each recording that the study uses."""
        return [Keys(self.problem, recording) for recording in self.problem.recordings()]

    @cached_property
    def samples(self) -> str:
        """Return the key of the samples: a hash of the physics, the seed and the recording."""
        if self.recording == MOMENTS:
            return self.problem.samples_key
        return key_of(self.problem.samples_key, self.recording.key_parts())

    @cached_property
    def but_for_seed(self) -> str:
        """Return a hash of the whole study, but for its seed and its name."""
        return key_of(self.study.model_dump_json(exclude={"name": True, "settings": {"seed"}}))

    @property
    def searched(self) -> list[str]:
        """Return the optima's key, if any, for the keys of all that is made from samples."""
        return [self.problem.optima_key] if self.problem.observed else []

    @cached_property
    def impact(self) -> str:
        """Return the key of what the observations change, for each estimate's quantity."""
        subjects = {
            name: (goal.reading, self.problem.recording(goal).key_parts())
            for name, goal in self.settings.estimates.items()
        }
        parts = [VERSIONS["estimates"], self.problem.samples_key, subjects, self.problem.optima_key]
        if any(map(self.problem.is_field, self.settings.estimates.values())):
            parts.append("over the domain")  # how a map's spread is averaged
        allowed = allowed_seconds(self.problem)
        return key_of(*parts, allowed) if allowed else key_of(*parts)

    @property
    def impact_file(self) -> Path:
        return CACHE / "impacts" / f"{self.impact}.npz"

    @cached_property
    def realisations(self) -> str:
        """Return the key of the realisations."""
        return key_of(self.samples, self.problem.of_realisations(), *self.searched)

    def goal(self, goal: Goal) -> str:
        """Return the key of an estimate and its plans: a hash of its samples and its settings."""
        group = self.settings.quantile_group(goal) if isinstance(goal, EstimateSettings) else []
        asked = [
            each.model_dump(exclude_defaults=True, exclude={"reference"}) for each in (goal, *group)
        ]
        parts = self.settings.chunk_size, *asked, *self.searched, *self.problem.limits_on(goal)
        return key_of(VERSIONS["estimates"], self.of(goal).samples, *parts)

    def sample_inputs(self, level: int) -> list[Path]:
        """Return the cache files that the samples of a level are made from."""
        optima = [self.problem.optima_file] if self.problem.observed else []
        further = self.problem.further_stages(self.recording)
        return self.problem.stage_files(level) + further + optima

    @property
    def fixed_level(self) -> int:
        """Return the finest level that the study is sure to use."""
        return max(self.study.fixed_levels().values())

    def other_work(self) -> list[Work]:
        """Return the optima, the impact and the timings, as far as the study has them."""
        work = []
        if self.problem.observed:
            work += [Work(self.problem.optima_file, 1), Work(self.impact_file, self.fixed_level)]
        comparison = self.settings.comparison
        if comparison:
            samplers = len(timed_series(comparison))
            work.append(Work(self.problem.timings_file, comparison.finest, samplers))
        return work

    def table_inputs(self, level: int) -> list[Path]:
        """Return the stages' files up to a level, and those of the `other_work`."""
        stages = self.problem.stage_files(level) + self.problem.further_stages()
        return stages + [work.path for work in self.other_work()]

    @property
    def samples_folder(self) -> Path:
        return CACHE / "samples" / self.samples

    def series_folder(self, series: Series) -> Path:
        return self.samples_folder / str(series)

    def chunk_file(self, chunk: Span) -> Path:
        return self.samples_folder / f"{chunk}.npz"


def plan_file(goal: str, round_number: int) -> Path:
    return CACHE / "plans" / goal / f"round{round_number}.npz"
