"""The meshes, elimination orders and eigenpairs that all of a study's samples share.

They are the built-in model's stages in the cache: stage 0 is the eigenpairs, and stage l the mesh
of level l. The functions at the end lay them out within their files.
"""

from dataclasses import asdict, dataclass, fields
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pmlmc.arrays import Ints
from pmlmc.field.circulant.spectrum import CirculantSpectrum
from pmlmc.field.karhunen_loeve.expansion import Expansion, Splines, Waves
from pmlmc.mesh.frame import Frame
from pmlmc.mesh.mesh import Mesh
from pmlmc.mesh.refine import refine
from pmlmc.models.darcy.first_mesh import build_mesh
from pmlmc.models.darcy.solver_choice import stored_order
from pmlmc.models.darcy.study import DarcyStudy
from pmlmc.storage.archive import Archive, Sources, write_archive
from pmlmc.storage.lineage import sources_of
from pmlmc.storage.versions import CACHE, VERSIONS, key_of

_AXES: dict[str, Any] = {"Waves": Waves, "Splines": Splines}
_GROUPS = ("boundaries", "zones")
_NUMBERS = ("boundary_numbers", "zone_numbers")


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
        return read_spectrum(stored) if stored else self.eigenproblem.solve()

    def store(self, stage: int) -> None:
        """Compute and save the field's spectrum, or a level's mesh with its elimination order."""
        if not stage:
            write_spectrum(self.file(0), self.eigenproblem.solve())
            return
        mesh = self._make_mesh(stage)
        sources = sources_of([self.file(stage - 1)] if stage > 1 else [])
        write_mesh(self.file(stage), mesh, stored_order(mesh, stage), sources)

    def _stored(self, stage: int) -> Archive | None:
        """Return a stage's archive, if it is there and may be read."""
        is_stored = self.reads_cache and self.file(stage).exists()
        return Archive(self.file(stage)) if is_stored else None

    def _read_mesh(self, level: int) -> Mesh:
        """Return a level's mesh from the cache, or else make it."""
        stored = self._stored(level)
        return read_mesh(stored) if stored else self._make_mesh(level)

    def _make_mesh(self, level: int) -> Mesh:
        """Return a level's mesh by refining the one below, or for level 1 from the study."""
        if level > 1:
            return refine(self.mesh(level - 1))
        return self.first_mesh or build_mesh(self.study)


def write_mesh(path: Path, mesh: Mesh, order: Ints, sources: Sources) -> None:
    """Save a mesh, with its groups and the order in which its nodes are eliminated."""
    arrays = {"points": mesh.points, "cells": mesh.cells, "order": order, **vars(mesh.frame)}
    facts = {}
    for kind in _GROUPS:
        groups = getattr(mesh, kind)
        facts[kind] = list(groups)
        arrays |= {f"{kind}{index}": group for index, group in enumerate(groups.values())}
    facts |= {kind: getattr(mesh, kind) for kind in _NUMBERS}
    write_archive(path, arrays.items(), facts, sources)


def read_mesh(archive: Archive) -> Mesh:
    """Return the mesh that `write_mesh` saved."""
    parts = {kind: archive.facts[kind] for kind in _NUMBERS}
    for kind in _GROUPS:
        parts[kind] = {
            name: archive[f"{kind}{index}"] for index, name in enumerate(archive.facts[kind])
        }
    return Mesh(
        archive["points"], archive["cells"], Frame(archive["origin"], archive["axes"]), **parts
    )


def write_spectrum(path: Path, spectrum: Expansion | CirculantSpectrum) -> None:
    """Save a cut-off field's expansion, or a whole field's embedding and long-range modes."""
    arrays: dict[str, Any] = {}
    facts: dict[str, Any] = {}
    expansion = spectrum.long if isinstance(spectrum, CirculantSpectrum) else spectrum
    if isinstance(spectrum, CirculantSpectrum):
        arrays["embedding"] = spectrum.eigenvalues
        facts["whole"] = True
    if expansion:
        arrays |= {"eigenvalues": expansion.eigenvalues, "products": expansion.products}
        if expansion.mixing is not None:
            arrays["mixing"] = expansion.mixing
        for index, axis in enumerate(expansion.axes):
            arrays |= {f"{name}{index}": np.asarray(value) for name, value in vars(axis).items()}
        facts["axes"] = [type(axis).__name__ for axis in expansion.axes]
        facts["mixed"] = "mixing" in arrays
    write_archive(path, arrays.items(), facts)


def read_spectrum(archive: Archive) -> Expansion | CirculantSpectrum:
    """Return what `write_spectrum` saved."""
    expansion = None
    if "axes" in archive.facts:
        axes = tuple(
            _AXES[kind](*(archive[f"{field.name}{index}"][()] for field in fields(_AXES[kind])))
            for index, kind in enumerate(archive.facts["axes"])
        )
        mixing = archive["mixing"] if archive.facts["mixed"] else None
        expansion = Expansion(archive["eigenvalues"], axes, archive["products"], mixing)
    if "whole" in archive.facts:
        return CirculantSpectrum(expansion, archive["embedding"])
    assert expansion
    return expansion
