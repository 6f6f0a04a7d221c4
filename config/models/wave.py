"""A string shaken by space-time white noise: u_tt = u_xx + W' on (0, 1), up to t = 1.

Its ends are fixed, and it starts at rest in the shape pluck * sin(pi x). Linear elements with a
lumped mass, and leapfrog steps of half a cell's width.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve


class Line:
    """Functions that are linear between equally spaced nodes, and 0 at both ends."""

    def __init__(self, coarsest: int) -> None:
        self.coarsest = coarsest

    def cells(self, level: int) -> int:
        return self.coarsest * 2 ** (level - 1)

    def size(self, level: int) -> int:
        return self.cells(level) + 1

    def prolongation(self, level: int) -> sparse.sparray:
        hats = sparse.diags_array([0.5, 1, 0.5], offsets=[-1, 0, 1], shape=(self.size(level),) * 2)
        return hats.tocsr()[:, ::2]

    def l2(self, level: int) -> sparse.sparray:
        n = self.cells(level)
        diagonal = np.r_[2, np.full(n - 1, 4), 2]
        return sparse.diags_array([np.ones(n), diagonal, np.ones(n)], offsets=[-1, 0, 1]) / (6 * n)

    def mesh(self, level: int) -> tuple[np.ndarray, np.ndarray]:
        n = self.cells(level)
        return np.linspace(0, 1, n + 1), np.arange(n)[:, None] + [0, 1]


class Wave:
    outputs = ("square", "displacement")  # the integral of u^2, and u
    levels = 6

    def __init__(self, cells: int = 16, pluck: float = 0.0, projection: str = "nodal") -> None:
        if projection not in ("nodal", "l2"):
            raise ValueError("projection must be nodal or l2")
        self.line, self.pluck, self.projection = Line(cells), pluck, projection
        self.fields = {"displacement": self.line}

    def inputs(self, level: int) -> int:
        """The noise on each half cell, in each time step."""
        return (2 * self.line.cells(level)) ** 2

    def cost(self, level: int) -> float:
        return 3e-8 * self.inputs(level)

    def evaluate(self, level: int, normals: np.ndarray) -> np.ndarray:
        n = self.line.cells(level)
        h, dt = 1 / n, 1 / (2 * n)
        noise = normals.reshape(-1, 2 * n, 2 * n) * np.sqrt(dt * h / 2)
        kicks = (noise[:, :, 1:-1:2] + noise[:, :, 2::2]) / h  # the half cells around each node
        u = np.zeros((len(normals), n + 1))
        inner, velocity = u[:, 1:-1], np.zeros((len(normals), n - 1))
        inner += self.pluck * np.sin(np.pi * h * np.arange(1, n))
        for step in range(2 * n):
            inner += dt / 2 * velocity
            velocity += dt / h**2 * np.diff(u, 2) + kicks[:, step]
            inner += dt / 2 * velocity
        return self._outputs(level, u)

    def evaluate_pair(self, level: int, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A coarse patch of space and time feels the sum of the noise on its four fine ones."""
        n = self.line.cells(level)
        summed = normals.reshape(-1, n, 2, n, 2).sum(axis=2).sum(axis=3) / 2
        return self.evaluate(level, normals), self.evaluate(level - 1, summed.reshape(-1, n * n))

    def project(self, level: int, outputs: np.ndarray) -> np.ndarray:
        u = outputs[:, 1:]
        coarse = u[:, ::2].copy()
        if self.projection == "l2":
            loads = (self.line.prolongation(level).T @ (self.line.l2(level) @ u.T))[1:-1]
            coarse[:, 1:-1] = spsolve(self.line.l2(level - 1).tocsc()[1:-1, 1:-1], loads).T
        return self._outputs(level - 1, coarse)

    def _outputs(self, level: int, u: np.ndarray) -> np.ndarray:
        left, right = u[:, :-1], u[:, 1:]
        square = (left**2 + left * right + right**2).sum(axis=1) / (3 * self.line.cells(level))
        return np.column_stack([square, u])
