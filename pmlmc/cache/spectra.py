"""The `eigenpairs` stage's record, to and from archives."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from pmlmc.cache.archive import Archive, write_archive
from pmlmc.field.axes import Splines, Waves
from pmlmc.field.expansion import Expansion

_AXES: dict[str, Any] = {"Waves": Waves, "Splines": Splines}


def write_spectrum(path: Path, expansion: Expansion) -> None:
    arrays: dict[str, Any] = {"eigenvalues": expansion.eigenvalues, "products": expansion.products}
    if expansion.mixing is not None:
        arrays["mixing"] = expansion.mixing
    for index, axis in enumerate(expansion.axes):
        arrays |= {f"{name}{index}": np.asarray(value) for name, value in vars(axis).items()}
    facts = {"axes": [type(axis).__name__ for axis in expansion.axes], "mixed": "mixing" in arrays}
    write_archive(path, arrays.items(), facts)


def read_spectrum(archive: Archive) -> Expansion:
    axes = tuple(
        _AXES[kind](*(archive[f"{field.name}{index}"][()] for field in fields(_AXES[kind])))
        for index, kind in enumerate(archive.facts["axes"])
    )
    mixing = archive["mixing"] if archive.facts["mixed"] else None
    return Expansion(archive["eigenvalues"], axes, archive["products"], mixing)
