"""What Gmsh's formats 2.2 and 4.1 share: sections, types of element, and numbered nodes."""

import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pmlmc.arrays import Floats, Ints
from pmlmc.errors import PmlmcError
from pmlmc.readers.meshes.parsing import integers, parse_numbers
from pmlmc.readers.meshes.ragged import Ragged
from pmlmc.readers.meshes.raw_mesh import Kind, RawMesh, kinds_of, unsupported_cell_error
from pmlmc.readers.text import decode

# Each element type's number, and how many nodes it has.
# fmt: off
_TYPES = {
    Kind.POINTS: {15: 1},
    Kind.LINE: {1: 2, 8: 3, 26: 4, 27: 5, 28: 6, 62: 7, 63: 8, 64: 9, 65: 10, 66: 11},
    Kind.TRIANGLE: {
        2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21, 42: 28, 43: 36, 44: 45, 45: 55,
        46: 66, 52: 18, 53: 21, 54: 24, 55: 27, 56: 30,
    },
    Kind.QUADRILATERAL: {
        3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20, 47: 49, 48: 64, 49: 81,
        50: 100, 51: 121, 57: 24, 58: 28, 59: 32, 60: 36, 61: 40,
    },
    Kind.TETRAHEDRON: {
        4: 4, 11: 10, 29: 20, 30: 35, 31: 56, 32: 22, 33: 28, 71: 84, 72: 120, 73: 165, 74: 220,
        75: 286, 79: 34, 80: 40, 81: 46, 82: 52, 83: 58, 137: 16,
    },
    Kind.HEXAHEDRON: {
        5: 8, 12: 27, 17: 20, 92: 64, 93: 125, 94: 216, 95: 343, 96: 512, 97: 729, 98: 1000, 99: 32,
        100: 44, 101: 56, 102: 68, 103: 80, 104: 92, 105: 104,
    },
    Kind.PRISM: {
        6: 6, 13: 18, 18: 15, 90: 40, 91: 75, 106: 126, 107: 196, 108: 288, 109: 405, 110: 550,
        111: 24, 112: 33, 113: 42, 114: 51, 115: 60, 116: 69, 117: 78,
    },
    Kind.PYRAMID: {
        7: 5, 14: 14, 19: 13, 118: 30, 119: 55, 120: 91, 121: 140, 122: 204, 123: 285, 124: 385,
        125: 21, 126: 29, 127: 37, 128: 45, 129: 53, 130: 61, 131: 69,
    },
}
# fmt: on
KINDS = {number: kind for kind, types in _TYPES.items() for number in types}
_NODES = {number: count for types in _TYPES.values() for number, count in types.items()}
_START = re.compile(rb"\$(\w+)[ \t]*(?:\r*\n|\r)")

ONE_PARTITION = (
    "holds just one partition of a mesh; save them all in one file, "
    "with Mesh.PartitionSplitMeshFiles = 0"
)


def nodes_of_type(number: int) -> int:
    """Return how many nodes an element of this Gmsh type has, or refuse an unknown type."""
    if number not in _NODES:
        raise unsupported_cell_error(number)
    return _NODES[number]


class SectionReader:
    """This reads the numbers of one section of a Gmsh file in order, from text or binary.

    `byte_order` is "<" or ">", or empty for text, which is parsed as the type `text_as`.
    """

    def __init__(self, data: bytes, byte_order: str, size_bytes: int, text_as: type) -> None:
        self._data = np.frombuffer(data, np.uint8) if byte_order else parse_numbers(data, text_as)
        self._byte_order = byte_order
        self._size_bytes = size_bytes
        self._position = 0

    def ints(self, count: int) -> Ints:
        return integers(self._take(count, "i4"))

    def sizes(self, count: int) -> Ints:
        """Read the next `count` values of Gmsh's size_t, which it uses for counts and tags."""
        return integers(self._take(count, f"u{self._size_bytes}"))

    def size(self) -> int:
        """Read the next count or tag."""
        return int(self.sizes(1)[0])

    def floats(self, count: int) -> NDArray[Any]:
        return self._take(count, "f8").astype(float)

    def remaining_ints(self) -> Ints:
        return self.ints((len(self._data) - self._position) // (4 if self._byte_order else 1))

    def finish(self) -> None:
        """Raise a ValueError if anything in the section is left unread."""
        rest = self._data[self._position :]
        if rest.tobytes().strip() if self._byte_order else len(rest):
            raise ValueError("a section holds more than it declares")

    def _take(self, count: int, kind: str) -> NDArray[Any]:
        """Read the next `count` numbers. In a binary file, `kind` is their NumPy type code."""
        length = int(count) * (int(kind[1]) if self._byte_order else 1)
        if not 0 <= length <= len(self._data) - self._position:
            raise ValueError("a section holds less than it declares")
        self._position += length
        taken = self._data[self._position - length : self._position]
        return taken.view(self._byte_order + kind) if self._byte_order else taken


@dataclass(frozen=True)
class Sections:
    """This holds a Gmsh file's sections by name, and how their numbers are encoded."""

    bodies: dict[str, list[bytes]]  # a section may come more than once
    version: str
    byte_order: str  # empty for text
    size_bytes: int

    @classmethod
    def of(cls, data: bytes) -> "Sections":
        """Split a Gmsh file's bytes into sections, and refuse a version other than 2.2 or 4.1."""
        if data[:1] != b"$" or data[1:2] == b"\0":
            data = decode(data).lstrip("\ufeff \r\n").encode()
        header = re.search(rb"\$MeshFormat\s+(\S+)\s+([01])\s+([48])\s+", data)
        if header is None or header[1] not in (b"2", b"2.0", b"2.1", b"2.2", b"4.1"):
            raise PmlmcError("is not a Gmsh file of format 2.2 or 4.1; export it as one of those")
        bodies = defaultdict(list)
        position = 0
        while start := _START.search(data, position):
            name = start[1].decode()
            end = data.find(b"$End" + start[1], start.end())
            if end < 0:
                raise PmlmcError(f"is truncated: it ends before $End{name}; export it again")
            bodies[name].append(data[start.end() : end])
            position = end + len("$End")
        if "Elements" not in bodies:
            raise PmlmcError("ends before $Elements: it is truncated, or was saved before meshing")
        byte_order = ""
        if header[2] == b"1":
            orders = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}
            byte_order = orders[data[header.end() : header.end() + 4]]
        return cls(dict(bodies), header[1].decode(), byte_order, int(header[3]))

    def stream(self, body: bytes, text_as: type = float) -> SectionReader:
        """Return a reader of the numbers in one section's body."""
        return SectionReader(body, self.byte_order, self.size_bytes, text_as)

    def __getitem__(self, name: str) -> list[bytes]:
        """Return the bodies of all the sections of this name, which may be none."""
        return self.bodies.get(name, [])


def assemble(tags: Ints, points: Floats, types: Ints, blocks: Ints, cells: Ragged) -> RawMesh:
    """Build a raw mesh from Gmsh's nodes and elements.

    `cells` refer to nodes by their `tags`, which may have gaps and come in any order. `types` holds
    Gmsh's number for each cell's type, and `blocks` becomes `RawMesh.blocks`.
    """
    known, first, same = np.unique(tags, return_index=True, return_inverse=True)
    if not np.array_equal(points, points[first[same]], equal_nan=True):
        raise ValueError("two nodes have the same number")
    places = np.searchsorted(known, cells.values)
    if np.any(places == len(known)) or np.any(known[places] != cells.values):
        raise ValueError("a cell's node is missing")
    return RawMesh.of(points, kinds_of(types, KINDS), blocks, Ragged(cells.sizes, first[places]))
