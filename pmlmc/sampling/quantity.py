"""What can be estimated, read off the means and the spreads of a model's states.

A *spread* holds the variance of each entry of a state, and then of the difference within each of
the model's pairs. Cov(u_i, u_j) = (V[u_i] + V[u_j] - V[u_i - u_j]) / 2, so that is enough for the
variance in any norm and at any point.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cache

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Ints, Sparse
from pmlmc.sampling.model import Model


class Quantity(ABC):
    """A linear function of the state, with a norm. As it stands, a scalar."""

    norm: str | None = None  # its name, for a field
    best_rate = 2.0  # the bias falls by at most 2 ** best_rate with each level
    endless = "the value is infinite"  # what that means, for a kept value

    def __init__(self, model: Model, label: str) -> None:
        self.model, self.label = model, label
        self.reader = cache(self.make_reader)

    @property
    def is_scalar(self) -> bool:
        return self.norm is None

    @abstractmethod
    def make_reader(self, level: int, onto: int) -> Sparse:
        """From a state on `level` to the values on `onto`, which a scalar ignores.

        Unless its values are kept, any two entries of a row must be one of the model's pairs.
        """

    def warnings(self, finest: int) -> Iterable[str]:
        return ()

    def values(self, level: int, state: Floats, onto: int) -> Floats:
        return self.reader(level, onto) @ state

    def variances(self, level: int, spread: Floats, onto: int) -> Floats:
        """V[sum w_i u_i] = (sum w_i) (sum w_i V[u_i]) - sum over i < j of w_i w_j V[u_i - u_j]."""
        reader = self.reader(level, onto)
        entries = reader.shape[1]
        own = reader.sum(axis=1) * (reader @ spread[:entries])
        if np.diff(reader.indptr).max(initial=0) <= 1:
            return own
        apart = sparse.csr_array((spread[entries:], self.model.pairs(level).T), (entries, entries))
        return own - (reader @ apart).multiply(reader).sum(axis=1)

    def square(self, level: int, values: Floats) -> float:
        """The squared norm of values on a level."""
        return float(values @ values)

    def variance(self, level: int, spread: Floats) -> float:
        """The expected squared norm of a sample's deviation from the mean."""
        return float(self.variances(level, spread, level)[0])


class Entry(Quantity):
    """One entry of the state. A negative index counts from its end."""

    def __init__(self, model: Model, label: str, index: int) -> None:
        super().__init__(model, label)
        self.index = index

    def make_reader(self, level: int, onto: int) -> Sparse:
        entries = self.model.entries(level)
        return sparse.eye_array(1, entries, k=self.index % entries, format="csr")


class Field(Quantity):
    """A run of the state's entries, with the squared norm u . metric @ u."""

    def __init__(self, model: Model, label: str, norm: str) -> None:
        super().__init__(model, label)
        self.norm = norm
        self.metric, self._weights = cache(self.make_metric), cache(self._spread_weights)

    @abstractmethod
    def place(self, level: int) -> slice:
        """Within the state."""

    @abstractmethod
    def make_metric(self, level: int) -> Sparse:
        """Symmetric. Its entries off the diagonal must be among the model's pairs."""

    def geometry(self, level: int) -> tuple[Floats, Ints] | None:
        """The points (x, y, z) that the values belong to, and the simplices between them."""
        return None

    def make_reader(self, level: int, onto: int) -> Sparse:
        if onto > level:
            step = self.model.prolongation(onto)[self.place(onto), self.place(onto - 1)]
            return step @ self.reader(level, onto - 1)
        return sparse.eye_array(self.model.entries(level), format="csr")[self.place(level)]

    def square(self, level: int, values: Floats) -> float:
        return float(values @ (self.metric(level) @ values))

    def variance(self, level: int, spread: Floats) -> float:
        return float(self._weights(level) @ spread)

    def _spread_weights(self, level: int) -> Floats:
        """u A u is the sum of (row sum) u_i^2, less the sum of A_ij (u_i - u_j)^2."""
        metric, place, pairs = self.metric(level), self.place(level), self.model.pairs(level)
        of_entries, of_pairs = np.zeros(self.model.entries(level)), np.zeros(len(pairs))
        of_entries[place] = metric.sum(axis=1)
        if (own := (pairs[:, 0] >= place.start) & (pairs[:, 1] < place.stop)).any():
            first, second = (pairs[own] - place.start).T
            of_pairs[own] = -metric[first, second]
        return np.concatenate([of_entries, of_pairs])
