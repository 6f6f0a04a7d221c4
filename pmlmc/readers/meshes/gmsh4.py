"""Gmsh's format 4.1, in which elements belong to entities, and entities to groups."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.errors import PmlmcError
from pmlmc.readers.meshes.gmsh_sections import ONE_PARTITION, Sections, assemble, nodes_of_type
from pmlmc.readers.meshes.numbers import Stream, expect
from pmlmc.readers.meshes.ragged import Ragged, no_numbers
from pmlmc.readers.meshes.tagged import TaggedMesh

Key = tuple[int, int]  # an entity's dimension and number


@dataclass(frozen=True)
class _Entity:
    groups: tuple[int, ...] = ()
    partitions: tuple[int, ...] = ()


@dataclass(frozen=True)
class _Block:
    entity: Key
    type: int
    nodes: Ints


def read_gmsh4(sections: Sections) -> TaggedMesh:
    nodes = [block for body in sections["Nodes"] for block in _nodes(sections.stream(body))]
    tags, points = map(np.concatenate, zip((no_numbers(), np.zeros((0, 3))), *nodes, strict=True))
    blocks = [b for body in sections["Elements"] for b in _blocks(sections.stream(body, np.int64))]
    counts = np.array([len(block.nodes) for block in blocks], np.int64)
    mesh = assemble(
        tags,
        points,
        np.repeat([block.type for block in blocks], counts),
        np.repeat(np.arange(len(blocks)), counts),
        Ragged.stack([Ragged.of(block.nodes) for block in blocks]),
    )
    entities = _all_entities(sections, blocks)
    members, groups = [no_numbers()], [no_numbers()]
    for block, end, count in zip(blocks, np.cumsum(counts), counts, strict=True):
        for group in entities.get(block.entity, _Entity()).groups:
            members.append(np.arange(end - count, end))
            groups.append(np.full(count, group))
    return replace(mesh, members=np.concatenate(members), groups=np.concatenate(groups))


def _nodes(stream: Stream) -> Iterator[tuple[Ints, Floats]]:
    blocks, declared, _, _ = stream.sizes(4).tolist()
    found = 0
    for _ in range(blocks):
        dimension, _, parametric = stream.ints(3).tolist()
        count, width = stream.size(), 3 + dimension * bool(parametric)
        yield stream.sizes(count), stream.floats(count * width).reshape(count, width)[:, :3]
        found += count
    expect(found, declared, "nodes")
    stream.finish()


def _blocks(stream: Stream) -> Iterator[_Block]:
    blocks, declared, _, _ = stream.sizes(4).tolist()
    found = 0
    for _ in range(blocks):
        dimension, entity, number = stream.ints(3).tolist()
        count, width = stream.size(), 1 + nodes_of_type(number)
        rows = stream.sizes(count * width).reshape(count, width)
        yield _Block((dimension, entity), number, rows[:, 1:])
        found += count
    expect(found, declared, "elements")
    stream.finish()


def _all_entities(sections: Sections, blocks: list[_Block]) -> dict[Key, _Entity]:
    entities: dict[Key, _Entity] = {}
    for body in sections["Entities"]:
        entities |= _entities(sections.stream(body), partitioned=False)
    for body in sections["PartitionedEntities"]:
        stream = sections.stream(body)
        declared = stream.size()
        stream.ints(2 * stream.size())  # the ghosts, whose cells are copies
        entities |= _entities(stream, partitioned=True)
        keys = [block.entity for block in blocks if block.entity in entities]
        highest = max(keys, default=(0, 0))[0]
        held = {p for key in keys if key[0] == highest for p in entities[key].partitions}
        if len(held) == 1 < declared:
            raise PmlmcError(ONE_PARTITION)
    return entities


def _entities(stream: Stream, partitioned: bool) -> dict[Key, _Entity]:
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
            if parent_dimension != dimension:  # a cut between partitions, in its parent's groups
                groups = []
            entities[dimension, number] = _Entity(tuple(set(groups)), tuple(partitions))
    stream.finish()
    return entities
