"""Meshes, eigenpairs and tallies, to and from archives."""

from collections.abc import Iterable, Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.field.axes import Splines, Waves
from pmlmc.field.expansion import Expansion
from pmlmc.mesh.frame import Frame
from pmlmc.mesh.mesh import Mesh
from pmlmc.sampling.moments import Moments, Tally
from pmlmc.sampling.series import Span
from pmlmc.stages.archive import Archive, write_archive

_AXES: dict[str, Any] = {"Waves": Waves, "Splines": Splines}
_GROUPS, _NUMBERS = ("boundaries", "zones"), ("boundary_numbers", "zone_numbers")


def write_mesh(path: Path, mesh: Mesh, order: Ints) -> None:
    arrays = {"points": mesh.points, "cells": mesh.cells, "order": order, **vars(mesh.frame)}
    for kind in _GROUPS:
        arrays |= {
            f"{kind}{index}": group for index, group in enumerate(getattr(mesh, kind).values())
        }
    facts = {kind: list(getattr(mesh, kind)) for kind in _GROUPS}
    write_archive(path, arrays.items(), facts | {kind: getattr(mesh, kind) for kind in _NUMBERS})


def read_mesh(archive: Archive) -> Mesh:
    parts = {kind: archive.facts[kind] for kind in _NUMBERS}
    for kind in _GROUPS:
        parts[kind] = {
            name: archive[f"{kind}{index}"] for index, name in enumerate(archive.facts[kind])
        }
    return Mesh(
        archive["points"], archive["cells"], Frame(archive["origin"], archive["axes"]), **parts
    )


def write_expansion(path: Path, expansion: Expansion) -> None:
    arrays: dict[str, Any] = {"eigenvalues": expansion.eigenvalues, "products": expansion.products}
    if expansion.mixing is not None:
        arrays["mixing"] = expansion.mixing
    for index, axis in enumerate(expansion.axes):
        arrays |= {f"{name}{index}": np.asarray(value) for name, value in vars(axis).items()}
    facts = {"axes": [type(axis).__name__ for axis in expansion.axes], "mixed": "mixing" in arrays}
    write_archive(path, arrays.items(), facts)


def read_expansion(archive: Archive) -> Expansion:
    axes = tuple(
        _AXES[kind](*(archive[f"{field.name}{index}"][()] for field in fields(_AXES[kind])))
        for index, kind in enumerate(archive.facts["axes"])
    )
    mixing = archive["mixing"] if archive.facts["mixed"] else None
    return Expansion(archive["eigenvalues"], axes, archive["products"], mixing)


def write_chunk(path: Path, tallies: Iterable[tuple[Span, Tally]]) -> None:
    facts: dict[str, Any] = {}

    def arrays() -> Iterator[tuple[str, Floats]]:
        for piece, tally in tallies:
            sizes = {name: (len(m.m2), len(m.m3)) for name, m in tally.outputs.items()}
            facts[str(piece.start)] = {"seconds": tally.seconds, "sizes": sizes}
            for name, m in tally.outputs.items():
                yield (
                    f"{piece.start}-{name}",
                    np.concatenate([m.means, m.m2, m.m3, m.m4, *m.replicate_sums]),
                )

    write_archive(path, arrays(), facts)


def read_piece(archive: Archive, piece: Span) -> Tally:
    facts, outputs = archive.facts[str(piece.start)], {}
    for name, (spread, entries) in facts["sizes"].items():
        cuts = np.cumsum([spread, spread, entries, entries])
        means, m2, m3, m4, sums = np.split(archive[f"{piece.start}-{name}"], cuts)
        outputs[name] = Moments(piece.samples, means, m2, m3, m4, sums.reshape(-1, entries))
    return Tally(outputs, facts["seconds"])
