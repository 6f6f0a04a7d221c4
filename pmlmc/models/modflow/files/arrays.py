"""Reading the arrays of a block, and writing one as a binary file.

MODFLOW can write out the arrays that decide an answer, and those are taken from it. This reader
serves the stand-in, uncertain inputs, the connections of a DISU grid, and versions before 6.5.
"""

import re
import struct
from collections.abc import Callable, Iterator
from itertools import takewhile

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.models.modflow.files.blocks import (
    Block,
    InputFile,
    is_remark,
    number_of,
    text_of,
    words_of,
)

NO_DATA = 1e30  # MODFLOW's mark for a missing value lies above this

_LEFT_EMPTY = re.compile(rb",(?=\s*,)")  # a value that Fortran counts, but does not set
_HEADER = struct.Struct("<2i2d16s3i")


def read_arrays(
    file: InputFile, block: Block | None, size_of: Callable[[str], int], shape: tuple[int, ...]
) -> dict[str, Floats]:
    """Return a block's arrays by name, each of `size_of(name)` values. Those not read are NaN.

    `shape` is the grid's, whose rows each start on a new line in a LAYERED array.
    """
    lines = iter(file.lines_of(block))
    arrays = {}
    for words in filter(None, map(words_of, lines)):
        name, form = map(text_of, [*words, b""][:2])
        size = size_of(name)
        if form in ("timearrayseries", "netcdf"):
            arrays[name] = np.full(size, np.nan)
        elif form == "layered" and len(shape) > 1:
            layers = [read_array(file, lines, size // shape[0], shape[-1]) for _ in range(shape[0])]
            arrays[name] = np.concatenate(layers)
        else:
            arrays[name] = read_array(file, lines, size, size)
    return arrays


def binary_array(values: Floats, is_integer: bool = False) -> bytes:
    """Return a whole grid's values as a file that MODFLOW reads with (BINARY)."""
    header = _HEADER.pack(1, 1, 0, 0, b"PMLMC".rjust(16), len(values), 1, 1)
    return header + values.astype("<i4" if is_integer else "<f8").tobytes()


def read_array(file: InputFile, lines: Iterator[bytes], size: int, row: int) -> Floats:
    """Read a control line, and return the values that it stands for, read a `row` at a time."""
    words = [*takewhile(lambda word: not is_remark(word), words_of(next(lines, b""))), b"", b""]
    keywords = [word.lower() for word in words]
    if keywords[0] == b"constant":
        return np.full(size, number_of(words[1]))
    if b"(binary)" in keywords:
        content = file.read(words[1].decode())[_HEADER.size :]
        values = np.frombuffer(content, "<f8" if len(content) >= 8 * size else "<i4", size) * 1.0
    else:
        if keywords[0] == b"open/close":
            lines = iter(file.read(words[1].decode()).splitlines())
        values = np.concatenate([_listed_numbers(lines, row) for _ in range(0, size, row)])[:size]
    factor = number_of(words[keywords.index(b"factor") + 1]) if b"factor" in keywords else 1
    return values * (factor or 1)


def _listed_numbers(lines: Iterator[bytes], size: int) -> Floats:
    """Read `size` numbers as Fortran does: "3*1.5" is three, and the last line's rest is unread."""
    values: list[float] = []
    for line in lines:
        for word in _LEFT_EMPTY.sub(b",nan", line).replace(b",", b" ").split():
            count, _, value = word.rpartition(b"*")
            values += [number_of(value)] * (int(count) if count.isdigit() else 1)
        if len(values) >= size:
            break
    return np.array(values[:size] + [np.nan] * (size - len(values)))
