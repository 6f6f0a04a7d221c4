"""The arrays of VTK's XML files: text, base64 or raw, inline or appended, compressed or not."""

import binascii
import lzma
import re
import zlib
from bisect import bisect_right
from collections.abc import Callable
from typing import Any
from xml.etree.ElementTree import Element

import lz4.block
import numpy as np
from numpy.typing import NDArray

from pmlmc import limits
from pmlmc.errors import PmlmcError
from pmlmc.readers.meshes.markup import own_text, parse_xml
from pmlmc.readers.meshes.numbers import expect, parse
from pmlmc.readers.text import decode

NUMBER_TYPES = {
    f"{name}{bits}": f"{name[0].lower()}{bits // 8}"
    for name in ("Int", "UInt", "Float")
    for bits in (8, 16, 32, 64)
    if name != "Float" or bits >= 32
}
_EXPANDERS: dict[str, Callable[[bytes, int], bytes]] = {
    "vtkZLibDataCompressor": lambda data, size: zlib.decompressobj().decompress(data, size + 1),
    "vtkLZMADataCompressor": lambda data, size: lzma.LZMADecompressor().decompress(data, size + 1),
    # LZ4 reserves the room first, and never packs more than 255 bytes into one.
    "vtkLZ4DataCompressor": lambda data, size: lz4.block.decompress(
        data, min(size, 255 * len(data))
    ),
}


class VtkFile:
    def __init__(self, data: bytes) -> None:
        if b"\0" in data[:4]:
            data = decode(data).encode()
        if data.startswith(b"# vtk"):
            raise PmlmcError("is in VTK's legacy format; save it as .vtu (in FloPy, with xml=True)")
        self._appended, self._raw = memoryview(b""), False
        if found := re.search(rb"<AppendedData([^<>]*)>\s*_", data):  # raw bytes are not XML
            self._raw = b"raw" in found[1]
            self._appended = memoryview(data)[found.end() :]
            data = data[: found.start()] + b"</VTKFile>"
        self.root = parse_xml(data, "VTKFile")
        self._order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self._header = np.dtype(self._order + NUMBER_TYPES[self.root.get("header_type", "UInt32")])
        offsets = {int(each.get("offset") or 0) for each in self.root.iter()}
        self._offsets = sorted(offsets | {len(self._appended)})

    def read(self, array: Element) -> NDArray[Any]:
        """Its numbers, in one row."""
        dtype, form = np.dtype(NUMBER_TYPES[array.attrib["type"]]), array.get("format", "ascii")
        if form == "ascii":
            return parse(own_text(array), dtype if dtype.kind == "f" else np.int64)
        if form == "appended":
            start = int(array.attrib["offset"])
            data = bytes(self._appended[start : self._offsets[bisect_right(self._offsets, start)]])
            data = data if self._raw else _from_base64(data.partition(b"<")[0])
        else:
            data = _from_base64(own_text(array).encode())
        return np.frombuffer(self._unpack(data), dtype.newbyteorder(self._order)).astype(dtype)  # type: ignore[arg-type]

    def _unpack(self, data: bytes) -> bytes:
        width, compressor = self._header.itemsize, self.root.get("compressor")
        if not data:
            return data
        first = int(np.frombuffer(data, self._header, 1)[0])
        if not compressor:
            expect(min(len(data) - width, first), first, "bytes in an array")
            return data[width : width + first]
        if compressor not in _EXPANDERS:
            raise PmlmcError(f"is packed by {compressor}; save it with ZLib, LZ4, LZMA or none")
        _, full, last, *packed = np.frombuffer(data, self._header, 3 + first).tolist()
        if (first - 1) * full + (last or full) > limits.MESH_BYTES:
            raise PmlmcError(f"declares an array above the limit of {limits.MESH_BYTES:,} bytes")
        blocks, position = [], (3 + first) * width
        for index, length in enumerate(packed, 1):
            size = last if last and index == first else full
            try:
                blocks.append(_EXPANDERS[compressor](data[position : position + length], size))
            except (zlib.error, lzma.LZMAError, lz4.block.LZ4BlockError):
                raise ValueError("a compressed array cannot be unpacked") from None
            expect(len(blocks[-1]), size, "bytes in a compressed block")
            position += length
        return b"".join(blocks)


def _from_base64(text: bytes) -> bytes:
    """Some writers encode an array's header apart from its data, so padding may lie within."""
    parts = b"".join(text.split()).split(b"=")
    padded = (part + b"=" * (-len(part) % 4) for part in parts if part)
    return b"".join(binascii.a2b_base64(part, strict_mode=True) for part in padded)
