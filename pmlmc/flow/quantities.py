"""What can be estimated, read off the means and the spreads of states.

A *spread* holds the variance of each entry of a state, and then of the pressure difference along
each edge. Cov(u_i, u_j) = (V[u_i] + V[u_j] - V[u_i - u_j]) / 2, so that is enough for the variance
in any norm and at any point.
"""

from abc import ABC, abstractmethod
from functools import cache

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Sparse
from pmlmc.flow.elements import inner_product, prolongation
from pmlmc.flow.problem import Problem
from pmlmc.flow.scalars import outflow_name
from pmlmc.study.requests import Goal


class Quantity(ABC):
    """A linear function of the state, with a norm."""

    label: str
    is_scalar = True
    best_rate = 2.0  # of the bias, in powers of h

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.reader = cache(self._reader)

    @abstractmethod
    def _reader(self, level: int, onto: int) -> Sparse:
        """From a state on `level` to the values on `onto`. Each row's weights sum to 1."""

    def values(self, level: int, state: Floats, onto: int) -> Floats:
        return self.reader(level, onto) @ state

    def variances(self, level: int, spread: Floats, onto: int) -> Floats:
        """Of each of the values."""
        mesh, reader = self.problem.mesh(level), self.reader(level, onto)
        entries, weights = reader.shape[1], reader[:, : len(mesh.points)]
        along_edges = (weights @ mesh.on_edges(spread[entries:])).multiply(weights).sum(axis=1)
        return reader @ spread[:entries] - along_edges / 2

    def square(self, level: int, values: Floats) -> float:
        """The squared norm of values on a level."""
        return float(values @ values)

    def variance(self, level: int, spread: Floats) -> float:
        """The expected squared norm of a sample's deviation from the mean."""
        return float(self.variances(level, spread, level)[0])


class PressureField(Quantity):
    label, is_scalar = "pressure", False

    def __init__(self, problem: Problem, norm: str) -> None:
        super().__init__(problem)
        self.best_rate = 1.0 if norm == "h1" else 2.0
        self._metric = cache(lambda level: inner_product(problem.mesh(level), norm))
        self._weights = cache(self._spread_weights)

    def _reader(self, level: int, onto: int) -> Sparse:
        if onto > level:
            return prolongation(self.problem.mesh(onto - 1)) @ self.reader(level, onto - 1)
        nodes = len(self.problem.mesh(level).points)
        return sparse.eye_array(nodes, self.problem.entries(level), format="csr")

    def square(self, level: int, values: Floats) -> float:
        return float(values @ (self._metric(level) @ values))

    def variance(self, level: int, spread: Floats) -> float:
        return float(self._weights(level) @ spread)

    def _spread_weights(self, level: int) -> Floats:
        """u A u is the sum of (row sum) u_i^2, less the sum of A_ij (u_i - u_j)^2."""
        metric, (first, second) = self._metric(level), self.problem.mesh(level).edges.T
        scalars = np.zeros(len(self.problem.scalars))
        return np.concatenate([metric.sum(axis=1), scalars, -metric[first, second]])


class PressureAt(Quantity):
    def __init__(self, problem: Problem, point: tuple[float, ...]) -> None:
        super().__init__(problem)
        self.label, self._point = f"pressure at [{', '.join(f'{x:.10g}' for x in point)}]", point

    def _reader(self, level: int, onto: int) -> Sparse:
        nodes, weights = self.problem.mesh(level).locate(self._point)
        return sparse.csr_array((weights, (0 * nodes, nodes)), (1, self.problem.entries(level)))


class Recorded(Quantity):
    """One of the scalars that every solve records."""

    def __init__(self, problem: Problem, name: str) -> None:
        super().__init__(problem)
        self.label = name

    def _reader(self, level: int, onto: int) -> Sparse:
        entry = len(self.problem.mesh(level).points) + self.problem.scalars.index(self.label)
        return sparse.eye_array(1, self.problem.entries(level), k=entry, format="csr")


def quantity_of(problem: Problem, goal: Goal) -> Quantity:
    asked = goal.quantity
    if isinstance(asked, str):
        return (
            PressureField(problem, goal.norm) if asked == "pressure" else Recorded(problem, asked)
        )
    if asked.pressure_at is not None:
        return PressureAt(problem, asked.pressure_at)
    return Recorded(problem, outflow_name(problem.mesh(1).boundary_name(str(asked.outflow))))
