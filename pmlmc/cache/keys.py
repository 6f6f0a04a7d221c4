"""Where a study's intermediates lie: each at a hash of just what it depends on.

Settings that are left at their defaults are not hashed, so a new key keeps old caches.
"""

from functools import cached_property
from pathlib import Path
from typing import Any

from pmlmc.problem.impact import allowed_seconds
from pmlmc.problem.problem import Problem
from pmlmc.problem.recording import MOMENTS, Recording
from pmlmc.sampling.series import Series, Span
from pmlmc.storage.versions import CACHE, VERSIONS, key_of
from pmlmc.study.requests import EstimateSettings, Goal


class Keys:
    """These are all of a study's keys and paths, with those of one recording's samples."""

    def __init__(self, problem: Problem, recording: Recording = MOMENTS) -> None:
        self.study = problem.study
        self.problem = problem
        self.recording = recording
        self.ensemble = problem.ensemble(recording)

    def of(self, goal: Goal) -> "Keys":
        """Return the keys of the recording that a goal's samples are stored under."""
        return Keys(self.problem, self.problem.recording(goal))

    def of_all_recordings(self) -> list["Keys"]:
        return [Keys(self.problem, recording) for recording in self.problem.recordings()]

    @cached_property
    def samples(self) -> str:
        """Return the key of the samples: a hash of the physics, the seed and the recording."""
        if self.recording == MOMENTS:
            return self.problem.samples_key
        return key_of(self.problem.samples_key, self.recording.key_parts())

    @property
    def searched(self) -> list[str]:
        """Return the optima's key, if any, for the keys of all that is made from samples."""
        return [self.problem.optima_key] if self.problem.observed else []

    @cached_property
    def impact(self) -> str:
        """Return the key of what the observations change, for each estimate's quantity."""
        estimates = self.study.settings.estimates.items()
        subjects = {
            name: (goal.reading, self.problem.recording(goal).key_parts())
            for name, goal in estimates
        }
        parts: list[Any] = [self.problem.samples_key, subjects, self.problem.optima_key]
        allowed = allowed_seconds(self.problem)
        if allowed:
            parts.append(allowed)
        return key_of(VERSIONS["estimates"], *parts)

    @property
    def impact_file(self) -> Path:
        return CACHE / "impacts" / f"{self.impact}.npz"

    def goal(self, goal: Goal) -> str:
        """Return the key of an estimate and its plans: a hash of its samples and its settings."""
        settings = self.study.settings
        group = settings.quantile_group(goal) if isinstance(goal, EstimateSettings) else []
        asked: list[Any] = [each.model_dump(exclude_defaults=True) for each in (goal, *group)]
        asked += self.searched + self.problem.limits_on(goal)
        return key_of(VERSIONS["estimates"], self.of(goal).samples, settings.chunk_size, *asked)

    def sample_inputs(self, level: int) -> list[Path]:
        """Return the cache files that the samples of a level are made from."""
        problem = self.problem
        return problem.stage_files(level) + ([problem.optima_file] if problem.observed else [])

    @property
    def samples_folder(self) -> Path:
        return CACHE / "samples" / self.samples

    def series_folder(self, series: Series) -> Path:
        return self.samples_folder / str(series)

    def chunk_file(self, chunk: Span) -> Path:
        return self.samples_folder / f"{chunk}.npz"


def plan_file(goal: str, round_number: int) -> Path:
    return CACHE / "plans" / goal / f"round{round_number}.npz"
