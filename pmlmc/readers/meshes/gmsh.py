"""Reading Gmsh's files, as text or binary.

In format 2.2, each element carries its physical group. In format 4.1, elements belong to entities
(points, curves, surfaces and volumes), and entities belong to groups.
"""

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pmlmc import limits
from pmlmc.arrays import Floats, Ints
from pmlmc.errors import PmlmcError
from pmlmc.readers.meshes.gmsh_sections import (
    ONE_PARTITION,
    SectionReader,
    Sections,
    assemble,
    nodes_of_type,
)
from pmlmc.readers.meshes.parsing import check_count, integers, parse_numbers
from pmlmc.readers.meshes.ragged import Ragged, empty_ints
from pmlmc.readers.meshes.raw_mesh import RawMesh
from pmlmc.readers.text import decode, read_bytes

_EntityKey = tuple[int, int]  # an entity's dimension and number


def read_gmsh(path: Path, groups_needed: bool) -> RawMesh:
    """Read a .msh file. `groups_needed` says whether the boundaries must come from it."""
    sections = Sections.of(read_bytes(path, limits.MESH_BYTES))
    mesh = _read_v4(sections) if sections.version == "4.1" else _read_v2(sections, path.stem)
    text = decode(b"\n".join(sections["PhysicalNames"]))
    lines = re.findall(r'(?<!\d)(\d)\s+(\d{1,18})\s+"([^\r\n]*)"', text)
    names = {(int(dimension), int(number)): name for dimension, number, name in lines}
    if groups_needed and names and sections.version != "4.1" and not len(mesh.members):
        raise PmlmcError(
            "names groups, but no cell is in one, as happens in format 2.2 with Mesh.SaveAll = 1; "
            "save it with Mesh.SaveAll = 0, or in format 4.1"
        )
    if sections["Periodic"]:
        mesh = mesh.with_notice(
            "its $Periodic section is ignored: no water passes between tied sides."
        )
    return replace(mesh, names=names)


def _read_v2(sections: Sections, stem: str) -> RawMesh:
    """Read the nodes, cells and groups of format 2.2. `stem` is the file's name without suffix."""
    nodes = [_nodes_v2(sections, body) for body in sections["Nodes"]]
    nodes += [_parametric_nodes_v2(sections, body) for body in sections["ParametricNodes"]]
    if not nodes:
        raise ValueError("it has no $Nodes")
    tags, points = map(np.concatenate, zip(*nodes, strict=True))
    elements = [_elements_v2(sections, body) for body in sections["Elements"]]
    types, groups, partitions = np.hstack([columns for columns, _ in elements])
    parts = np.unique(partitions[partitions > 0])
    if len(parts) == 1 and stem.endswith(f"_{parts[0]}"):
        raise PmlmcError(ONE_PARTITION)
    mesh = assemble(tags, points, types, types, Ragged.stack([cells for _, cells in elements]))
    return replace(mesh, members=np.flatnonzero(groups), groups=groups[groups != 0])


def _split_count(sections: Sections, body: bytes) -> tuple[int, bytes]:
    """Return the count that starts a section, which is text even in a binary file, and the rest."""
    first, rest = body.split(b"\n", 1) if sections.byte_order else (body + b" 0").split(None, 1)
    (count,) = parse_numbers(first, np.int64)
    return int(count), rest if sections.byte_order else rest[:-1]


