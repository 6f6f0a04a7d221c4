"""Where a study's intermediates lie: each at a hash of just what it depends on.

Settings that are left at their defaults are not hashed, so a new key keeps old caches.
"""

import hashlib
import json
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any

from pmlmc.loading.field import eigenproblem_of
from pmlmc.loading.impact import allowed_seconds
from pmlmc.loading.problem import Problem, Recording
from pmlmc.models.modflow.prepared import MODFLOW_VERSION, asked_steps
from pmlmc.models.posterior.model import MATCHING_VERSION, SEARCH_VERSION
from pmlmc.sampling.series import Series, Span
from pmlmc.study.requests import EstimateSettings, Goal
from pmlmc.study.study import Study

RESULTS = Path("results")
CACHE = RESULTS / "cache"

# Raise one only when its stage's numbers change: it discards all that users cached downstream.
VERSIONS = {"eigenpairs": 1, "meshes": 1, "samples": 1, "estimates": 2}


def key_of(*parts: Any) -> str:
    """Return a short hash of any values that can be written as JSON."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


class SharedKeys:
    """These are the keys of a study's eigenpairs and meshes, or of its MODFLOW model."""

    def __init__(self, study: Study) -> None:
        self.study = study

    @cached_property
    def eigenpairs(self) -> str:
        return key_of(VERSIONS["eigenpairs"], asdict(eigenproblem_of(self.study)))

    @cached_property
    def mesh(self) -> str:
        mesh = self.study.settings.mesh
        return key_of(
            VERSIONS["meshes"],
            self.study.domain.digest or (mesh.shape, mesh.generator, mesh.divisions),
        )

    @cached_property
    def modflow(self) -> str:
        """Return the key of a MODFLOW model as prepared for a study's field and times."""
        study = self.study
        facts = self.study.modflow
        assert facts
        in_the_rows = {"measurements", "measurement_error"}
        field = study.settings.field.model_dump(exclude_defaults=True, exclude=in_the_rows)
        measured = [(each.conductivity, each.error) for each in study.measurements]
        model = facts.digest, facts.version, facts.model, facts.borehole_cells
        return key_of(MODFLOW_VERSION, model, asked_steps(study), field, measured)

    @property
    def shared(self) -> list[str]:
        """Return the keys of the stages that all of a study's samples read."""
        if self.study.modflow:
            return [self.modflow]
        return [] if self.study.own else [self.eigenpairs, self.mesh]

    def shared_files(self, finest: int) -> list[Path]:
        """Return those stages' files, with the meshes up to level `finest`."""
        if self.study.modflow:
            return [self.modflow_file]
        meshes = map(self.mesh_file, range(1, finest + 1))
        return [] if self.study.own else [self.eigenpairs_file, *meshes]

    @property
    def modflow_file(self) -> Path:
        return CACHE / "modflow" / self.modflow / "model.npz"

    @property
    def eigenpairs_file(self) -> Path:
        return CACHE / "eigenpairs" / f"{self.eigenpairs}.npz"

    def mesh_file(self, level: int) -> Path:
        return CACHE / "meshes" / self.mesh / f"level{level}.npz"


class Keys(SharedKeys):
    """These are all of a study's keys and paths, with those of one recording's samples."""

    def __init__(self, problem: Problem, recording: Recording = ()) -> None:
        super().__init__(problem.study)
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
        if self.recording:
            return key_of(Keys(self.problem).samples, self.recording)
        settings = self.study.settings
        if self.study.own:
            return key_of(VERSIONS["samples"], self.study.own.digest, settings.seed)
        return key_of(VERSIONS["samples"], *self.shared, settings.seed, self._physics)

    @property
    def _physics(self) -> list[Any]:
        """Return all else that the built-in model's samples depend on."""
        settings = self.study.settings
        field = self.study.settings.field
        unused: Any = {"wells": {"__all__": {"name"}}, "porosity": True}
        flow = settings.flow.model_dump(exclude_defaults=True, exclude=unused)
        measured = [(each.at, each.conductivity, each.error) for each in self.study.measurements]
        physics: list[Any] = [field.variance, field.mean, measured, flow]
        if field.mean_error:
            physics.append({"mean_error": field.mean_error})
        given = settings.observations
        if given:
            heads = [(each.at, each.head, each.error) for each in self.study.heads]
            outflows = [(name, each.value, each.error) for name, each in given.outflows.items()]
            physics.append({"observations": (MATCHING_VERSION, heads, outflows)})
        if self.study.modflow:
            physics.append(self.study.modflow.head_layers)
        return physics

    @cached_property
    def optima(self) -> str:
        """Return the key of the observations' optima, which all seeds and estimates share."""
        return key_of(VERSIONS["samples"], *self.shared, self._physics, SEARCH_VERSION)

    @property
    def searched(self) -> list[str]:
        """Return the optima's key, if any, for the keys of all that is made from samples."""
        return [self.optima] if self.problem.observed else []

    @cached_property
    def impact(self) -> str:
        """Return the key of what the observations change, for each estimate's quantity."""
        estimates = self.study.settings.estimates.items()
        subjects = {name: (goal.reading, self.problem.recording(goal)) for name, goal in estimates}
        parts: list[Any] = [Keys(self.problem).samples, subjects, self.optima]
        allowed = allowed_seconds(self.problem)
        if allowed:
            parts.append(allowed)
        return key_of(VERSIONS["estimates"], *parts)

    @property
    def optima_file(self) -> Path:
        return CACHE / "optima" / f"{self.optima}.npz"

    @property
    def impact_file(self) -> Path:
        return CACHE / "impacts" / f"{self.impact}.npz"

    def goal(self, goal: Goal) -> str:
        """Return the key of an estimate and its plans: a hash of its samples and its settings."""
        settings = self.study.settings
        group = settings.quantile_group(goal) if isinstance(goal, EstimateSettings) else []
        asked: list[Any] = [each.model_dump(exclude_defaults=True) for each in (goal, *group)]
        asked += self.searched + self.problem.limits_on(goal)
        own = self.study.own
        if own:  # a server's costs steer the rounds, but not the samples
            asked.append([[level.cost for level in own.by_level], self.study.max_level(goal)])
            asked += own.answer  # a new one must be checked against the cached samples
        return key_of(VERSIONS["estimates"], self.of(goal).samples, settings.chunk_size, *asked)

    @cached_property
    def timings(self) -> str:
        """The key of the comparison's timed correction steps."""
        comparison = self.study.settings.comparison
        assert comparison
        return key_of(self.samples, comparison.projection, comparison.correction_samples)

    @property
    def timings_file(self) -> Path:
        return CACHE / "timings" / f"{self.timings}.npz"

    def sample_inputs(self, level: int) -> list[Path]:
        """Return the cache files that the samples of a level are made from."""
        return self.shared_files(level) + ([self.optima_file] if self.problem.observed else [])

    def series_folder(self, series: Series) -> Path:
        return CACHE / "samples" / self.samples / str(series)

    def chunk_file(self, chunk: Span) -> Path:
        return CACHE / "samples" / self.samples / f"{chunk}.npz"


def plan_file(goal: str, round_number: int) -> Path:
    return CACHE / "plans" / goal / f"round{round_number}.npz"
