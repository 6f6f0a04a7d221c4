"""Gmsh's format 2.2, in which each element carries its group."""

from array import array
from dataclasses import replace

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.errors import PmlmcError
from pmlmc.readers.meshes.gmsh_sections import ONE_PARTITION, Sections, assemble, nodes_of_type
from pmlmc.readers.meshes.numbers import expect, integers, parse
from pmlmc.readers.meshes.ragged import Ragged
from pmlmc.readers.meshes.tagged import TaggedMesh


def read_gmsh2(sections: Sections, stem: str) -> TaggedMesh:
    nodes = [_nodes(sections, body) for body in sections["Nodes"]]
    nodes += [_parametric_nodes(sections, body) for body in sections["ParametricNodes"]]
    if not nodes:
        raise ValueError("it has no $Nodes")
    tags, points = map(np.concatenate, zip(*nodes, strict=True))
    elements = [_elements(sections, body) for body in sections["Elements"]]
    types, groups, partitions = np.hstack([columns for columns, _ in elements])
    if len(parts := np.unique(partitions[partitions > 0])) == 1 and stem.endswith(f"_{parts[0]}"):
        raise PmlmcError(ONE_PARTITION)
    mesh = assemble(tags, points, types, types, Ragged.stack([cells for _, cells in elements]))
    return replace(mesh, members=np.flatnonzero(groups), groups=groups[groups != 0])


def _counted(sections: Sections, body: bytes) -> tuple[int, bytes]:
    """The count is a line of text, even in a binary file."""
    first, rest = body.split(b"\n", 1) if sections.byte_order else (body + b" 0").split(None, 1)
    (count,) = parse(first, np.int64)
    return int(count), rest if sections.byte_order else rest[:-1]


def _nodes(sections: Sections, body: bytes) -> tuple[Ints, Floats]:
    count, rest = _counted(sections, body)
    if order := sections.byte_order:
        record = np.dtype([("tag", f"{order}i4"), ("point", f"{order}f8", 3)])
        expect(len(rest) // record.itemsize, count, "nodes")
        records = np.frombuffer(rest, record, count)
        return integers(records["tag"]), records["point"].astype(float)
    numbers = parse(rest)
    expect(len(numbers), 4 * count, "numbers for its nodes")
    return integers(numbers[::4]), numbers.reshape(-1, 4)[:, 1:]


def _parametric_nodes(sections: Sections, body: bytes) -> tuple[Ints, Floats]:
    count, rest = _counted(sections, body)
    stream, tags, points = sections.stream(rest), [], []
    for _ in range(count):
        tags.append(stream.ints(1)[0])
        points.append(stream.floats(3))
        dimension, _ = stream.ints(2)
        stream.floats(dimension % 3)  # its place on its curve or surface
    stream.finish()
    return np.array(tags, np.int64), np.reshape(points, (-1, 3))


def _elements(sections: Sections, body: bytes) -> tuple[Ints, Ragged]:
    """Rows of the elements' types, groups and partitions; and their nodes."""
    count, rest = _counted(sections, body)
    numbers = sections.stream(rest, np.int64).remaining_ints()
    found, position, view = array("q"), 0, numbers.data
    while position < len(view):
        if sections.byte_order:  # a header, and then its elements
            number, elements, tags = view[position], view[position + 1], view[position + 2]
            first, before_tags = position + 4, 1
        else:
            number, elements, tags = view[position + 1], 1, view[position + 2]
            first, before_tags = position + 3, 3
        nodes = nodes_of_type(number)
        width = before_tags + tags + nodes
        position = first - before_tags + elements * width
        if elements < 0 or tags < 0 or position > len(view):
            raise ValueError("an element runs past the end of $Elements")
        for start in range(first, position, width):
            found.extend((number, start, tags, nodes))
    types, starts, counts, sizes = np.array(found, np.int64).reshape(-1, 4).T
    expect(len(types), count, "elements")
    groups, partitions = (
        np.where(counts > tag, numbers.take(starts + tag, mode="clip"), 0) for tag in (0, 3)
    )
    return np.array([types, groups, partitions]), Ragged.cut(numbers, starts + counts, sizes)
