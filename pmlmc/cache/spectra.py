"""The layout of a field's spectrum within the cache file of its eigenpairs."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from pmlmc.cache.archive import Archive, write_archive
from pmlmc.field.circulant.spectrum import CirculantSpectrum
from pmlmc.field.karhunen_loeve.expansion import Expansion, Splines, Waves

_AXES: dict[str, Any] = {"Waves": Waves, "Splines": Splines}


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
    if "whole" not in archive.facts:
        return _expansion(archive)
    return CirculantSpectrum(
        _expansion(archive) if "axes" in archive.facts else None, archive["embedding"]
    )


def _expansion(archive: Archive) -> Expansion:
    """Return the Karhunen-Loève expansion that a file of eigenpairs holds."""
    axes = tuple(
        _AXES[kind](*(archive[f"{field.name}{index}"][()] for field in fields(_AXES[kind])))
        for index, kind in enumerate(archive.facts["axes"])
    )
    mixing = archive["mixing"] if archive.facts["mixed"] else None
    return Expansion(archive["eigenvalues"], axes, archive["products"], mixing)
