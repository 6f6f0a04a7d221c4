"""An own model's output that is a field."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Ints, Mask, Sparse
from pmlmc.models.own.model import OwnModel
from pmlmc.sampling.quantity import Field


class OutputField(Field):
    model: OwnModel

    def place(self, level: int) -> slice:
        return self.model.place(self.label, level)

    def make_metric(self, level: int) -> Sparse:
        return self.model.of_field(self.label, "metric", self.norm, level)

    def geometry(self, level: int) -> tuple[Floats, Ints] | None:
        return self.model.of_field(self.label, "mesh", level)

    def variances(self, level: int, spread: Floats, onto: int) -> Floats:
        return np.where(
            self._lacks_a_pair(level, onto), np.nan, super().variances(level, spread, onto)
        )

    def warnings(self, finest: int) -> Iterator[str]:
        if any(self._lacks_a_pair(level, finest).any() for level in range(1, finest)):
            yield (
                f"The prolongation of '{self.label}' reaches so far that some pointwise variances "
                "and errors are unknown, and given as NaN. The errors in the norm are not affected."
            )

    def _lacks_a_pair(self, level: int, onto: int) -> Mask:
        """For each value, whether it is made from two entries whose covariance was not kept."""
        reads, pairs = (self.reader(level, onto) != 0).astype(float), self.model.pairs(level)
        kept = sparse.csr_array((np.ones(len(pairs)), pairs.T), (reads.shape[1],) * 2)
        counts = reads.sum(axis=1)
        return (reads @ kept).multiply(reads).sum(axis=1) < counts * (counts - 1) / 2
