"""Mesh files as blocks of cells and the groups that they belong to, read through meshio."""

import contextlib
import io
import re
import tempfile
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from pmlmc import limits
from pmlmc.arrays import Floats, Ints
from pmlmc.errors import PmlmcError, suggest
from pmlmc.readers.text import decode, read_bytes

_USUAL_TAGS = ("gmsh:physical", "CellEntityIds", "name_to_read", "cell_tags", "MaterialIDs")


@dataclass
class TaggedMesh:
    points: Floats
    blocks: list[Any]  # meshio's CellBlock
    members: list[dict[int, Ints]]  # for each block: a group's number -> its cells in the block
    names: dict[tuple[int, int], str] = field(default_factory=dict)  # by (dimension, number)


def read_tagged(path: Path, tags: str | None) -> TaggedMesh:
    suffix = path.suffix.lower()
    if suffix == ".msh":
        return _read_gmsh(path)
    readers = {".vtu": meshio.vtu.read, ".xdmf": meshio.xdmf.read, ".xmf": meshio.xdmf.read}
    if suffix not in readers:
        raise PmlmcError("not a known kind of mesh file; save it as .msh, .vtu or .xdmf")
    mesh = _guarded(readers[suffix], path)
    names = {
        (int(value[1]), int(value[0])): name
        for name, value in mesh.field_data.items()
        if np.shape(value) == (2,)
    }
    return TaggedMesh(mesh.points, mesh.cells, _members(mesh, _tag_array(mesh, tags)), names)


def _guarded(read: Callable[[str], Any], path: Path) -> Any:
    try:
        with contextlib.redirect_stderr(io.StringIO()):
            return read(str(path))
    except OSError as error:
        raise PmlmcError(f"cannot be read ({error.strerror or error}); check the path") from None
    except (Exception, SystemExit) as error:  # noqa: BLE001 (meshio fails in every way there is)
        cause = f" ({error})" if str(error) else ""
        raise PmlmcError(f"is truncated or damaged{cause}; export it again") from None


def _tag_array(mesh: Any, tags: str | None) -> str | None:
    whole = [name for name, data in mesh.cell_data.items() if all(np.all(x % 1 == 0) for x in data)]
    if tags and tags not in whole:
        raise PmlmcError(
            f"has no whole-number cell data '{tags}'; {suggest(tags, whole, 'arrays')}"
        )
    chosen = [tags] if tags else [name for name in _USUAL_TAGS if name in whole][:1] or whole
    if len(chosen) > 1:
        raise PmlmcError(f"has several cell tags ({', '.join(chosen)}); pick one with `mesh.tags`")
    return chosen[0] if chosen else None


def _members(mesh: Any, array: str | None) -> list[dict[int, Ints]]:
    if array not in mesh.cell_data:
        return [{} for _ in mesh.cells]
    return [
        {int(tag): np.flatnonzero(tags == tag) for tag in np.unique(tags)}
        for tags in mesh.cell_data[array]
    ]


def _read_gmsh(path: Path) -> TaggedMesh:
    """meshio gets the nodes and cells only.

    It keeps just the first group of a cell, loses a name that two dimensions share, and fails
    where some cells have no group (Mesh.SaveAll). So the two sections on groups are read here.
    """
    data = read_bytes(path, limits.MESH_BYTES)
    if data[:1] != b"$" or data[1:2] == b"\0":
        data = decode(data).lstrip("\ufeff \r\n").encode()
    header = re.search(rb"\$MeshFormat\s+(\S+) ([01]) ", data)
    if header is None or header[1] not in (b"2", b"2.1", b"2.2", b"4.1"):
        raise PmlmcError("is not a Gmsh file of format 2.2 or 4.1; export it as one of those")
    if b"$EndElements" not in data:
        raise PmlmcError("is truncated: it ends before $EndElements; export it again")
    data, physical_names = _cut_section(data, b"PhysicalNames")
    data, entities = _cut_section(data, b"Entities")
    with tempfile.TemporaryDirectory() as folder:
        (plain := Path(folder, "plain.msh")).write_bytes(data)
        mesh = _guarded(meshio.gmsh.read, plain)

    lines = re.findall(r'(\d+)\s+(\d+)\s+"(.*)"', decode(physical_names))
    names = {(int(dimension), int(number)): name for dimension, number, name in lines}
    if not entities:
        members = [
            {n: c for n, c in block.items() if n} for block in _members(mesh, "gmsh:physical")
        ]
        return TaggedMesh(mesh.points, mesh.cells, members, names)
    groups = _guarded(lambda _: _entity_groups(entities, binary=header[2] == b"1"), path)
    members = [
        {
            number: cells
            for entity, cells in by_entity.items()
            for number in groups[block.dim, entity]
        }
        for block, by_entity in zip(mesh.cells, _members(mesh, "gmsh:geometrical"), strict=True)
    ]
    return TaggedMesh(mesh.points, mesh.cells, members, names)


def _cut_section(data: bytes, name: bytes) -> tuple[bytes, bytes]:
    found = re.search(rb"\$%b *\r?\n(.*?)\$End%b\s*" % (name, name), data, re.DOTALL)
    return (data[: found.start()] + data[found.end() :], found[1]) if found else (data, b"")


def _entity_groups(section: bytes, binary: bool) -> dict[tuple[int, int], list[int]]:
    """The physical groups of each (dimension, entity), from format 4.1's $Entities."""
    stream, words = io.BytesIO(section), iter(section.split())

    def take(count: int, kind: str) -> list[Any]:
        if binary:
            return np.frombuffer(stream.read(count * int(kind[1])), kind, count).tolist()
        return [(float if kind == "f8" else int)(next(words)) for _ in range(count)]

    groups = defaultdict(list)
    for dimension, count in enumerate(take(4, "u8")):
        for _ in range(count):
            (entity,) = take(1, "i4")
            take(6 if dimension else 3, "f8")  # its bounding box
            groups[dimension, entity] = [abs(tag) for tag in take(take(1, "u8")[0], "i4")]
            if dimension:
                take(take(1, "u8")[0], "i4")  # the entities that bound it
    return groups
