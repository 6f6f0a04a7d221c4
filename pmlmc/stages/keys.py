"""Where a study's intermediates lie: each at a hash of just what it depends on."""

import hashlib
import json
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any

from pmlmc.loading.field import eigenproblem_of
from pmlmc.sampling.series import Series, Span
from pmlmc.study.requests import ComplexitySettings, EstimateSettings
from pmlmc.study.study import Study

RESULTS = Path("results")
CACHE = RESULTS / "cache"

# Raise one only when its stage's numbers change: it discards all that users cached downstream.
VERSIONS = {"eigenpairs": 1, "meshes": 1, "samples": 1, "estimates": 1}


def key_of(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


class Keys:
    """Settings that are left at their defaults are not hashed, so a new key keeps old caches."""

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
    def samples(self) -> str:
        settings, field = self.study.settings, self.study.settings.field
        flow = settings.flow.model_dump(
            exclude_defaults=True, exclude={"wells": {"__all__": {"name"}}}
        )
        measured = [(each.at, each.conductivity, each.error) for each in self.study.measurements]
        physics = field.variance, field.mean, measured, flow
        return key_of(VERSIONS["samples"], self.eigenpairs, self.mesh, settings.seed, physics)

    def goal(self, goal: EstimateSettings | ComplexitySettings) -> str:
        asked = goal.model_dump(exclude_defaults=True)
        return key_of(VERSIONS["estimates"], self.samples, self.study.settings.chunk_size, asked)

    @property
    def eigenpairs_file(self) -> Path:
        return CACHE / "eigenpairs" / f"{self.eigenpairs}.npz"

    def mesh_file(self, level: int) -> Path:
        return CACHE / "meshes" / self.mesh / f"level{level}.npz"

    def series_folder(self, series: Series) -> Path:
        return CACHE / "samples" / self.samples / str(series)

    def chunk_file(self, chunk: Span) -> Path:
        return CACHE / "samples" / self.samples / f"{chunk}.npz"


def plan_file(goal: str, round_number: int) -> Path:
    return CACHE / "plans" / goal / f"round{round_number}.npz"
