"""Rows of node numbers that differ in length."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pmlmc.arrays import Ints


def no_numbers() -> Ints:
    return np.zeros(0, np.int64)


@dataclass(frozen=True)
class Ragged:
    sizes: Ints = field(default_factory=no_numbers)
    values: Ints = field(default_factory=no_numbers)  # the rows, end to end

    @classmethod
    def cut(cls, stream: Ints, starts: Ints, sizes: Ints) -> "Ragged":
        """Rows from a stream that may hold other numbers between them."""
        if np.any((sizes < 0) | (starts < 0) | (sizes > len(stream) - starts)):
            raise ValueError("a cell runs past the end of the cells' nodes")
        shifts = np.repeat(starts - (np.cumsum(sizes) - sizes), sizes)
        return cls(sizes, stream[shifts + np.arange(len(shifts))].astype(np.int64, copy=False))

    @classmethod
    def of(cls, table: Ints) -> "Ragged":
        return cls(np.full(len(table), table.shape[1]), table.ravel())

    @classmethod
    def stack(cls, parts: Sequence["Ragged"]) -> "Ragged":
        return cls(
            np.concatenate([no_numbers(), *(part.sizes for part in parts)]),
            np.concatenate([no_numbers(), *(part.values for part in parts)]),
        )

    @cached_property
    def starts(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes

    @property
    def rows(self) -> Ints:
        """The row of each value."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def take(self, rows: Ints) -> "Ragged":
        return Ragged.cut(self.values, self.starts[rows], self.sizes[rows])

    def renumbered(self, new_number: Ints) -> "Ragged":
        return Ragged(self.sizes, new_number[self.values])

    def tables(self, rows: Ints) -> Iterator[tuple[Ints, Ints]]:
        """For each length among these rows: those that have it, and their values as a table."""
        for size in np.unique(self.sizes[rows]):
            chosen = rows[self.sizes[rows] == size]
            yield chosen, self.values[self.starts[chosen, None] + np.arange(size)]
