"""The built-in model's stages in the cache: the eigenpairs, and each level's mesh."""

from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any

from pmlmc.arrays import Ints
from pmlmc.mesh.mesh import Mesh
from pmlmc.models.darcy import records
from pmlmc.models.darcy.field import eigenproblem_of
from pmlmc.models.darcy.first_mesh import build_mesh
from pmlmc.models.darcy.preprocessor import Preprocessor
from pmlmc.models.darcy.quantities import partial
from pmlmc.models.darcy.solver_choice import stored_order
from pmlmc.models.darcy.study import DarcyStudy
from pmlmc.storage.archive import Archive
from pmlmc.storage.lineage import sources_of
from pmlmc.storage.versions import CACHE, VERSIONS, key_of


class Stages(Preprocessor):
    """With `reads_cache` this reads each stage from the cache, unless it was pruned."""

    def __init__(self, study: DarcyStudy, reads_cache: bool) -> None:
        super().__init__(partial(build_mesh, study), lambda: eigenproblem_of(study).solve())
        self._study = study
        self._reads_cache = reads_cache

    @cached_property
    def keys(self) -> list[str]:
        """Return the key of the eigenpairs, and that of the meshes."""
        mesh = self._study.settings.mesh
        shape = self._study.domain.digest or (mesh.shape, mesh.generator, mesh.divisions)
        field = asdict(eigenproblem_of(self._study))
        return [key_of(VERSIONS["eigenpairs"], field), key_of(VERSIONS["meshes"], shape)]

    def file(self, stage: int) -> Path:
        """Return the file of the eigenpairs for stage 0, and otherwise that of a level's mesh."""
        eigenpairs, mesh = self.keys
        if stage:
            return CACHE / "meshes" / mesh / f"level{stage}.npz"
        return CACHE / "eigenpairs" / f"{eigenpairs}.npz"

    def _stored(self, stage: int) -> Archive | None:
        is_stored = self._reads_cache and self.file(stage).exists()
        return Archive(self.file(stage)) if is_stored else None

    def make_mesh(self, level: int) -> Mesh:
        stored = self._stored(level)
        return records.read_mesh(stored) if stored else super().make_mesh(level)

    def order(self, level: int) -> Ints:
        stored = self._stored(level)
        return stored["order"] if stored else super().order(level)

    @cached_property
    def spectrum(self) -> Any:
        stored = self._stored(0)
        return records.read_spectrum(stored) if stored else self.solve_spectrum()

    def store(self, stage: int) -> None:
        """Save the field's spectrum, or a level's mesh with its order of elimination."""
        if not stage:
            return records.write_spectrum(self.file(0), self.solve_spectrum())
        mesh = super().make_mesh(stage)
        sources = sources_of([self.file(stage - 1)] if stage > 1 else [])
        records.write_mesh(self.file(stage), mesh, stored_order(mesh, stage), sources)
