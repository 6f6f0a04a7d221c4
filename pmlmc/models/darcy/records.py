"""The layout of a mesh and of a field's spectrum within their cache files."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from pmlmc.arrays import Ints
from pmlmc.field.circulant.spectrum import CirculantSpectrum
from pmlmc.field.karhunen_loeve.expansion import Expansion, Splines, Waves
from pmlmc.mesh.frame import Frame
from pmlmc.mesh.mesh import Mesh
from pmlmc.storage.archive import Archive, Sources, write_archive

_AXES: dict[str, Any] = {"Waves": Waves, "Splines": Splines}
_GROUPS = ("boundaries", "zones")
_NUMBERS = ("boundary_numbers", "zone_numbers")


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
