"""The meshes, elimination orders and eigenpairs that all of a study's samples share.

They are the built-in model's stages in the cache: stage 0 is the eigenpairs, and stage l the mesh
of level l.
"""

from dataclasses import asdict, dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from pmlmc.arrays import Ints
from pmlmc.mesh.mesh import Mesh
from pmlmc.mesh.refine import refine
from pmlmc.models.darcy import records
from pmlmc.models.darcy.first_mesh import build_mesh
from pmlmc.models.darcy.solver_choice import stored_order
from pmlmc.models.darcy.study import DarcyStudy
from pmlmc.storage.archive import Archive
from pmlmc.storage.lineage import sources_of
from pmlmc.storage.versions import CACHE, VERSIONS, key_of


@dataclass
class Preprocessor:
    """Computes each stage when it is first needed. `mesh(level)` returns a level's mesh."""

    study: DarcyStudy
    eigenproblem: Any  # the field's, unsolved, as `eigenproblem_of` gives it
    reads_cache: bool = False  # if true, a stage is read from the cache unless it was pruned
    first_mesh: Mesh | None = None  # in place of the study's own, for checks

    def __post_init__(self) -> None:
        self.mesh = cache(self._read_mesh)

    @cached_property
    def keys(self) -> list[str]:
        """Return the key of the eigenpairs, and that of the meshes."""
        mesh = self.study.settings.mesh
        shape = self.study.domain.digest or (mesh.shape, mesh.generator, mesh.divisions)
        field = asdict(self.eigenproblem)
        return [key_of(VERSIONS["eigenpairs"], field), key_of(VERSIONS["meshes"], shape)]

    def file(self, stage: int) -> Path:
        """Return a stage's file in the cache."""
        eigenpairs, mesh = self.keys
        if stage:
            return CACHE / "meshes" / mesh / f"level{stage}.npz"
        return CACHE / "eigenpairs" / f"{eigenpairs}.npz"

    def order(self, level: int) -> Ints:
        """Return the elimination order of a level's nodes, or an empty array if none is stored."""
        stored = self._stored(level)
        return stored["order"] if stored else stored_order(self.mesh(level), level)

    @cached_property
    def spectrum(self) -> Any:
        """Return the eigenpairs: an `Expansion`, or a `CirculantSpectrum` for the whole field."""
        stored = self._stored(0)
        return records.read_spectrum(stored) if stored else self.eigenproblem.solve()

    def store(self, stage: int) -> None:
        """Compute and save the field's spectrum, or a level's mesh with its elimination order."""
        if not stage:
            return records.write_spectrum(self.file(0), self.eigenproblem.solve())
        mesh = self._make_mesh(stage)
        sources = sources_of([self.file(stage - 1)] if stage > 1 else [])
        records.write_mesh(self.file(stage), mesh, stored_order(mesh, stage), sources)

    def _stored(self, stage: int) -> Archive | None:
        """Return a stage's archive, if it is there and may be read."""
        is_stored = self.reads_cache and self.file(stage).exists()
        return Archive(self.file(stage)) if is_stored else None

    def _read_mesh(self, level: int) -> Mesh:
        """Return a level's mesh from the cache, or else make it."""
        stored = self._stored(level)
        return records.read_mesh(stored) if stored else self._make_mesh(level)

    def _make_mesh(self, level: int) -> Mesh:
        """Return a level's mesh by refining the one below, or for level 1 from the study."""
        if level > 1:
            return refine(self.mesh(level - 1))
        return self.first_mesh or build_mesh(self.study)
