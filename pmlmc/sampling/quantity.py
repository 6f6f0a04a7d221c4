"""What can be estimated, read off the means and the spreads of a model's states.

A *spread* holds the variance of each entry of a state, and then of the difference within each of
the model's pairs. Cov(u_i, u_j) = (V[u_i] + V[u_j] - V[u_i - u_j]) / 2, so that is enough for the
variance in any norm and at any point.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from copy import copy
from functools import cache
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Ints, Mask, Sparse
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


class Ball(NamedTuple):
    """The points within `radius` of the point `at`, in the user's coordinates."""

    at: tuple[float, ...]
    radius: float


class Field(Quantity):
    """A run of the state's entries, one for each node.

    Its squared norm is u . metric @ u. The norm `max` has no metric: it is the largest value over
    the `counted_nodes`.
    """

    def __init__(self, model: Model, label: str, norm: str) -> None:
        super().__init__(model, label)
        self.norm, self.best_rate = norm, 1.0 if norm == "h1" else 2.0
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

    def coordinates(self, level: int, node: int) -> list[float] | None:
        """Return where a node lies, or None if the field has no mesh."""
        geometry = self.geometry(level)
        return geometry[0][node].tolist() if geometry else None

    def excluded_regions(self) -> list[Ball]:
        """Return the balls around the field's singularities, which the max norm leaves out."""
        return []

    def counted_nodes(self, level: int) -> Mask:
        """Return which nodes lie outside the `excluded_regions`."""
        place = self.place(level)
        return np.ones(place.stop - place.start, bool)

    def in_max_norm(self) -> Self:
        """Return the same field, measured in the max norm."""
        field = copy(self)
        field.norm, field.best_rate = "max", Quantity.best_rate
        return field

    def largest(self, level: int, values: Floats) -> float:
        """Return the largest of the values at the counted nodes."""
        return float(values[self.counted_nodes(level)].max())

    def variance_bounds(self, level: int, spread: Floats, onto: int) -> Floats:
        """Return `variances`, with each unknown one replaced by its bound (sum |w_i| sd_i)^2."""
        variances = self.variances(level, spread, onto)
        if not (unknown := np.isnan(variances)).any():
            return variances
        weights = abs(self.reader(level, onto))
        return np.where(unknown, (weights @ np.sqrt(spread[: weights.shape[1]])) ** 2, variances)

    def interpolation(self, level: int, onto: int) -> Sparse:
        """Return the matrix that takes nodal values on `level` to those on the finer `onto`."""
        return self.reader(level, onto)[:, self.place(level)]

    def make_reader(self, level: int, onto: int) -> Sparse:
        if onto > level:
            step = self.model.prolongation(onto)[self.place(onto), self.place(onto - 1)]
            return step @ self.reader(level, onto - 1)
        return sparse.eye_array(self.model.entries(level), format="csr")[self.place(level)]

    def square(self, level: int, values: Floats) -> float:
        if self.norm == "max":
            return self.largest(level, values**2)
        return float(values @ (self.metric(level) @ values))

    def variance(self, level: int, spread: Floats) -> float:
        if self.norm == "max":
            return self.largest(level, self.variances(level, spread, level))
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
