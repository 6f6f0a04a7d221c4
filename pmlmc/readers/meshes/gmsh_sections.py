"""What Gmsh's formats 2.2 and 4.1 share: sections, types of element, and numbered nodes."""

import re
from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pmlmc.arrays import Floats, Ints
from pmlmc.errors import PmlmcError
from pmlmc.readers.meshes.parsing import integers, parse_numbers
from pmlmc.readers.meshes.ragged import EMPTY, Ragged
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
_NODES = {number: count for types in _TYPES.values() for number, count in types.items()}
_START = re.compile(rb"\$(\w+)[ \t]*(?:\r*\n|\r)")

Nodes = tuple[Ints, Floats]  # tags and coordinates


def nodes_of_type(number: int) -> int:
    """Return how many nodes an element of this Gmsh type has, or refuse an unknown type."""
    if number not in _NODES:
        raise unsupported_cell_error(number)
    return _NODES[number]


class Sections:
    """This holds a Gmsh file's sections by name, and how their numbers are encoded.

    A version other than 2.2 or 4.1 is refused. `byte_order` is "<" or ">", or empty for text.
    """

    def __init__(self, data: bytes) -> None:
        if data[:1] != b"$" or data[1:2] == b"\0":
            data = decode(data).lstrip("\ufeff \r\n").encode()
        header = re.search(rb"\$MeshFormat\s+(2|2\.[012]|4\.1)\s+([01])\s+([48])\s+", data)
        if header is None:
            raise PmlmcError("is not a Gmsh file of format 2.2 or 4.1; export it as one of those")
        self.is_v4 = header[1] == b"4.1"
        self.size_bytes = int(header[3])
        self.bodies = defaultdict(list)  # a section may come more than once
        start = _START.search(data)
        while start:
            name = start[1].decode()
            end = data.find(b"$End" + start[1], start.end())
            if end < 0:
                raise PmlmcError(f"is truncated: it ends before $End{name}; export it again")
            self.bodies[name].append(data[start.end() : end])
            start = _START.search(data, end + len("$End"))
        if "Elements" not in self.bodies:
            raise PmlmcError("ends before $Elements: it is truncated, or was saved before meshing")
        self.byte_order = ""
        if header[2] == b"1":
            orders = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}
            self.byte_order = orders[data[header.end() : header.end() + 4]]


class SectionReader:
    """This reads the numbers of one section's `body` in order. Text is parsed as `text_as`."""

    def __init__(self, sections: Sections, body: bytes, text_as: type = float) -> None:
        self._order = sections.byte_order
        self._size_bytes = sections.size_bytes
        self._rest = np.frombuffer(body, np.uint8) if self._order else parse_numbers(body, text_as)

    def ints(self, count: int) -> Ints:
        """Read the next `count` values of C's int."""
        return integers(self._take(count, "i4"))

    def sizes(self, count: int) -> Ints:
        """Read the next `count` values of Gmsh's size_t, which it uses for counts and tags."""
        return integers(self._take(count, f"u{self._size_bytes}"))

    def size(self) -> int:
        """Read the next count or tag."""
        return int(self.sizes(1)[0])

    def floats(self, count: int) -> Floats:
        """Read the next `count` values of C's double."""
        return self._take(count, "f8").astype(float)

    def remaining_ints(self) -> Ints:
        """Read all that is left as values of C's int."""
        return self.ints(len(self._rest) // (4 if self._order else 1))

    def finish(self) -> None:
        """Raise a ValueError if anything in the section is left unread."""
        if self._rest.tobytes().strip() if self._order else len(self._rest):
            raise ValueError("a section holds more than it declares")

    def _take(self, count: int, kind: str) -> NDArray[Any]:
        """Read the next `count` numbers. In a binary file, `kind` is their NumPy type code."""
        length = int(count) * (int(kind[1]) if self._order else 1)
        if not 0 <= length <= len(self._rest):
            raise ValueError("a section holds less than it declares")
        taken = self._rest[:length]
        self._rest = self._rest[length:]
        return taken.view(self._order + kind) if self._order else taken


def assemble(nodes: list[Nodes], types: Ints, blocks: Ints, cells: Ragged) -> RawMesh:
    """Build a raw mesh from Gmsh's nodes and elements.

    `cells` refer to nodes by their tags, which may have gaps and come in any order. `types` holds
    Gmsh's number for each cell's type, and `blocks` becomes `RawMesh.blocks`.
    """
    tags, points = map(np.concatenate, zip((EMPTY, np.zeros((0, 3))), *nodes, strict=True))
    known, first, same = np.unique(tags, return_index=True, return_inverse=True)
    if not np.array_equal(points, points[first[same]], equal_nan=True):
        raise ValueError("two nodes have the same number")
    places = np.searchsorted(known, cells.values)
    if np.any(places == len(known)) or np.any(known[places] != cells.values):
        raise ValueError("a cell's node is missing")
    return RawMesh(points, kinds_of(types, _TYPES), blocks, Ragged(cells.sizes, first[places]))
