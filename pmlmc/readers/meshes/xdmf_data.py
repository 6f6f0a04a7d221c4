"""The arrays of an XDMF file, and the references between its elements."""

import bz2
import math
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import h5py
import numpy as np
from numpy.typing import NDArray

from pmlmc import limits
from pmlmc.errors import PmlmcError
from pmlmc.readers.meshes.parsing import check_count, integers, own_text, parse_numbers, parse_xml
from pmlmc.readers.text import beside, read_bytes

_NUMBER_TYPES = {
    "float": "f",
    "int": "i",
    "uint": "u",
    "char": "i1",
    "uchar": "u1",
    "short": "i2",
    "ushort": "u2",
}
_ZLIB_OR_GZIP = 32 + zlib.MAX_WBITS  # XDMF's own library writes "Zlib" data with gzip's header


def attribute(element: Element, *names: str, default: str = "") -> str:
    """Return in lower case the first of these attributes that is set, in any letter case."""
    given = {name.lower(): value.strip().lower() for name, value in element.attrib.items()}
    return next(filter(None, (given.get(name.lower()) for name in names)), default)


class XdmfFile:
    """This holds the XML of an XDMF file, follows its references, and reads its arrays."""

    def __init__(self, path: Path) -> None:
        self._folder = path.resolve().parent
        self.root = parse_xml(read_bytes(path, limits.MESH_BYTES), "Xdmf")

    def children(self, parent: Element, tag: str) -> Iterator[Element]:
        """Yield an element's children with this tag, following `Reference` and `xi:include`."""
        for element in parent:
            if element.tag == "include":
                if element.get("href"):
                    raise PmlmcError("includes another XML file; save the mesh as one .xdmf file")
                yield from [e for e in self._find(element.attrib["xpointer"]) if e.tag == tag][:1]
            elif element.tag == tag:
                reference = element.get("Reference")
                if reference == "XML":
                    reference = own_text(element)
                yield self._find(reference)[0] if reference else element

    def items(self, parent: Element) -> list[NDArray[Any]]:
        """Return the array of each DataItem of an element."""
        return [self._read(item) for item in self.children(parent, "DataItem")]

    def _find(self, pointer: str) -> list[Element]:
        """Return the elements that an XPath or XPointer expression refers to."""
        path = re.sub(r"^xpointer\((.*)\)$", r"\1", pointer.strip())
        steps = re.fullmatch(r"element\(/1((?:/\d+)+)\)", path)
        if steps:
            element = self.root
            for step in steps[1].split("/")[1:]:
                element = element[int(step) - 1]
            return [element]
        tags = re.findall(r"self::(\w+)", path)
        path = re.sub(r"\[self::[^]]*]", "", path).removeprefix("/Xdmf")
        try:
            found = [e for e in self.root.findall(f".{path}") if e.tag in tags or not tags]
        except (SyntaxError, TypeError, KeyError):
            raise PmlmcError(f"has a reference that pmlmc cannot follow: {path}") from None
        if not found:
            raise ValueError(f"nothing lies at {pointer.strip()}")
        return found

    def _read(self, item: Element) -> NDArray[Any]:
        """Return a DataItem's array in its declared shape, from text, HDF5 or a binary file."""
        kind = attribute(item, "ItemType", "Type", default="uniform")
        form = attribute(item, "Format", default="xml").upper()
        if kind in _NUMBER_TYPES:  # some writers give the type of number as `Type`
            kind = "uniform"
        if attribute(item, "Major") == "column" and len(_shape(item)) > 1:
            raise PmlmcError('has a DataItem with Major="Column"; save its arrays row by row')
        if kind == "hyperslab":
            selection, whole = self.items(item)
            values = whole[_slices(*integers(selection).reshape(3, -1))]
        elif kind != "uniform" or form not in ("XML", "HDF", "BINARY"):
            raise PmlmcError(f"has a {kind} {form} DataItem; save plain arrays, as XML or HDF")
        elif form == "XML":
            values = _from_text(item)
        else:
            values = self._from_hdf(item) if form == "HDF" else self._from_binary(item)
        shape = _shape(item) or values.shape
        check_count(values.size, math.prod(shape), "values in a DataItem")
        return values.reshape(shape)

    def _from_hdf(self, item: Element) -> NDArray[Any]:
        """Read the HDF5 dataset, or the slice of it, that a DataItem names."""
        address, _, selection = own_text(item).strip().partition("|")  # OpenGeoSys selects a time
        name, _, key = address.rpartition(":")
        path = beside(self._folder, name.strip())
        if not path.is_file():
            raise PmlmcError(f"keeps its arrays in {path}, which is missing; copy that file too")
        try:
            with h5py.File(path, "r", locking=False) as file:
                data = file.get(key)
                if not isinstance(data, h5py.Dataset) or data.dtype.kind not in "iufb":
                    raise ValueError(f"{path.name} has no numbers at {key}")
                ranges = [parse_numbers(part, np.int64) for part in selection.split(":")[:3]]
                size = math.prod(ranges[2].tolist()) if selection else data.size
                if size * data.dtype.itemsize > limits.MESH_BYTES:
                    raise PmlmcError(f"{key} is above the limit of {limits.MESH_BYTES:,} bytes")
                return np.asarray(data[_slices(*ranges) if selection else ()])
        except (OSError, RuntimeError, TypeError) as error:
            raise ValueError(f"{path.name}: {error}") from None

    def _from_binary(self, item: Element) -> NDArray[Any]:
        """Read a DataItem's values from the binary file that it names, as a flat array."""
        path = beside(self._folder, own_text(item).strip())
        # meshio names the file from where it ran.
        data = read_bytes(path if path.exists() else self._folder / path.name, limits.MESH_BYTES)
        dtype = _dtype(item).newbyteorder(">" if attribute(item, "Endian") == "big" else "<")
        count = math.prod(_shape(item) or [-1])
        start = int(attribute(item, "Seek", default="0"))
        data = _decompressed(data, attribute(item, "Compression", default="raw"))
        return np.frombuffer(data, dtype, count, start)


