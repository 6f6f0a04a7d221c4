"""A plane wave that crosses a random medium, on the unit square with an absorbing boundary.

    -laplace(u) - k^2 n u = 0 inside,    du/dnu - i k u = g on the boundary.

g lets in exp(i k d . x), which is the solution where n = 1. n is log-normal, with mean 1.
"""

from functools import cache

import numpy as np
import skfem
from scipy import sparse
from skfem.models import laplace, mass
from triangles import CrouzeixRaviart, Linear, factorise

SPACES = {"linear": Linear, "crouzeix-raviart": CrouzeixRaviart}
PERIOD, HARMONICS = 2.0, 4  # of the medium's Fourier series, along each axis


class Medium:
    """A stationary Gaussian field of variance 1, with a covariance near exp(-(r / length)^2)."""

    def __init__(self, length: float) -> None:
        span = range(-HARMONICS, HARMONICS + 1)
        pairs = sorted(((i, j) for i in span for j in span if (i, j) >= (0, 0)), key=np.linalg.norm)
        self.waves = 2 * np.pi / PERIOD * np.array(pairs)
        self.shares = np.exp(-((self.waves * length / 2) ** 2).sum(axis=1))
        self.shares[0] /= 2  # every other wave also stands for its opposite
        self.shares /= self.shares.sum()
        self.inputs = 2 * len(pairs) - 1

    def modes(self, points: np.ndarray) -> np.ndarray:
        """A row for each input, the longest waves first. The constant has no sine."""
        waves = np.sqrt(self.shares)[:, None] * np.exp(1j * self.waves @ (points - 0.5))
        return np.stack([waves.imag, waves.real], axis=1).reshape(-1, points.shape[1])[1:]


class Helmholtz:
    outputs = ("real", "imaginary")
    levels = 6

    def __init__(
        self,
        element: str = "linear",
        wavenumber: float = 10.0,
        deviation: float = 0.1,
        length: float = 0.3,
        angle: float = 30.0,
        squares: int = 8,
        projection: str = "l2",
    ) -> None:
        if element not in SPACES or projection not in ("l2", "h1"):
            raise ValueError(f"element must be {' or '.join(SPACES)}, and projection l2 or h1")
        self.space, self.medium = SPACES[element](squares), Medium(length)
        self.fields = dict.fromkeys(self.outputs, self.space)
        self.k, self.projection = wavenumber, projection
        self.spread = np.sqrt(np.log1p(deviation**2))  # of ln n
        self.direction = np.array([np.cos(np.radians(angle)), np.sin(np.radians(angle))])
        self._parts = cache(self._assemble)

    def inputs(self, level: int) -> int:
        return self.medium.inputs

    def cost(self, level: int) -> float:
        unknowns = self.space.unknowns_per_square * self.space.side(level) ** 2
        return 5e-4 + 1e-6 * unknowns**1.1

    def evaluate(self, level: int, normals: np.ndarray) -> np.ndarray:
        steady, masses, load, modes = self._parts(level)
        solutions = []
        for n in np.exp(self.spread * normals @ modes - self.spread**2 / 2):  # on each triangle
            entries = (masses.data.reshape(9, -1) * n).ravel()
            inertia = sparse.csc_array((entries, masses.indices), masses.shape)
            solutions.append(factorise(steady - self.k**2 * inertia).solve(load))
        u = np.array(solutions) @ self.space.to_values(level).T
        return np.hstack([u.real, u.imag])

    def project(self, level: int, outputs: np.ndarray) -> np.ndarray:
        parts = outputs.reshape(2 * len(outputs), -1)
        return self.space.project(level, parts, self.projection).reshape(len(outputs), -1)

    def plane_wave(self, x: np.ndarray) -> np.ndarray:
        return np.exp(1j * self.k * np.tensordot(self.direction, x, 1))

    def _assemble(self, level: int) -> tuple:
        """All that the samples of a level share."""
        mesh, element = self.space.triangles(level), self.space.element
        inside, boundary = skfem.Basis(mesh, element), skfem.FacetBasis(mesh, element, intorder=4)

        @skfem.LinearForm(dtype=complex)
        def incoming(v: np.ndarray, w: skfem.DiscreteField) -> np.ndarray:
            return (
                1j * self.k * (np.tensordot(self.direction, w.n, 1) - 1) * self.plane_wave(w.x) * v
            )

        steady = sparse.csc_array(laplace.assemble(inside) - 1j * self.k * mass.assemble(boundary))
        modes = self.medium.modes(mesh.p[:, mesh.t].mean(axis=1))
        return steady, mass.elemental(inside), incoming.assemble(boundary), modes
