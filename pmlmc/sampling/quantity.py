"""This module reads the quantities to be estimated off the means and covariances of states.

A covariance is *packed*: a vector with the variance of each entry of a state, and then that of the
difference within each of the model's pairs. Cov(u_i, u_j) = (V[u_i] + V[u_j] - V[u_i - u_j]) / 2,
so that is enough for the variance in any norm and at any point.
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
    """A quantity is a linear function of the state. It is a scalar unless it is a `Field`."""

    norm: str | None = None  # h1, l2 or max for a field, and None for a scalar
    best_rate = 2.0  # the bias falls by at most 2 ** best_rate with each level
    meaning_of_infinity = "the value is infinite"  # tells users what an infinite value means
    expects_infinity = False  # if true, infinite values are an ordinary outcome, and no warning
    can_jump = False  # if true, a sample's value may be another altogether on the next level

    def __init__(self, model: Model, label: str) -> None:
        self.model = model
        self.label = label
        self.reader = cache(self.make_reader)

    @property
    def is_scalar(self) -> bool:
        return self.norm is None

    @abstractmethod
    def make_reader(self, level: int, onto: int) -> Sparse:
        """Return the matrix that takes a state on `level` to the quantity's values on level `onto`.

        A scalar has one row, and ignores `onto`. Unless the model keeps its values, any two entries
        of a row must be one of the model's pairs. `reader` is the cached form of this method.
        """

    def warnings(self, finest: int) -> Iterable[str]:
        """Return the quantity's warnings about an estimate whose finest level is `finest`."""
        return ()

    def values(self, level: int, state: Floats, onto: int) -> Floats:
        """Return the quantity's values on level `onto`, for a state on `level`."""
        return self.reader(level, onto) @ state

    def variances(self, level: int, covariance: Floats, onto: int) -> Floats:
        """Return the variance of each value on level `onto`, from a packed covariance on `level`.

        V[sum w_i u_i] = (sum w_i) (sum w_i V[u_i]) - sum over i < j of w_i w_j V[u_i - u_j].
        """
        reader = self.reader(level, onto)
        entries = reader.shape[1]
        own = reader.sum(axis=1) * (reader @ covariance[:entries])
        if np.diff(reader.indptr).max(initial=0) <= 1:
            return own
        apart = sparse.csr_array((covariance[entries:], self.model.pairs(level).T), (entries,) * 2)
        return own - (reader @ apart).multiply(reader).sum(axis=1)

    def square(self, level: int, values: Floats) -> float:
        """Return the squared norm of the quantity's values on a level."""
        return float(values @ values)

    def variance(self, level: int, covariance: Floats) -> float:
        """Return the variance in the quantity's norm, from a packed covariance.

        That is the expected squared norm of a deviation from the mean, or for `max` the largest at
        a node.
        """
        return float(self.variances(level, covariance, level)[0])


class Entry(Quantity):
    """This quantity is one entry of the state. A negative index counts from its end."""

    def __init__(self, model: Model, label: str, index: int) -> None:
        super().__init__(model, label)
        self.index = index

    def make_reader(self, level: int, onto: int) -> Sparse:
        entries = self.model.entries(level)
        return sparse.eye_array(1, entries, k=self.index % entries, format="csr")


class Ball(NamedTuple):
    """A ball is the points within `radius` of the point `at`, in the user's coordinates."""

    at: tuple[float, ...]
    radius: float


class Field(Quantity):
    """A field is a slice of the state, with one entry for each node.

    Its squared norm is u . metric @ u. The norm `max` has no metric: it is the largest value over
    the `counted_nodes`.
    """

    def __init__(self, model: Model, label: str, norm: str) -> None:
        super().__init__(model, label)
        self.norm = norm
        self.best_rate = 1.0 if norm == "h1" else 2.0
        self.metric = cache(self.make_metric)
        self._weights = cache(self._covariance_weights)

    @abstractmethod
    def place(self, level: int) -> slice:
        """Return the slice of the state that holds the field."""

    @abstractmethod
    def make_metric(self, level: int) -> Sparse:
        """Return the symmetric matrix of the squared norm. `metric` is its cached form.

        Its entries off the diagonal must be among the model's pairs.
        """

    def geometry(self, level: int) -> tuple[Floats, Ints] | None:
        """Return the nodes' points (x, y, z) and the cells, or None if there is no mesh."""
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
        field.norm = "max"
        field.best_rate = Quantity.best_rate
        return field

    def domain_mean(self, level: int, values: Floats) -> float:
        """Return the mean of nodal values, in which each node counts by the size around it."""
        field = copy(self)
        field.norm = "l2"
        return float(np.average(values, weights=field.make_metric(level).sum(axis=0)))

    def largest(self, level: int, values: Floats) -> float:
        """Return the largest of the values at the counted nodes."""
        return float(values[self.counted_nodes(level)].max())

    def variance_bounds(self, level: int, covariance: Floats, onto: int) -> Floats:
        """Return `variances`, with each unknown one replaced by its bound (sum |w_i| sd_i)^2."""
        variances = self.variances(level, covariance, onto)
        unknown = np.isnan(variances)
        if not unknown.any():
            return variances
        weights = abs(self.reader(level, onto))
        bounds = (weights @ np.sqrt(covariance[: weights.shape[1]])) ** 2
        return np.where(unknown, bounds, variances)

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

    def variance(self, level: int, covariance: Floats) -> float:
        if self.norm == "max":
            return self.largest(level, self.variances(level, covariance, level))
        return float(self._weights(level) @ covariance)

    def _covariance_weights(self, level: int) -> Floats:
        """Return the vector whose product with a packed covariance is the variance in the norm.

        For the metric A, u . A u = sum of (row sum of A) u_i^2 - sum over i < j of A_ij (u_i -
        u_j)^2.
        """
        metric = self.metric(level)
        place = self.place(level)
        pairs = self.model.pairs(level)
        of_entries = np.zeros(self.model.entries(level))
        of_pairs = np.zeros(len(pairs))
        of_entries[place] = metric.sum(axis=1)
        own = (pairs[:, 0] >= place.start) & (pairs[:, 1] < place.stop)
        if own.any():
            first, second = (pairs[own] - place.start).T
            of_pairs[own] = -metric[first, second]
        return np.concatenate([of_entries, of_pairs])
