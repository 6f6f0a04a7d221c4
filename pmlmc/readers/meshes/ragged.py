"""Rows of node numbers that differ in length."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pmlmc.arrays import Ints

EMPTY: Ints = np.zeros(0, np.int64)


@dataclass(frozen=True)
class Ragged:
    """A ragged array holds rows of integers that may differ in length, such as cells' nodes."""

    sizes: Ints
    values: Ints  # the rows, end to end

    @classmethod
    def cut(cls, stream: Ints, starts: Ints, sizes: Ints) -> "Ragged":
        """Return the rows `stream[start : start + size]`, for each of these starts and sizes."""
        if np.any((sizes < 0) | (starts < 0) | (sizes > len(stream) - starts)):
            raise ValueError("a cell runs past the end of the cells' nodes")
        shifts = np.repeat(starts - (np.cumsum(sizes) - sizes), sizes)
        return cls(sizes, stream[shifts + np.arange(len(shifts))].astype(np.int64, copy=False))

    @classmethod
    def of(cls, table: Ints) -> "Ragged":
        """Return the rows of a two-dimensional array."""
        return cls(np.full(len(table), table.shape[1]), table.ravel())

    @classmethod
    def stack(cls, parts: Sequence["Ragged"]) -> "Ragged":
        """Return the rows of all the parts, one part after another."""
        return cls(
            np.concatenate([EMPTY, *(part.sizes for part in parts)]),
            np.concatenate([EMPTY, *(part.values for part in parts)]),
        )

    @cached_property
    def starts(self) -> Ints:
        """Return the index in `values` at which each row starts."""
        return np.cumsum(self.sizes) - self.sizes

    @property
    def rows(self) -> Ints:
        """Return the index of the row that each entry of `values` belongs to."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def take(self, rows: Ints) -> "Ragged":
        """Return the rows with these indices."""
        return Ragged.cut(self.values, self.starts[rows], self.sizes[rows])

    def tables(self, rows: Ints) -> Iterator[tuple[Ints, Ints]]:
        """Group these rows by length, and yield each group's row indices and its 2D array."""
        for size in np.unique(self.sizes[rows]):
            chosen = rows[self.sizes[rows] == size]
            yield chosen, self.values[self.starts[chosen, None] + np.arange(size)]


NO_ROWS = Ragged(EMPTY, EMPTY)
