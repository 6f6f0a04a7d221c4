"""Numbers in text or in bytes, never more of them than the file holds."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pmlmc.arrays import Ints


def parse(text: str | bytes, dtype: Any = float) -> NDArray[Any]:
    """Numbers with white space between them."""
    if not text or text.isspace():
        return np.zeros(0, dtype)
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # older NumPy only warns, and returns what it has so far
        try:
            return np.fromstring(text, dtype, sep=" ")
        except (ValueError, DeprecationWarning):
            raise ValueError("something else stands where a number should") from None


def integers(values: NDArray[Any]) -> Ints:
    if values.dtype.kind == "f" and not np.all((values % 1 == 0) & (abs(values) < 2**53)):
        raise ValueError("a count or a node's number is not a whole number")
    return values.astype(np.int64)


def expect(found: int, declared: int, what: str) -> None:
    if found != declared:
        raise ValueError(f"it declares {declared:,} {what}, and holds {found:,}")


class Stream:
    """A section of a Gmsh file, read from front to back."""

    def __init__(self, data: bytes, byte_order: str, size_bytes: int, text_as: type) -> None:
        """`byte_order` is empty for text."""
        self._data = np.frombuffer(data, np.uint8) if byte_order else parse(data, text_as)
        self._byte_order, self._size_bytes, self._position = byte_order, size_bytes, 0

    def ints(self, count: int) -> Ints:
        return integers(self._take(count, "i4"))

    def sizes(self, count: int) -> Ints:
        return integers(self._take(count, f"u{self._size_bytes}"))

    def size(self) -> int:
        return int(self.sizes(1)[0])

    def floats(self, count: int) -> NDArray[Any]:
        return self._take(count, "f8").astype(float)

    def remaining_ints(self) -> Ints:
        return self.ints((len(self._data) - self._position) // (4 if self._byte_order else 1))

    def finish(self) -> None:
        rest = self._data[self._position :]
        if rest.tobytes().strip() if self._byte_order else len(rest):
            raise ValueError("a section holds more than it declares")

    def _take(self, count: int, kind: str) -> NDArray[Any]:
        length = int(count) * (int(kind[1]) if self._byte_order else 1)
        if not 0 <= length <= len(self._data) - self._position:
            raise ValueError("a section holds less than it declares")
        self._position += length
        taken = self._data[self._position - length : self._position]
        return taken.view(self._byte_order + kind) if self._byte_order else taken