def _decompressed(data: bytes, compression: str) -> bytes:
    """Undo a binary DataItem's `Compression`, which is raw, zlib or bzip2."""
    if compression == "raw":
        return data
    if compression not in ("zlib", "bzip2"):
        raise PmlmcError(f"has data with Compression={compression}; use Raw, Zlib or BZip2")
    unpacker = zlib.decompressobj(_ZLIB_OR_GZIP) if compression == "zlib" else bz2.BZ2Decompressor()
    try:
        data = unpacker.decompress(data, limits.MESH_BYTES + 1)
    except (zlib.error, OSError):
        raise ValueError(f"its {compression} data cannot be unpacked") from None
    if len(data) > limits.MESH_BYTES:
        raise PmlmcError(f"has an array above the limit of {limits.MESH_BYTES:,} bytes")
    return data


def _shape(item: Element) -> list[int]:
    """Return a DataItem's declared `Dimensions`, or an empty list if it has none."""
    return parse_numbers(attribute(item, "Dimensions"), np.int64).tolist()


def _dtype(item: Element) -> np.dtype[Any]:
    """Return the NumPy type that a DataItem's `NumberType` and `Precision` declare."""
    code = _NUMBER_TYPES[attribute(item, "NumberType", "DataType", default="float")]
    size = {"1": 1, "2": 2, "4": 4, "8": 8}[attribute(item, "Precision", default="4")]
    if code[1:]:  # the type has a size of its own
        return np.dtype(code)
    if code == "f":
        size = max(size, 2)
    return np.dtype(f"{code}{size}")


def _from_text(item: Element) -> NDArray[Any]:
    """Return the numbers in a DataItem's text, in single precision only where that is harmless.

    Single precision is XDMF's default, which writers leave in place even for map coordinates.
    """
    values = parse_numbers(own_text(item))
    if _dtype(item) != np.float32 or not len(values):
        return values
    single = values.astype(np.float32)
    columns = _shape(item)[1:] or [1]
    span = np.ptp(values.reshape(-1, columns[-1]), axis=0).max()
    error = abs(single - values).max()
    return single if error <= 1e-6 * span and error < 0.5 else values


def _slices(starts: NDArray[Any], strides: NDArray[Any], counts: NDArray[Any]) -> tuple[slice, ...]:
    """Convert the starts, strides and counts of a hyperslab to a slice for each axis."""
    steps = zip(starts.tolist(), strides.tolist(), counts.tolist(), strict=True)
    return tuple(slice(start, start + stride * count, stride) for start, stride, count in steps)
