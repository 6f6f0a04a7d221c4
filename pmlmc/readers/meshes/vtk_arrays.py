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
from pmlmc.readers.meshes.parsing import check_count, own_text, parse_numbers, parse_xml
from pmlmc.readers.text import decode

NUMBER_TYPES = {
    f"{name}{bits}": f"{name[0].lower()}{bits // 8}"
    for name in ("Int", "UInt", "Float")
    for bits in (8, 16, 32, 64)
    if name != "Float" or bits >= 32
}
_DECOMPRESSORS: dict[str, Callable[[bytes, int], bytes]] = {
    "vtkZLibDataCompressor": lambda data, size: zlib.decompressobj().decompress(data, size + 1),
    "vtkLZMADataCompressor": lambda data, size: lzma.LZMADecompressor().decompress(data, size + 1),
    # LZ4 reserves the room first, and never packs more than 255 bytes into one.
    "vtkLZ4DataCompressor": lambda data, size: lz4.block.decompress(
        data, min(size, 255 * len(data))
    ),
}


class VtkFile:
    """This holds the XML of a VTK file and its appended data, and decodes its arrays."""

    def __init__(self, data: bytes) -> None:
        if b"\0" in data[:4]:
            data = decode(data).encode()
        if data.startswith(b"# vtk"):
            raise PmlmcError("is in VTK's legacy format; save it as .vtu (in FloPy, with xml=True)")
        self._appended = memoryview(b"")
        self._raw = False
        found = re.search(rb"<AppendedData([^<>]*)>\s*_", data)
        if found:  # raw bytes are not XML
            self._raw = b"raw" in found[1]
            self._appended = memoryview(data)[found.end() :]
            data = data[: found.start()] + b"</VTKFile>"
        self.root = parse_xml(data, "VTKFile")
        self._order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self._header = np.dtype(self._order + NUMBER_TYPES[self.root.get("header_type", "UInt32")])
        offsets = {int(each.get("offset") or 0) for each in self.root.iter()}
        self._offsets = sorted(offsets | {len(self._appended)})

    def read(self, array: Element) -> NDArray[Any]:
        """Return the numbers of a DataArray element as a flat array."""
        dtype = np.dtype(NUMBER_TYPES[array.attrib["type"]])
        form = array.get("format", "ascii")
        if form == "ascii":
            return parse_numbers(own_text(array), dtype if dtype.kind == "f" else np.int64)
        if form == "appended":
            start = int(array.attrib["offset"])
            data = bytes(self._appended[start : self._offsets[bisect_right(self._offsets, start)]])
            data = data if self._raw else _from_base64(data.partition(b"<")[0])
        else:
            data = _from_base64(own_text(array).encode())
        return np.frombuffer(self._unpack(data), dtype.newbyteorder(self._order)).astype(dtype)  # type: ignore[arg-type]

    def _unpack(self, data: bytes) -> bytes:
        """Return a binary array's bytes, without their header and decompressed if need be."""
        width = self._header.itemsize
        compressor = self.root.get("compressor")
        if not data:
            return data
        first = int(np.frombuffer(data, self._header, 1)[0])
        if not compressor:
            check_count(min(len(data) - width, first), first, "bytes in an array")
            return data[width : width + first]
        if compressor not in _DECOMPRESSORS:
            raise PmlmcError(f"is packed by {compressor}; save it with ZLib, LZ4, LZMA or none")
        _, full, last, *packed = np.frombuffer(data, self._header, 3 + first).tolist()
        if (first - 1) * full + (last or full) > limits.MESH_BYTES:
            raise PmlmcError(f"declares an array above the limit of {limits.MESH_BYTES:,} bytes")
        blocks = []
        position = (3 + first) * width
        for index, length in enumerate(packed, 1):
            size = last if last and index == first else full
            try:
                blocks.append(_DECOMPRESSORS[compressor](data[position : position + length], size))
            except (zlib.error, lzma.LZMAError, lz4.block.LZ4BlockError):
                raise ValueError("a compressed array cannot be unpacked") from None
            check_count(len(blocks[-1]), size, "bytes in a compressed block")
            position += length
        return b"".join(blocks)


def _from_base64(text: bytes) -> bytes:
    """Decode base64 with padding in its middle, as when a header is encoded apart from its data."""
    parts = b"".join(text.split()).split(b"=")
    padded = (part + b"=" * (-len(part) % 4) for part in parts if part)
    return b"".join(binascii.a2b_base64(part, strict_mode=True) for part in padded)