def _nodes_v2(sections: Sections, body: bytes) -> tuple[Ints, Floats]:
    """Return the tags and coordinates in a $Nodes section of format 2.2."""
    count, rest = _split_count(sections, body)
    order = sections.byte_order
    if order:
        record = np.dtype([("tag", f"{order}i4"), ("point", f"{order}f8", 3)])
        check_count(len(rest) // record.itemsize, count, "nodes")
        records = np.frombuffer(rest, record, count)
        return integers(records["tag"]), records["point"].astype(float)
    numbers = parse_numbers(rest)
    check_count(len(numbers), 4 * count, "numbers for its nodes")
    return integers(numbers[::4]), numbers.reshape(-1, 4)[:, 1:]


def _parametric_nodes_v2(sections: Sections, body: bytes) -> tuple[Ints, Floats]:
    """Return the tags and coordinates in a $ParametricNodes section of format 2.2."""
    count, rest = _split_count(sections, body)
    stream = sections.stream(rest)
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
    count, rest = _split_count(sections, body)
    numbers = sections.stream(rest, np.int64).remaining_ints()
    found = array("q")
    position = 0
    view = numbers.data
    while position < len(view):
        if sections.byte_order:  # a header, and then its elements
            number = view[position]
            elements = view[position + 1]
            tags = view[position + 2]
            first = position + 4
            before_tags = 1
        else:
            number = view[position + 1]
            elements = 1
            tags = view[position + 2]
            first = position + 3
            before_tags = 3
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


@dataclass(frozen=True)
class _Entity:
    """An entity is a point, curve, surface or volume, with its groups and partitions."""

    groups: tuple[int, ...] = ()
    partitions: tuple[int, ...] = ()


@dataclass(frozen=True)
class _ElementBlock:
    """A block holds the elements of one type in one entity, as rows of node tags."""

    entity: _EntityKey
    type: int
    nodes: Ints


def _read_v4(sections: Sections) -> RawMesh:
    """Read the nodes, cells and groups of format 4.1."""
    nodes = [block for body in sections["Nodes"] for block in _node_blocks(sections.stream(body))]
    tags, points = map(np.concatenate, zip((empty_ints(), np.zeros((0, 3))), *nodes, strict=True))
    blocks = [
        b for body in sections["Elements"] for b in _element_blocks(sections.stream(body, np.int64))
    ]
    counts = np.array([len(block.nodes) for block in blocks], np.int64)
    mesh = assemble(
        tags,
        points,
        np.repeat([block.type for block in blocks], counts),
        np.repeat(np.arange(len(blocks)), counts),
        Ragged.stack([Ragged.of(block.nodes) for block in blocks]),
    )
    entities = _all_entities(sections, blocks)
    members = [empty_ints()]
    groups = [empty_ints()]
    for block, end, count in zip(blocks, np.cumsum(counts), counts, strict=True):
        for group in entities.get(block.entity, _Entity()).groups:
            members.append(np.arange(end - count, end))
            groups.append(np.full(count, group))
    return replace(mesh, members=np.concatenate(members), groups=np.concatenate(groups))


def _node_blocks(stream: SectionReader) -> Iterator[tuple[Ints, Floats]]:
    """Yield the tags and coordinates of each block of a $Nodes section of format 4.1."""
    blocks, declared, _, _ = stream.sizes(4).tolist()
    found = 0
    for _ in range(blocks):
        dimension, _, parametric = stream.ints(3).tolist()
        count = stream.size()
        width = 3 + dimension * bool(parametric)
        yield stream.sizes(count), stream.floats(count * width).reshape(count, width)[:, :3]
        found += count
    check_count(found, declared, "nodes")
    stream.finish()


def _element_blocks(stream: SectionReader) -> Iterator[_ElementBlock]:
    """Yield each block of an $Elements section of format 4.1."""
    blocks, declared, _, _ = stream.sizes(4).tolist()
    found = 0
    for _ in range(blocks):
        dimension, entity, number = stream.ints(3).tolist()
        count = stream.size()
        width = 1 + nodes_of_type(number)
        rows = stream.sizes(count * width).reshape(count, width)
        yield _ElementBlock((dimension, entity), number, rows[:, 1:])
        found += count
    check_count(found, declared, "elements")
    stream.finish()


def _all_entities(sections: Sections, blocks: list[_ElementBlock]) -> dict[_EntityKey, _Entity]:
    """Return the file's entities, and refuse a file that holds just one of several partitions."""
    entities: dict[_EntityKey, _Entity] = {}
    for body in sections["Entities"]:
        entities |= _read_entities(sections.stream(body), partitioned=False)
    for body in sections["PartitionedEntities"]:
        stream = sections.stream(body)
        declared = stream.size()
        stream.ints(2 * stream.size())  # the ghosts, whose cells are copies
        entities |= _read_entities(stream, partitioned=True)
        keys = [block.entity for block in blocks if block.entity in entities]
        highest = max(keys, default=(0, 0))[0]
        held = {p for key in keys if key[0] == highest for p in entities[key].partitions}
        if len(held) == 1 < declared:
            raise PmlmcError(ONE_PARTITION)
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
            entities[dimension, number] = _Entity(tuple(set(groups)), tuple(partitions))
    stream.finish()
    return entities
