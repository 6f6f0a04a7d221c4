"""This module defines models whose samples carry weights, so that a mean is E[w Q] / E[w].

The weights go into the state. Samplers, chunks and caches therefore treat such a model like any
other, and only `estimators.weights` reads the state's layout.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Ints, Sparse
from pmlmc.sampling.derived import DerivedModel, MappedSolver
from pmlmc.sampling.model import NO_PAIRS, Model, Solver, WeightedSolver
from pmlmc.sampling.series import Series


class Layout(NamedTuple):
    """A layout says where a weighted state holds each part, for an inner state less its origin, d.

    The moments of sqrt(w) d give the weighted variance.
    """

    weighted: slice  # w d
    weight: int  # w
    rooted: slice  # sqrt(w) d
    failed: int  # 1 for a failed sample, and otherwise 0


class Weighted(DerivedModel):
    """This model gives the states of an inner model a weight each. Quantities read the inner model.

    If that keeps its values, the weight is one more value, the last. Otherwise see `layout`. A
    level's weights must have the same scale in every chunk, and in both roles in a pair.

    `origin(level)` is subtracted from the inner states before they are weighted, so that heads of
    1000 m keep their digits. Prolongation must take each level's origin to the next one's.
    """

    is_weighted = True

    def __init__(self, model: Model, origin: Callable[[int], Floats] | None = None) -> None:
        super().__init__(model)
        self.keeps_values = model.keeps_values
        self._origin = origin

    @abstractmethod
    def weighted_solver(self, series: Series) -> WeightedSolver:
        """Set up and return a solver for the inner states and the weights of a series."""

    def origin(self, level: int) -> Floats:
        """Return the origin of the inner state, with zeros for the entries that were not given."""
        given = self._origin(level) if self._origin else np.zeros(0)
        return np.pad(given, (0, self.model.entries(level) - len(given)))

    def layout(self, level: int) -> Layout:
        size = self.model.entries(level)
        return Layout(slice(0, size), size, slice(size + 1, 2 * size + 1), 2 * size + 1)

    def entries(self, level: int) -> int:
        with_weight = self.model.entries(level) + 1
        return with_weight if self.keeps_values else 2 * with_weight

    def pairs(self, level: int) -> Ints:
        """Return the inner pairs within w d, those within sqrt(w) d, and each of w d with w."""
        if self.keeps_values:
            return NO_PAIRS
        inner = self.model.pairs(level)
        layout = self.layout(level)
        with_weight = np.column_stack([range(layout.weight), np.full(layout.weight, layout.weight)])
        return np.vstack([inner, inner + layout.rooted.start, with_weight])

    def prolongation(self, level: int) -> Sparse:
        blocks = [self.model.prolongation(level), sparse.eye_array(1)]
        return sparse.block_diag(blocks if self.keeps_values else 2 * blocks, format="csr")

    def solver(self, series: Series) -> Solver:
        return MappedSolver(self.weighted_solver(series), series, self._packer)

    def _packer(self, level: int) -> Callable[[tuple[Floats, Floats]], Floats]:
        """Return the function that packs a batch of inner states and their weights into states."""
        origin = None if self.keeps_values else self.origin(level)[:, None]

        def pack(solved: tuple[Floats, Floats]) -> Floats:
            states, by_row = solved
            weights = by_row.reshape(len(states), 1, -1)
            parts = [states, weights]
            if origin is not None:
                moved = states - origin
                parts = [weights * moved, weights, np.sqrt(weights) * moved, weights == 0]
            return np.concatenate(parts, axis=1)

        return pack
