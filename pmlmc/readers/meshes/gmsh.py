"""Reading Gmsh's files, as text or binary.

In format 2.2, each element carries its physical group. In format 4.1, elements belong to entities
(points, curves, surfaces and volumes), and entities belong to groups.
"""

import re
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pmlmc import limits
from pmlmc.arrays import Ints
from pmlmc.errors import PmlmcError
from pmlmc.readers.meshes.gmsh_sections import (
    Nodes,
    SectionReader,
    Sections,
    assemble,
    nodes_of_type,
)
from pmlmc.readers.meshes.parsing import check_count, integers, parse_numbers
from pmlmc.readers.meshes.ragged import EMPTY, Ragged
from pmlmc.readers.meshes.raw_mesh import RawMesh
from pmlmc.readers.text import decode, read_bytes

_ONE_PARTITION = (
    "holds just one partition of a mesh; save them all in one file, "
    "with Mesh.PartitionSplitMeshFiles = 0"
)

_EntityKey = tuple[int, int]  # an entity's dimension and number


def read_gmsh(path: Path, groups_needed: bool) -> RawMesh:
    """Read a .msh file. `groups_needed` says whether the boundaries must come from it."""
    sections = Sections(read_bytes(path, limits.MESH_BYTES))
    mesh = _read_v4(sections) if sections.is_v4 else _read_v2(sections, path.stem)
    text = decode(b"\n".join(sections.bodies["PhysicalNames"]))
    lines = re.findall(r'(?<!\d)(\d)\s+(\d{1,18})\s+"([^\r\n]*)"', text)
    mesh.names = {(int(dimension), int(number)): name for dimension, number, name in lines}
    if groups_needed and mesh.names and not sections.is_v4 and not len(mesh.members):
        raise PmlmcError(
            "names groups, but no cell is in one, as happens in format 2.2 with Mesh.SaveAll = 1; "
            "save it with Mesh.SaveAll = 0, or in format 4.1"
        )
    if sections.bodies["Periodic"]:
        mesh.notices.append("its $Periodic section is ignored: no water passes between tied sides.")
    return mesh


def _read_v2(sections: Sections, stem: str) -> RawMesh:
    """Read the nodes, cells and groups of format 2.2. `stem` is the file's name without suffix."""
    nodes = [_nodes_v2(sections, body) for body in sections.bodies["Nodes"]]
    nodes += [_parametric_nodes_v2(sections, body) for body in sections.bodies["ParametricNodes"]]
    if not nodes:
        raise ValueError("it has no $Nodes")
    elements = [_elements_v2(sections, body) for body in sections.bodies["Elements"]]
    types, groups, partitions = np.hstack([columns for columns, _ in elements])
    parts = np.unique(partitions[partitions > 0])
    if len(parts) == 1 and stem.endswith(f"_{parts[0]}"):
        raise PmlmcError(_ONE_PARTITION)
    mesh = assemble(nodes, types, types, Ragged.stack([cells for _, cells in elements]))
    mesh.members = np.flatnonzero(groups)
    mesh.groups = groups[mesh.members]
    return mesh


def _split_count(body: bytes) -> tuple[int, bytes]:
    """Return the count that starts a section, which is text even in a binary file, and the rest."""
    first, rest = re.split(rb"(?<=\S)(?:[ \t\r]*\n|\s)", body, maxsplit=1)
    (count,) = parse_numbers(first, np.int64)
    return int(count), rest


def _nodes_v2(sections: Sections, body: bytes) -> Nodes:
    """Return the tags and coordinates in a $Nodes section of format 2.2."""
    count, rest = _split_count(body)
    order = sections.byte_order
    if order:
        record = np.dtype([("tag", f"{order}i4"), ("point", f"{order}f8", 3)])
        check_count(len(rest) // record.itemsize, count, "nodes")
        records = np.frombuffer(rest, record, count)
        return integers(records["tag"]), records["point"].astype(float)
    numbers = parse_numbers(rest)
    check_count(len(numbers), 4 * count, "numbers for its nodes")
    return integers(numbers[::4]), numbers.reshape(-1, 4)[:, 1:]


def _parametric_nodes_v2(sections: Sections, body: bytes) -> Nodes:
    """Return the tags and coordinates in a $ParametricNodes section of format 2.2."""
    count, rest = _split_count(body)
    stream = SectionReader(sections, rest)
    tags = []
    points = []
    for _ in range(count):
        tags.append(stream.ints(1)[0])
        points.append(stream.floats(3))
        dimension, _ = stream.ints(2)
        stream.floats(dimension % 3)  # its place on its curve or surface
    stream.finish()
    return np.array(tags, np.int64), np.reshape(points, (-1, 3))


def _elements_v2(sections: Sections, body: bytes) -> tuple[Ints, Ragged]:
    """Read an $Elements section of format 2.2.

    Return a (3, elements) array of types, groups and partitions, and each element's node tags.
    """
    count, rest = _split_count(body)
    numbers = SectionReader(sections, rest, np.int64).remaining_ints()
    found = array("q")
    position = 0
    view = numbers.data
    while position < len(view):
        if sections.byte_order:  # a header, and then its elements
            number = view[position]
            elements = view[position + 1]
            first = position + 4
            before_tags = 1
        else:
            number = view[position + 1]
            elements = 1
            first = position + 3
            before_tags = 3
        tags = view[position + 2]
        nodes = nodes_of_type(number)
        width = before_tags + tags + nodes
        position = first - before_tags + elements * width
        if elements < 0 or tags < 0 or position > len(view):
            raise ValueError("an element runs past the end of $Elements")
        for start in range(first, position, width):
            found.extend((number, start, tags, nodes))
    types, starts, counts, sizes = np.array(found, np.int64).reshape(-1, 4).T
    check_count(len(types), count, "elements")
    groups, partitions = (
        np.where(counts > tag, numbers.take(starts + tag, mode="clip"), 0) for tag in (0, 3)
    )
    return np.array([types, groups, partitions]), Ragged.cut(numbers, starts + counts, sizes)


class _Entity(NamedTuple):
    """An entity is a point, curve, surface or volume, with its groups and partitions."""

    groups: set[int]
    partitions: list[int]


def _read_v4(sections: Sections) -> RawMesh:
    """Read the nodes, cells and groups of format 4.1."""
    nodes = []
    for stream, (dimension, _, parametric), count in _blocks(sections, "Nodes", float):
        width = 3 + dimension if parametric else 3
        tags = stream.sizes(count)
        nodes.append((tags, stream.floats(count * width).reshape(count, width)[:, :3]))
    keys = []  # these three have an entry for each block of elements
    types = []
    cells = []
    for stream, (dimension, entity, number), count in _blocks(sections, "Elements", np.int64):
        width = 1 + nodes_of_type(number)
        keys.append((dimension, entity))
        types.append(number)
        cells.append(Ragged.of(stream.sizes(count * width).reshape(count, width)[:, 1:]))
    counts = np.array([len(each.sizes) for each in cells], np.int64)
    blocks = np.repeat(np.arange(len(cells)), counts)
    mesh = assemble(nodes, np.repeat(types, counts), blocks, Ragged.stack(cells))
    entities = _all_entities(sections, keys)
    members = [EMPTY]
    groups = [EMPTY]
    for key, end, count in zip(keys, np.cumsum(counts), counts, strict=True):
        if key in entities:
            for group in entities[key].groups:
                members.append(np.arange(end - count, end))
                groups.append(np.full(count, group))
    mesh.members = np.concatenate(members)
    mesh.groups = np.concatenate(groups)
    return mesh


def _blocks(
    sections: Sections, name: str, text_as: type
) -> Iterator[tuple[SectionReader, list[int], int]]:
    """Yield each block of format 4.1's $Nodes or $Elements, which the caller must read to its end.

    A block comes as a reader, the three numbers that describe it, and its count of items.
    """
    for body in sections.bodies[name]:
        stream = SectionReader(sections, body, text_as)
        blocks, declared, _, _ = stream.sizes(4).tolist()
        found = 0
        for _ in range(blocks):
            header = stream.ints(3).tolist()
            count = stream.size()
            yield stream, header, count
            found += count
        check_count(found, declared, name.lower())
        stream.finish()


def _all_entities(sections: Sections, used: list[_EntityKey]) -> dict[_EntityKey, _Entity]:
    """Return the file's entities. Refuse it if those `used` lie in one of several partitions."""
    entities = {}
    for body in sections.bodies["Entities"]:
        entities.update(_read_entities(SectionReader(sections, body), partitioned=False))
    for body in sections.bodies["PartitionedEntities"]:
        stream = SectionReader(sections, body)
        declared = stream.size()
        stream.ints(2 * stream.size())  # the ghosts, whose cells are copies
        entities.update(_read_entities(stream, partitioned=True))
        keys = entities.keys() & used
        highest = max(keys, default=(0, 0))[0]
        held = {p for key in keys if key[0] == highest for p in entities[key].partitions}
        if len(held) == 1 < declared:
            raise PmlmcError(_ONE_PARTITION)
    return entities


def _read_entities(stream: SectionReader, partitioned: bool) -> dict[_EntityKey, _Entity]:
    """Read the entities of an $Entities or a $PartitionedEntities section."""
    entities = {}
    for dimension, count in enumerate(stream.sizes(4).tolist()):
        for _ in range(count):
            (number,) = stream.ints(1).tolist()
            parent_dimension = stream.ints(2)[0] if partitioned else dimension
            partitions = stream.ints(stream.size()).tolist() if partitioned else []
            stream.floats(6 if dimension else 3)  # its bounding box
            groups = abs(stream.ints(stream.size())).tolist()
            if dimension:
                stream.ints(stream.size())  # the entities that bound it
            if parent_dimension != dimension:  # a cut between partitions is no boundary
                groups = []
            entities[dimension, number] = _Entity(set(groups), partitions)
    stream.finish()
    return entities
